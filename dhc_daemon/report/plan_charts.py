"""The charts of a plan of any length, on the same columns of steps as its table of units."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import count, pairwise
from statistics import fmean
from typing import Any

from dhc_daemon.documents.plan import PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.storage import Storage
from dhc_daemon.report import formats
from dhc_daemon.report.charts import Chart, Json, as_text, axis, colour, hover, layout, line
from dhc_daemon.report.compliance import demand_peaks
from dhc_daemon.report.summary import planned_tanks, tank_levels
from dhc_daemon.report.supply import Layer, supply_of
from dhc_daemon.report.timeline import Timeline

Values = Sequence[float | None]
"""One for each step of the plan."""

UNIT_COLOURS = 20
"""The style sheet has --unit-0 to --unit-19."""
MOST_LAYERS = 10
"""Of unit types, in one chart."""
MOST_DAYS_IN_STEPS = 31
"""A longer plan has more steps than a screen has pixels. It is drawn in days, with no text under the pointer."""
_DASHES = {Medium.STEAM: "dot", Medium.HOT_WATER: "solid", Medium.COOLING: "dash"}


def plan_charts(timeline: Timeline) -> list[Chart]:
    """Every chart that says something about this plan. `Timeline(plant, plan)` is all that it needs."""
    plan, totals = timeline.plan, timeline.plan.totals
    charts = [supply_chart(timeline, medium) for medium in timeline.media]
    charts += [tank_chart(timeline, tank) for tank in planned_tanks(plan, timeline.plant)]
    charts += [power_chart(timeline), price_chart(timeline)]
    return [*charts, gas_chart(timeline)] if totals.gas_m3 else charts


def on_the_scale_of(charts: Sequence[Chart], others: Sequence[Chart]) -> list[Chart]:
    """Make each chart reach as high and as low as the other of its title, so that two days compare by eye."""
    values = {other.title: [y for trace in other.traces for y in trace["y"] if y is not None] for other in others}

    def scaled(chart: Chart) -> Chart:
        ys = values.get(chart.title, [0.0])
        reach = {"autorangeoptions": {"include": [min(ys), 1.06 * max(ys)]}}
        return replace(chart, layout=chart.layout | {"yaxis": chart.layout["yaxis"] | reach})

    return list(map(scaled, charts))


def supply_chart(timeline: Timeline, medium: Medium) -> Chart:
    """Output stacked by unit against the load. What tanks and other units take lies below zero."""
    plant, hours = timeline.plant, timeline.plan.hours
    supply, name = (
        supply_of(timeline.plan, plant, medium, MOST_LAYERS),
        plant.medium_name(medium).capitalize(),
    )
    unit, per_kw = formats.power_unit(plant.capacity_kw(medium))
    traces = []
    for layer, ink in zip(supply.layers, _inks(timeline, medium, supply.layers), strict=True):
        label = formats.tank(layer.name) if layer.source == "tank" else layer.name
        sides = {
            "given": [max(0.0, kw) * per_kw for kw in layer.kw],
            "taken": [min(0.0, kw) * per_kw for kw in layer.kw],
        }
        used = [(side, values) for side, values in sides.items() if any(values)]
        for n, (side, values) in enumerate(used):
            traces.append(_area(timeline, label, values, ink, side, hatched=layer.source == "tank", showlegend=not n))
    if any(supply.load_kw):
        traces.append(_steps(timeline, "Load", [kw * per_kw for kw in supply.load_kw], "ink"))
    if plant.paper_form:
        running = [hour.capacity_kw[medium] * per_kw for hour in hours]
        traces.append(_steps(timeline, "Running capacity", running, "quiet", "dot"))

    def tip(t: int) -> list[str]:
        parts = (f"{layer.name} {formats.power(layer.kw[t])}" for layer in supply.layers if abs(layer.kw[t]) >= 0.5)
        return [f"Load {formats.power(supply.load_kw[t])}", *parts]

    tops = [per_kw * sum(max(0.0, layer.kw[t]) for layer in supply.layers) for t in range(len(hours))]
    summary = f"{name} by unit, against the load. The load peaks at {formats.power(max(supply.load_kw))}."
    return replace(_chart(timeline, f"{name}, {unit}", summary, traces, tip, tops), size="large")


def tank_chart(timeline: Timeline, tank: Storage) -> Chart:
    """The tank's level between its limits, against the price of power."""
    hours, price_unit = timeline.plan.hours, formats.per_kwh(timeline.plant.currency)
    levels = [round(100 * share, 3) for share in tank_levels(timeline.plan, tank)]
    first = next(t for t, column in enumerate(timeline.columns) if column.hour)
    level = line(
        "Level",
        [first + t - 0.5 for t in range(len(levels))],
        [levels[0], *_by_day(timeline, levels[1:])],
        f"{tank.medium}-ink",
    )
    level |= {"fill": "tozeroy", "fillcolor": colour(tank.medium)}
    price = _steps(timeline, f"Price, {price_unit}", [h.electricity_price for h in hours], "power-ink")
    limits = [100 * share for share in (tank.min_level, tank.max_level) if 0 < share < 1]
    traces = [level, price | {"yaxis": "y2"}]
    traces += [
        _steps(timeline, "Limits", [y] * len(hours), "quiet", "dot", showlegend=not n) for n, y in enumerate(limits)
    ]

    def tip(t: int) -> list[str]:
        state = hours[t].tanks[tank.name]
        price = f"Power price {formats.price(hours[t].electricity_price)} {price_unit}"
        flow = f"{'Discharges' if state.flow_kw > 0 else 'Charges'} {formats.power(abs(state.flow_kw))}"
        ends = f"Ends at {formats.percent(state.level_kwh / tank.capacity_kwh)}, {formats.kwh(state.level_kwh)}"
        return [flow if abs(state.flow_kw) >= 0.5 else "Rests", ends, price]

    name = formats.sentence_case(formats.tank(tank.name))
    summary = f"{name} is between {min(levels):.0f} % and {max(levels):.0f} % full."
    chart = _chart(timeline, f"{name}, % full", summary, traces, tip)
    axes = {
        "yaxis": axis(range=[0, max(102, *levels)], dtick=50),
        "yaxis2": axis(overlaying="y", side="right", showgrid=False, zeroline=False, nticks=4, tickmode="auto")
        | {"tickfont": {"color": colour("power-ink")}},
    }
    return replace(chart, layout=chart.layout | axes)


def power_chart(timeline: Timeline) -> Chart:
    """Import and export, against the power limits and the month's peak."""
    plan, hours, step_h = timeline.plan, timeline.plan.hours, timeline.plant.grid.step_h
    export_kw = [hour.export_kwh / step_h for hour in hours]
    unit, per_kw = formats.power_unit(max(plan.totals.peak_kw, *export_kw))
    traces = [
        _area(timeline, "Import", _by_day(timeline, [hour.import_kw * per_kw for hour in hours], max), "power", "given")
    ]
    if any(export_kw):
        traces.append(_area(timeline, "Export", [-kw * per_kw for kw in export_kw], "gas", "taken"))
    limits: dict[tuple[str, str, str], list[float | None]] = {
        (formats.CONTRACTS[contract].capitalize(), "ink", dash): [hour.power_limits_kw.get(contract) for hour in hours]
        for contract, dash in (("max_power", "solid"), ("peak_cut", "dot"))
    }
    several = len(timeline.plant.contracts.demand_charges) > 1
    for peak in demand_peaks(plan, timeline.plant):
        which = f" ({peak.charge})" if several else ""
        lines = (
            {(f"Peak before the plan{which}", "quiet", "dot"): peak.before_kw} if 0 < peak.before_kw < peak.kw else {}
        )
        for key, kw in (lines | {(f"Month's peak{which}", "caution", "dash"): peak.kw}).items():
            values = limits.setdefault(key, [None] * len(hours))
            for t in peak.steps:
                values[t] = kw
    for (name, ink, dash), values in limits.items():
        traces.append(_steps(timeline, name, [kw and kw * per_kw for kw in values], ink, dash))
    over = [hour.import_kw * per_kw if hour.penalties else None for hour in hours]
    marker = {"symbol": "triangle-up", "size": 10, "color": colour("alarm")}
    places = list(range(len(timeline.columns)))
    traces.append(
        line("Over", places, _on_columns(timeline, over), "alarm", mode="markers", marker=marker, cliponaxis=False)
    )

    def tip(t: int) -> list[str]:
        sold = [f"Export {formats.power(export_kw[t])}"] if export_kw[t] else []
        held = (f"{name} {formats.power(kw)}" for (name, *_), kws in limits.items() if (kw := kws[t]) is not None)
        return [f"Import {formats.power(hours[t].import_kw)}", *sold, *held]

    over_h = step_h * sum(bool(hour.penalties) for hour in hours)
    summary = f"The import peaks at {formats.power(plan.totals.peak_kw)}. Hours over a limit: {over_h:g}."
    return _chart(timeline, f"Power, {unit}", summary, traces, tip)


def price_chart(timeline: Timeline) -> Chart:
    """The marginal cost of each medium, beside the price of power unless the tanks' charts show that."""
    plant, hours, unit = timeline.plant, timeline.plan.hours, formats.per_kwh(timeline.plant.currency)
    prices = [hour.electricity_price for hour in hours]
    series: dict[str, Values] = {} if plant.tanks else {"Power price": prices}
    traces = [_steps(timeline, name, prices, "power-ink", opacity=0.55) for name in series]
    for medium in timeline.media:
        name = plant.medium_name(medium).capitalize()
        series[name] = [hour.marginal_cost.get(medium) for hour in hours]
        traces.append(_steps(timeline, name, series[name], f"{medium}-ink", _DASHES[medium]))

    def tip(t: int) -> list[str]:
        return [f"{name} {formats.price(v)} {unit}" for name, values in series.items() if (v := values[t]) is not None]

    costs = sorted(cost for values in series.values() for cost in values if cost is not None) or [0.0]
    title = "Marginal cost" if plant.tanks else "Price and marginal cost"
    summary = f"{title}: between {formats.price(costs[0])} and {formats.price(costs[-1])} {unit}."
    chart = _chart(timeline, f"{title}, {unit}", summary, traces, tip)
    # A step that sets the month's peak carries the whole demand charge, and would flatten all the others.
    top = max([costs[int(0.95 * (len(costs) - 1))], *([] if plant.tanks else prices)])
    if costs[-1] > 3 * top > 0:
        cut = {"yaxis": chart.layout["yaxis"] | {"range": [min(0.0, 1.1 * costs[0]), 1.5 * top]}}
        return replace(chart, title=f"{chart.title} (peaks at {formats.price(costs[-1])})", layout=chart.layout | cut)
    return chart


def gas_chart(timeline: Timeline) -> Chart:
    """Gas, added up through each day, against that day's threshold."""
    plan, hours, terms = timeline.plan, timeline.plan.hours, timeline.plan.min_gas
    thresholds = {plan.date: terms.daily_threshold_m3} | {day.date: day.threshold_m3 for day in terms.days}
    planned_m3 = sum(hour.gas_m3 for hour in hours if hour.time.date() == plan.date)
    burnt_m3 = {plan.date: terms.day_m3 - planned_m3 if timeline.plant.contracts.min_gas else 0.0}
    so_far = []
    for hour in hours:
        burnt_m3[hour.time.date()] = burnt_m3.get(hour.time.date(), 0.0) + hour.gas_m3
        so_far.append(max(0.0, burnt_m3[hour.time.date()]))
    traces = [
        _area(timeline, "Day's total", _by_day(timeline, so_far, max), "gas", "given"),
        _steps(timeline, "Threshold", [thresholds.get(hour.time.date()) or None for hour in hours], "ink", "dash"),
    ]
    summary = f"Gas adds up to {formats.gas(sum(burnt_m3.values()))}."
    if threshold_m3 := sum(thresholds.values()):
        summary += f" The contract asks for {formats.gas(threshold_m3)}."

    def tip(t: int) -> list[str]:
        return [f"This step {formats.gas(hours[t].gas_m3)}", f"Day's total {formats.gas(so_far[t])}"]

    return _chart(timeline, "Gas, m³", summary, traces, tip)


def _inks(timeline: Timeline, medium: Medium, layers: Sequence[Layer]) -> list[str]:
    """A colour for each layer. A unit type keeps its own in every chart, as far as the colours go round."""
    inks: list[str] = []
    for layer in layers:
        if layer.source == "unit":
            choices = (f"unit-{n % UNIT_COLOURS}" for n in count(timeline.plant.names.index(layer.name)))
            inks.append(next(ink for ink in choices if ink not in inks))
        else:
            inks.append(
                {"tank": "edge" if "edge" not in inks else "quiet", "other": medium, "unserved": "alarm"}[layer.source]
            )
    return inks


def _by_day(timeline: Timeline, values: Values, how: Callable[[list[float]], float] = fmean) -> Values:
    """In a long plan, give every step its day's mean, or whatever `how` makes of the day."""
    if timeline.plan.days <= MOST_DAYS_IN_STEPS:
        return values
    days: dict[date, list[float]] = defaultdict(list)
    for hour, value in zip(timeline.plan.hours, values, strict=True):
        if value is not None:
            days[hour.time.date()].append(value)
    results = {day: how(known) for day, known in days.items()}
    return [results.get(hour.time.date()) for hour in timeline.plan.hours]


def _on_columns(timeline: Timeline, values: Values) -> list[float | None]:
    """Spread the plan's values over the columns, which begin before a plan that was made during its day."""
    by_time: Mapping[datetime, float | None] = dict(
        zip((hour.time for hour in timeline.plan.hours), values, strict=True)
    )
    found = (by_time.get(column.time) for column in timeline.columns)
    return [None if value is None else float(f"{value:.7g}") for value in found]


def _steps(timeline: Timeline, name: str, values: Values, ink: str, dash: str = "solid", **more: Any) -> Json:
    """A line that is level within each step.

    Columns are numbered, not timed, so that neither a clock change nor the browser's zone can move them. Point t is
    the start of column t. A line that ends or breaks gets one more point, to draw its last step.
    """
    points: list[tuple[float, float | None]] = []
    for t, (before, y) in enumerate(pairwise([None, *_on_columns(timeline, _by_day(timeline, values)), None])):
        if y is not None:
            points.append((t - 0.5, y))
        elif before is not None:
            points += [(t - 0.5, before), (t - 0.5, None)]
    trace = line(name, [x for x, _ in points[:-1]], [y for _, y in points[:-1]], ink, dash) | more
    trace["line"] |= {"shape": "hv", "width": 1.75 if len(values) < 200 else 1.25}
    return trace


def _area(
    timeline: Timeline, name: str, values: Values, ink: str, stack: str, *, hatched: bool = False, **more: Any
) -> Json:
    trace: Json = _steps(timeline, name, values, ink, **more) | {"stackgroup": stack, "fillcolor": colour(ink)}
    trace["line"]["width"] = 0
    hatching = {"shape": "/", "size": 5, "solidity": 0.35, "fgcolor": colour("card"), "bgcolor": colour(ink)}
    return trace | {"fillpattern": hatching} if hatched else trace


def _chart(
    timeline: Timeline, title: str, summary: str, traces: list[Json], tip: Callable[[int], list[str]], tops: Values = ()
) -> Chart:
    """`tip` gives the text for a step of the plan, and `tops` the height of what is stacked."""
    columns = timeline.columns
    drawn = [trace for trace in traces if any(value is not None for value in trace["y"])]
    heights = [y or 0.0 for y in _on_columns(timeline, _by_day(timeline, tops))] if tops else [0.0] * len(columns)
    pointer = line("", list(range(len(columns))), heights, "ink", opacity=0, showlegend=False)
    if timeline.plan.days <= MOST_DAYS_IN_STEPS:
        steps = {hour.time: t for t, hour in enumerate(timeline.plan.hours)}
        pointer |= hover([[timeline.when(c.time), *_tip(c.hour, steps, tip)] for c in columns])
    ticks = timeline.ticks()
    xaxis = axis(range=[-0.5, len(columns) - 0.5], ticktext=list(map(as_text, ticks.values())), zeroline=False)
    if timeline.plan.days == 1:
        xaxis |= {"tickvals": list(ticks), "showgrid": False}
    else:
        xaxis |= {
            "tickvals": [t - 0.5 for t in ticks],
            "ticklabelposition": "outside right",
            "gridcolor": colour("edge"),
        }
    band = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
    shapes = [
        {**band, "x0": t - 0.5, "x1": t + 0.5, "fillcolor": colour("now" if column.current else "caution-paper")}
        for t, column in enumerate(columns)
        if column.current or (column.hour and column.hour.fallback)
    ]
    frame = layout(xaxis, axis(rangemode="tozero", nticks=7 if tops else 5), shapes=shapes, hovermode="x")
    frame["margin"]["r"] = 40 if timeline.plant.tanks else 0
    return Chart(title, summary, [*drawn, pointer], frame)


def _tip(hour: PlanHour | None, steps: Mapping[datetime, int], tip: Callable[[int], list[str]]) -> list[str]:
    if hour is None:
        return ["No plan"]
    return [*tip(steps[hour.time]), *(["No forecast was sent: a fallback"] if hour.fallback else [])]
