"""Draws one day of the paper's plant in the terminal: hours across, unit types down."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats

OFF, FULL, UNSERVED, PENALTY = ".", "F", "!", "P"
_KEY = {OFF: "off", FULL: "full load", UNSERVED: "load unserved", PENALTY: "over a power limit"}
_STYLES = {OFF: "dim", UNSERVED: "bold red", PENALTY: "bold red"}
_COLOURS = {Medium.STEAM: "yellow", Medium.HOT_WATER: "magenta", Medium.COOLING: "cyan"}


class _Row(NamedTuple):
    label: str
    cells: tuple[str, ...] = ()
    style: str = ""


def hour_lines(plan: Plan, plant: Plant, width: int) -> Iterator[Text]:
    """The grid's lines. A day that is wider than `width` is folded into blocks of equal length."""
    rows = list(_rows(plan, plant))
    label_width = max(cell_len(row.label) for row in rows if row.cells)
    cell_width = 1 + max(len(cell) for row in rows for cell in row.cells)
    hours = len(plan.hours)
    blocks = math.ceil(hours / max(6, (width - label_width) // cell_width))
    length = math.ceil(hours / blocks)
    for first in range(0, hours, length):
        if first:
            yield Text()
        for row in rows:
            line = Text(set_cell_size(row.label, label_width) if row.cells else row.label, row.style)
            for cell in row.cells[first : first + length]:
                line.append(cell.rjust(cell_width), _STYLES.get(cell))
            line.rstrip()
            yield line
    used = {cell for row in rows for cell in row.cells}
    marks = "".join(f"; {mark} {meaning}" for mark, meaning in _KEY.items() if mark in used)
    yield Text(f"Units running, and their load rate{marks}", "dim")


def _rows(plan: Plan, plant: Plant) -> Iterator[_Row]:
    yield _Row("Hour", tuple(f"{hour.time:%H}" for hour in plan.hours), "bold")
    for medium in Medium:
        units = [unit.name for unit in plant.units if unit.medium is medium]
        if units or any(hour.need_kw[medium] for hour in plan.hours):
            peak = formats.power(max(hour.need_kw[medium] for hour in plan.hours))
            yield _Row(f"{plant.medium_name(medium).capitalize()}, up to {peak}", style=_COLOURS[medium])
            for name in units:
                yield _Row(f" {name}", tuple(str(hour.units.get(name) or OFF) for hour in plan.hours))
            yield _Row(" %", tuple(_rate(hour, medium) for hour in plan.hours), _COLOURS[medium])
    if any(hour.penalties for hour in plan.hours):
        yield _Row("Power", tuple(PENALTY if hour.penalties else "" for hour in plan.hours))


def _rate(hour: PlanHour, medium: Medium) -> str:
    """The load rate in two characters, so that a day fits in 80 columns."""
    need, capacity = hour.need_kw[medium], hour.capacity_kw[medium]
    if hour.unserved_kw and need > capacity:
        return UNSERVED
    if not capacity:
        return OFF
    percent = round(100 * need / capacity)
    return FULL if percent >= 100 else str(percent)
