"""Charts the gas, added up from day to day, against the contract's pace."""

from collections.abc import Mapping, Sequence
from datetime import date
from itertools import accumulate

from dhc_daemon.model.charges.min_gas import MinGas
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.report import formats
from dhc_daemon.report.charts import SERIES, Chart, Json, axis, colour, layout, line


def cumulative_gas_chart(
    first: date, days: int, daily_m3: Mapping[str, Sequence[float]], contract: MinGas | None, *, lead: bool = False
) -> Chart:
    """Add up each series from the first day; it may end early. With `lead`, the contract's pace is taken off."""
    dates = [first + n * DAY for n in range(days + 1)]
    paces = (contract.annual_m3 * contract.day_share(day) if contract else 0.0 for day in dates[:-1])
    pace = list(accumulate(paces, initial=0.0))
    sums = {name: list(accumulate(m3, initial=0.0)) for name, m3 in daily_m3.items()}

    def trace(name: str, totals: Sequence[float], ink: str, dash: str) -> Json:
        drawn = [round(total - lead * due) for total, due in zip(totals, pace, strict=False)]
        tips = {"hoverinfo": "all", "hovertemplate": "%{y:,.0f} m³", "x0": first.isoformat(), "dx": 86_400_000}
        return {key: value for key, value in (line(name, (), drawn, ink, dash) | tips).items() if key != "x"}

    traces = [trace(name, totals, *SERIES[n % len(SERIES)]) for n, (name, totals) in enumerate(sums.items())]
    ends = [f"{name} {formats.gas(totals[-1])}" for name, totals in sums.items()]
    if contract:
        traces.insert(0, trace("Contract", pace, "edge", "solid") | {"line": {"color": colour("edge"), "width": 5}})
        ends.append(f"the contract {formats.gas(pace[-1])}")
    title = "Above the contract's even share, m³" if lead else "Gas so far, m³"
    ticks: Json = {"dtick": DAY.total_seconds() * 1000} if days < 8 else {}
    xaxis = axis(type="date", showgrid=False, tickformat="%-d %b", hoverformat="Before %-d %b %Y", **ticks)
    summary = f"Gas added up from {formats.long_date(first)}: {', '.join(ends)}."
    return Chart(title, summary, traces, layout(xaxis, axis(rangemode="tozero"), hovermode="x unified"))
