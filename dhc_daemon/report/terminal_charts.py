"""Draws a plan of any length in the terminal: output stacked against the load, units, tanks, power and prices.

Each character is the mean of the steps that fall in it. Counts and import show their highest.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from statistics import fmean

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.report import formats
from dhc_daemon.report.compliance import demand_peaks
from dhc_daemon.report.summary import planned_tanks, tank_levels
from dhc_daemon.report.supply import Layer, supply_of
from dhc_daemon.report.timeline import Timeline

LABEL_WIDTH = 16
HEIGHT = 6
"""Of a stack, in lines."""
BARS = "▁▂▃▄▅▆▇█"
FILLS = ("█", "cyan"), ("▒", "yellow"), ("▓", "magenta"), ("░", "green"), ("#", "blue")
"""For the unit types of a medium. They differ without colour too."""
OTHER_FILLS = {"tank": ("~", "bold"), "other": ("+", ""), "unserved": ("!", "bold red")}
LOAD = "_"

Cell = tuple[str, str]
"""A character and its style."""


def chart_lines(timeline: Timeline, width: int) -> Iterator[Text]:
    canvas = _Canvas(timeline, max(24, min(width, 200) - LABEL_WIDTH))
    for medium in timeline.media:
        yield from _medium(canvas, medium)
        yield Text()
    yield from _power(canvas)
    yield Text(
        f"{LOAD} is the load; what is made above it goes to tanks or to other units.\n"
        f"One character is {formats.number(canvas.character_h)} h. A digit is the most units that run in that time.",
        "dim",
    )


class _Canvas:
    """Maps the plan's steps to characters. Where there is room, a space stands between two days."""

    def __init__(self, timeline: Timeline, width: int) -> None:
        self.timeline, self.plan, self.plant = timeline, timeline.plan, timeline.plant
        hours, days = self.plan.hours, self.plan.days
        per_day = next((n for n in (96, 48, 24, 16, 12, 8, 6, 4, 3) if days * (n + 1) - 1 <= width), 0)
        starts = [t for t, hour in enumerate(hours) if not t or hour.time.date() != hours[t - 1].time.date()]
        self.slices: list[slice | None] = []
        for first, end in pairwise([*starts, len(hours)] if per_day else [0, len(hours)]):
            edges = [first + n * (end - first) // (per_day or width) for n in range((per_day or width) + 1)]
            self.slices += [*(slice(left, max(right, left + 1)) for left, right in pairwise(edges)), None]
        self.slices.pop()
        self.character_h = 24 / per_day if per_day else 24 * days / width

    def reduce(self, values: Sequence[float | None], how: Callable[[list[float]], float] = fmean) -> list[float | None]:
        """One value for each character. It is None between days, and where the steps have none."""
        known = ([v for v in values[part] if v is not None] if part else [] for part in self.slices)
        return [how(some) if some else None for some in known]

    def row(self, label: str, cells: Sequence[Cell], key: Cell = (" ", "")) -> Text:
        room = LABEL_WIDTH - 3
        label = label if cell_len(label) <= room else set_cell_size(label, room - 1) + "…"
        line = Text.assemble(key, " ", set_cell_size(label, room + 1), *cells)
        line.rstrip()
        return line

    def bars(self, label: str, values: Sequence[float | None], low: float, high: float, style: str = "") -> Text:
        """A line of bars from `low` to `high`, for values that `reduce` gave."""
        shares = [None if v is None else (v - low) / (high - low) if high > low else 0.5 for v in values]
        cells = [" " if s is None else BARS[max(0, min(len(BARS) - 1, round(s * (len(BARS) - 1))))] for s in shares]
        return self.row(label, [(cell, style) for cell in cells])

    def time_axis(self) -> Text:
        columns, text = self.timeline.columns, ""
        steps = {hour.time: t for t, hour in enumerate(self.plan.hours)}
        for column, label in self.timeline.ticks(most=max(1, (len(self.slices) + 1) // 7)).items():
            if (t := steps.get(columns[column].time)) is not None:
                place = next(n for n, part in enumerate(self.slices) if part and part.stop > t)
                if len(text) <= place <= len(self.slices) - len(label):
                    text = f"{text:<{place}}{label} "
        return self.row("", [(text, "bold")])


def _medium(canvas: _Canvas, medium: Medium) -> Iterator[Text]:
    plan, plant = canvas.plan, canvas.plant
    supply, name = supply_of(plan, plant, medium, len(FILLS)), plant.medium_name(medium)
    given = [layer for layer in supply.layers if max(layer.kw) > 0]
    fills = [OTHER_FILLS.get(layer.source) or FILLS[n] for n, layer in enumerate(given)]
    load = f", load up to {formats.power(max(supply.load_kw))}" if any(supply.load_kw) else ""
    yield Text(f"{name.capitalize()}{load if supply.layers else ': none is made or needed'}", "bold")
    if not supply.layers:
        return
    yield from _stack(canvas, supply.load_kw, given, fills)
    yield canvas.time_axis()
    keys = {(layer.source, layer.name): fill for layer, fill in zip(given, fills, strict=True)}
    for unit in plant.units:
        counts = [hour.units.get(unit.name, 0) for hour in plan.hours]
        if ("unit", unit.name) in keys or (unit.medium is medium and any(counts)):
            key = keys.get(("unit", unit.name), (" ", "") if unit.is_sink else OTHER_FILLS["other"])
            yield canvas.row(unit.name, list(map(_count, canvas.reduce(counts, max))), key)
    for tank in planned_tanks(plan, plant):
        if tank.medium is medium:
            levels = tank_levels(plan, tank)
            line = canvas.bars(tank.name, canvas.reduce(levels[1:]), 0, 1, "blue")
            yield Text.assemble(OTHER_FILLS["tank"], line[1:])
            start, low, high, end = map(formats.percent, (levels[0], min(levels), max(levels), levels[-1]))
            yield _caption(f"tank level from {start} to {end}; lowest {low}, highest {high}")
    for layer, fill in zip(given, fills, strict=True):
        if layer.source == "unserved" or layer.name == "From steam":
            marks = [
                (" " if kw is None else fill[0] if kw else ".", fill[1] if kw else "dim")
                for kw in canvas.reduce(layer.kw, max)
            ]
            yield canvas.row(layer.name, marks, fill)
    yield from _prices(canvas, "marginal cost", [hour.marginal_cost.get(medium) for hour in plan.hours])


def _stack(canvas: _Canvas, load_kw: Sequence[float], layers: Sequence[Layer], fills: Sequence[Cell]) -> Iterator[Text]:
    """Each character shows the layer at its middle. The load lies on the lower edge of its own."""
    loads = canvas.reduce(load_kw)
    means = [canvas.reduce([max(0.0, kw) for kw in layer.kw]) for layer in layers]
    tops = [list(accumulate(mean[n] or 0.0 for mean in means)) for n in range(len(loads))]
    highest_kw = max(max([load or 0.0, *top]) for load, top in zip(loads, tops, strict=True))
    for row in reversed(range(HEIGHT + 1) if highest_kw else ()):
        cells = []
        for load, top in zip(loads, tops, strict=True):
            middle_kw = (row + 0.5) * highest_kw / HEIGHT
            fill = next((fill for fill, kw in zip(fills, top, strict=True) if kw > middle_kw), (" ", ""))
            cells.append((LOAD, "bold") if load and round(HEIGHT * load / highest_kw) == row else fill)
        label = {HEIGHT - 1: formats.power(highest_kw), 0: "0"}.get(row, "")
        if any(cell != " " for cell, _ in cells):
            yield canvas.row(label.rjust(LABEL_WIDTH - 3), cells)


def _count(count: float | None) -> Cell:
    return (" ", "") if count is None else (".", "dim") if not count else (f"{count:.0f}" if count < 10 else "+", "")


def _power(canvas: _Canvas) -> Iterator[Text]:
    plan, hours = canvas.plan, canvas.plan.hours
    yield Text("Power", "bold")
    yield from _prices(canvas, "price", [hour.electricity_price for hour in hours])
    peaks = list(demand_peaks(plan, canvas.plant))
    top_kw = max([plan.totals.peak_kw, *(peak.kw for peak in peaks)])
    if plan.totals.peak_kw:
        yield canvas.bars("import", canvas.reduce([hour.import_kw for hour in hours], max), 0, top_kw)
        at_peak = {t for peak in peaks for t in peak.steps if hours[t].import_kw >= 0.999 * peak.kw > 0}
        marks = [2 if hour.penalties else int(t in at_peak) for t, hour in enumerate(hours)]
        if any(marks):
            symbols = (" ", ""), ("^", "yellow"), ("P", "bold red")
            yield canvas.row("", [symbols[int(mark or 0)] for mark in canvas.reduce(marks, max)])
        words = [f"up to {formats.power(plan.totals.peak_kw)}"]
        words += [f"the month's peak is {formats.power(top_kw)}"] if top_kw > plan.totals.peak_kw * 1.001 else []
        words += [text for mark, text in ((1, "^ at the month's peak"), (2, "P over a limit")) if mark in marks]
        yield _caption("; ".join(words))
    if plan.totals.export_kwh:
        export_kw = [hour.export_kwh * 60 / plan.step_minutes for hour in hours]
        yield canvas.bars("export", [kw or None for kw in canvas.reduce(export_kw)], 0, max(export_kw))
        yield _caption(f"up to {formats.power(max(export_kw))}")


def _prices(canvas: _Canvas, label: str, prices: Sequence[float | None]) -> Iterator[Text]:
    if known := sorted(price for price in prices if price is not None):
        # The bars start at 0, and end below a few high values, such as that of the step that sets the month's peak.
        usual = known[int(0.97 * (len(known) - 1))]
        top = usual if known[-1] > 3 * usual > 0 else known[-1]
        yield canvas.bars(label, canvas.reduce(prices), min(0.0, known[0]), max(0.0, top))
        ends = " to ".join(dict.fromkeys(map(formats.price, (known[0], known[-1]))))
        yield _caption(f"{ends} {formats.per_kwh(canvas.plant.currency)}")


def _caption(text: str) -> Text:
    return Text(" " * LABEL_WIDTH + text, "dim")
