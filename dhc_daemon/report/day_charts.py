"""The charts of one day, on the same columns of hours as its table of units."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate

from dhc_daemon.documents.plan import PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.report import formats
from dhc_daemon.report.charts import Chart, Json, axis, bars, colour, hover, layout, line
from dhc_daemon.report.day import Day

Series = Sequence[float | None]


def day_charts(day: Day) -> list[Chart]:
    loads = [load_chart(day, medium) for medium in day.media]
    return [*loads, power_chart(day), price_chart(day), *([gas_chart(day)] if day.plan.totals.gas_m3 else [])]


def on_the_scale_of(charts: Sequence[Chart], others: Sequence[Chart]) -> list[Chart]:
    """Each chart reaches as high and as low as the other of its title, so that two days compare by eye."""
    values = {other.title: [y for trace in other.traces for y in trace["y"] if y is not None] for other in others}

    def scaled(chart: Chart) -> Chart:
        ys = values.get(chart.title, [0.0])
        reach = {"autorangeoptions": {"include": [min(ys), 1.06 * max(ys)]}}
        return replace(chart, layout=chart.layout | {"yaxis": chart.layout["yaxis"] | reach})

    return list(map(scaled, charts))


def load_chart(day: Day, medium: Medium) -> Chart:
    name = formats.medium_name(day.plant, medium).capitalize()
    peak = max(hour.need_kw[medium] for hour in day.plan.hours)
    unit, per_kw = _power_unit(day.plant.capacity_kw(medium))
    need = _series(day, lambda hour: hour.need_kw[medium] * per_kw)
    capacity = _series(day, lambda hour: hour.capacity_kw[medium] * per_kw)
    traces = [
        *_load_bars(day, need, medium),
        _steps("Running capacity", capacity, "ink"),
        _marks("Unserved", need, capacity),
    ]

    def tip(hour: PlanHour) -> list[str]:
        return [f"Load {formats.power(hour.need_kw[medium])}", f"Capacity {formats.power(hour.capacity_kw[medium])}"]

    summary = f"{name} load against running capacity. The load peaks at {formats.power(peak)}."
    return _chart(day, f"{name}, {unit}", summary, traces, tip)


def power_chart(day: Day) -> Chart:
    peak = day.plan.totals.peak_power_kw
    unit, per_kw = _power_unit(peak)
    drawn = _series(day, lambda hour: hour.electricity_kwh * per_kw)
    traces = [bars("Drawn", _x(day), drawn, "power")]
    for contract, dash in (("max_power", "solid"), ("peak_cut", "dot")):
        limits = [column.hour.power_limits_kw.get(contract) if column.hour else None for column in day.columns]
        scaled = [limit and limit * per_kw for limit in limits]
        traces.append(_steps(formats.CONTRACTS[contract].capitalize(), scaled, "ink", dash))
    lowest = _series(day, lambda hour: min(hour.power_limits_kw.values(), default=hour.electricity_kwh) * per_kw)
    traces.append(_marks("Over", drawn, lowest))

    def tip(hour: PlanHour) -> list[str]:
        limits = (f"Limit {formats.power(kw)} ({formats.CONTRACTS[name]})" for name, kw in hour.power_limits_kw.items())
        return [f"Drawn {formats.power(hour.electricity_kwh)}", *limits]

    over = sum(bool(hour.penalties) for hour in day.plan.hours)
    summary = f"Electric power peaks at {formats.power(peak)}. Hours over a limit: {over}."
    return _chart(day, f"Power, {unit}", summary, traces, tip)


def price_chart(day: Day) -> Chart:
    prices = [hour.electricity_price for hour in day.plan.hours]
    unit = f"{day.plant.currency} per kWh".strip()
    trace = _steps("Electricity", _series(day, lambda hour: hour.electricity_price), "power-ink")
    summary = f"The electricity price is between {min(prices):g} and {max(prices):g} {unit}."
    return _chart(day, f"Price, {unit}", summary, [trace], lambda hour: [f"{hour.electricity_price:g} {unit}"])


def gas_chart(day: Day) -> Chart:
    terms, planned = day.plan.min_gas, day.plan.totals.gas_m3
    unplanned = terms.day_m3 - planned if day.plant.contracts.min_gas else 0.0
    sums = accumulate(hour.gas_m3 for hour in day.plan.hours)
    so_far = {hour.time: max(0.0, unplanned + m3) for hour, m3 in zip(day.plan.hours, sums, strict=True)}
    traces = [bars("Day's total", _x(day), _series(day, lambda hour: so_far[hour.time]), "gas")]
    summary = f"Gas adds up to {formats.gas(unplanned + planned)}."
    if terms.daily_threshold_m3:
        traces.append(_steps("Threshold", [terms.daily_threshold_m3] * len(day.columns), "ink", "dash"))
        summary += f" The threshold is {formats.gas(terms.daily_threshold_m3)}."

    def tip(hour: PlanHour) -> list[str]:
        return [f"This hour {formats.gas(hour.gas_m3)}", f"Day's total {formats.gas(so_far[hour.time])}"]

    return _chart(day, "Gas, m³", summary, traces, tip)


def _power_unit(size_kw: float) -> tuple[str, float]:
    return ("MW", 1e-3) if size_kw >= 2000 else ("kW", 1.0)


def _x(day: Day) -> list[int]:
    """Columns are numbered, not timed, so that neither a clock change nor the browser's zone can move them."""
    return list(range(len(day.columns)))


def _series(day: Day, value: Callable[[PlanHour], float]) -> Series:
    return [round(value(column.hour), 6) if column.hour else None for column in day.columns]


def _load_bars(day: Day, need: Series, medium: Medium) -> list[Json]:
    def only(fallback: bool) -> Series:
        return [kw if c.hour and c.hour.fallback == fallback else None for c, kw in zip(day.columns, need, strict=True)]

    return [bars("Load", _x(day), only(False), medium), bars("Fallback", _x(day), only(True), medium, "/")]


def _steps(name: str, values: Series, ink: str, dash: str = "solid") -> Json:
    edges = [t + side for t in range(len(values)) for side in (-0.5, 0.5)]
    return line(name, edges, [value for value in values for _ in "ab"], ink, dash)


def _marks(name: str, values: Series, limits: Series) -> Json:
    """A triangle on each hour that is over its limit."""
    over = [
        value if value and value > (limit or 0) + 1e-5 else None for value, limit in zip(values, limits, strict=True)
    ]
    marker = {"symbol": "triangle-up", "size": 10, "color": colour("alarm")}
    return line(name, list(range(len(values))), over, "alarm", mode="markers", marker=marker, cliponaxis=False)


def _chart(day: Day, title: str, summary: str, traces: list[Json], tip: Callable[[PlanHour], list[str]]) -> Chart:
    drawn = [trace for trace in traces if any(value is not None for value in trace["y"])]
    tips = hover([[column.clock, *(tip(column.hour) if column.hour else ["No plan"])] for column in day.columns])
    pointer = line("", _x(day), [0] * len(day.columns), "ink", opacity=0, showlegend=False, **tips)
    ticks = {t: column.clock[:2] for t, column in enumerate(day.columns) if int(column.clock[:2]) % 3 == 0}
    hours = axis(range=[-0.5, len(day.columns) - 0.5], tickvals=list(ticks), ticktext=list(ticks.values()))
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    now = [
        {**band, "x0": t - 0.5, "x1": t + 0.5, "fillcolor": colour("now")}
        for t, column in enumerate(day.columns)
        if column.current
    ]
    xaxis, yaxis = hours | {"showgrid": False, "zeroline": False}, axis(rangemode="tozero", nticks=5)
    return Chart(title, summary, [*drawn, pointer], layout(xaxis, yaxis, shapes=now, hovermode="x", bargap=0.12))
