"""The report of `dhc backtest --html`."""

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.charts import Chart, Json, as_text, axis, bars, hover, labelled_bars, layout
from dhc_daemon.report.gas_chart import cumulative_gas_chart
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.study.results import Backtest

_PART_STYLES = {
    "gas_cost": ("gas", ""),
    "electricity_cost": ("power", "/"),
    "supply_cost": ("cooling", "."),
    "switch_cost": ("quiet", ""),
    "min_gas_penalty": ("alarm", "x"),
    "max_power_penalty": ("steam", "\\"),
    "peak_cut_penalty": ("hot_water", "-"),
}


def backtest_report(plant: Plant, result: Backtest) -> str:
    bills = {policy.value: ran.bill.total for policy, ran in result.policies.items()}
    least = min(bills.values())
    extra = labelled_bars("Above the lowest bill", {name: bill - least for name, bill in bills.items()}, plant.currency)
    terms = result.gas_terms or (GasTarget(result.first_day, result.last_day, 0.0, 0.0),)
    gas = [(term, _gas_charts(plant, result, term)) for term in terms]
    charts = {"bill_chart": _bill_chart(plant, result), "extra_chart": extra, "gas": gas}
    return render_report("backtest.html", plant=plant, result=result, least=least, **charts)


def _bill_chart(plant: Plant, result: Backtest) -> Chart:
    names, bills = [policy.value for policy in result.policies], [ran.bill for ran in result.policies.values()]
    traces = []
    for part, name in formats.COST_PARTS.items():
        if any(amounts := [getattr(bill, part) for bill in bills]):
            tips = hover([[name, formats.money(amount, plant.currency)] for amount in amounts])
            traces.append(bars(name, amounts, names, *_PART_STYLES[part], orientation="h", **tips))
    totals = [formats.money(bill.total, plant.currency) for bill in bills]
    beside: Json = {"xref": "paper", "x": 1, "xanchor": "left", "showarrow": False}
    notes = [{**beside, "y": n, "text": as_text(total)} for n, total in enumerate(totals)]
    rows = axis(autorange="reversed", automargin=True, showgrid=False, ticklabelstandoff=8)
    margin = {"l": 0, "r": 130, "t": 26, "b": 0}
    summary = ", ".join(f"{name} {total}" for name, total in zip(names, totals, strict=True))
    frame = layout(axis(visible=False), rows, annotations=notes, margin=margin, barmode="relative", bargap=0.3)
    return Chart("", summary, traces, frame)


def _gas_charts(plant: Plant, result: Backtest, term: GasTarget) -> list[Chart]:
    """The totals lie close together, so a second chart shows each one's lead over the contract."""
    skipped, days = (term.first_day - result.first_day).days, (term.last_day - term.first_day).days + 1
    daily = {policy.value: ran.daily_gas_m3[skipped : skipped + days] for policy, ran in result.policies.items()}
    contract = plant.contracts.min_gas
    leads = (False, True) if contract else (False,)
    return [cumulative_gas_chart(term.first_day, days, daily, contract, lead=lead) for lead in leads]
