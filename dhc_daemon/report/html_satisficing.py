"""The report of `dhc satisfice --html`."""

from collections import defaultdict
from collections.abc import Sequence

from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.charts import Chart, Json, axis, colour, hover, layout, line
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.study.results import Round, Satisficing


def satisficing_report(plant: Plant, result: Satisficing) -> str:
    return render_report("satisficing.html", plant=plant, result=result, curve=_trade_off_chart(plant, result))


def _trade_off_chart(plant: Plant, result: Satisficing) -> Chart:
    numbers: dict[tuple[float, float], list[int]] = defaultdict(list)
    for n, played in enumerate(result.rounds, 1):
        numbers[played.outcome.cost, played.outcome.primary_energy_mj].append(n)
    labels = [", ".join(map(str, same)) for same in numbers.values()]
    named: Json = {"mode": "markers+text", "text": labels, "textposition": "top right"}
    named["textfont"] = {"size": 14, "color": colour("ink")}

    def points(name: str, rounds: Sequence[Round], ink: str, symbol: str, size: int) -> Json:
        costs, mjs = [r.outcome.cost for r in rounds], [r.outcome.primary_energy_mj for r in rounds]
        tips = hover([[formats.money(c, plant.currency), formats.energy(e)] for c, e in zip(costs, mjs, strict=True)])
        marker = {"symbol": symbol, "size": size, "color": colour(ink), "line": {"width": 2, "color": colour(ink)}}
        return line(name, [mj / 1000 for mj in mjs], costs, ink, mode="markers", marker=marker, cliponaxis=False) | tips

    found = [mj / 1000 for _, mj in result.curve], [cost for cost, _ in result.curve]
    traces = [
        line("Best trade-offs", *found, "quiet", mode="lines+markers", marker={"size": 4}),
        points("Rounds", [result.rounds[same[0] - 1] for same in numbers.values()], "accent", "circle", 7) | named,
        points("Accepted", [result.rounds[result.accepted]], "accent", "circle-open", 18),
        points("Day by day", [result.day_by_day], "caution", "diamond-open", 10),
    ]
    plain: Json = {"exponentformat": "none", "zeroline": False}
    axes = axis("Primary energy, GJ", **plain), axis(formats.titled("Cost", plant.currency), **plain)
    summary = "Cost against primary energy, with each round marked. The table of rounds gives the figures."
    return Chart("", summary, traces, layout(*axes, hovermode="closest"))
