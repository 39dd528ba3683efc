"""Brings each column to the plant's step and to our unit, and fills short gaps."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dhc_daemon.adapters.tables.context import HOUR_S, Floats, Mask, ReadContext, duration, run_bounds
from dhc_daemon.adapters.tables.intervals import Intervals, Series, plant_hour
from dhc_daemon.adapters.tables.names import is_price
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import LOAD_COLUMNS, OUTDOOR, SITE_POWER

LONGEST_INTERPOLATED_H = 2
MAX_RUNS = 1000
"""A column gets so many warnings of one kind. The last then stands for all that follow."""


@dataclass
class StepTable:
    """Columns with one value for each of the plant's steps. NaN is a step without a value."""

    start: int
    step: int
    columns: dict[str, Floats]
    rows: Intervals
    """The file's rows, to name a line in messages."""
    absent: Mask
    """The steps that lack a price or a limit because the file has no row for it, as against an empty cell."""

    def instant(self, index: int) -> int:
        return self.start + index * self.step

    def describe(self, first: int, end: int, ctx: ReadContext) -> str:
        """Word a range of steps, as in "2 h from 2026-07-26 14:00 (line 16)"."""
        return f"{duration((end - first) * self.step)} from {self.place(first, ctx)}"

    def place(self, index: int, ctx: ReadContext) -> str:
        starts, _, lines = self.rows
        line = lines[min(int(np.searchsorted(starts, self.instant(index))), len(lines) - 1)]
        return ctx.local_time(self.instant(index)) + ("" if np.isnan(line) else f" ({ctx.row_word} {line:.0f})")

    def warn(self, code: str, message: str, first: int, end: int, ctx: ReadContext) -> None:
        ctx.warn(code, message, self.instant(first), self.instant(end))


def runs(mask: Mask) -> Iterator[tuple[int, int]]:
    """Yield the start and the end of each run of True, up to `MAX_RUNS` of them."""
    starts, ends = run_bounds(mask)
    if len(starts) > MAX_RUNS:
        ends[MAX_RUNS - 1] = ends[-1]
    return zip(starts[:MAX_RUNS].tolist(), ends[:MAX_RUNS].tolist(), strict=True)


def resample(series: Mapping[str, Series], ctx: ReadContext) -> StepTable:
    """Average finer steps and hold coarser ones. Empty columns, and empty steps at either end, are left out."""
    series, step = _without_empty_columns(series, ctx), ctx.step
    earliest = min(int(each.filled.starts[0]) for each in series.values())
    start = earliest - (earliest - plant_hour(earliest, ctx)) % step
    count = -((start - max(_end(each.filled) for each in series.values())) // step)
    columns, incomplete, absent = {}, np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    for name, each in series.items():
        columns[name], covered = _means(name, each, start, count, ctx)
        if ctx.kinds[name].may_be_empty:
            absent |= (covered == 0) & (_weighted_sums(each.rows, start, step, count)[1] == 0)
        else:
            incomplete |= ~np.isnan(columns[name]) & (covered < 0.999)
    filled = np.flatnonzero(~np.isnan(list(columns.values())).all(axis=0))
    if not len(filled):
        raise InputError("no step has enough values; give a value for each step")
    kept = slice(int(filled[0]), int(filled[-1]) + 1)
    columns = {name: values[kept] for name, values in columns.items()}
    table = StepTable(start + kept.start * step, step, columns, next(iter(series.values())).rows, absent[kept])
    for first, end in runs(incomplete[kept]):
        message = f"steps are missing within {table.describe(first, end, ctx)}; the rest are averaged"
        table.warn("incomplete_hour", message, first, end, ctx)
    return table


def _without_empty_columns(series: Mapping[str, Series], ctx: ReadContext) -> dict[str, Series]:
    filled = {name: each for name, each in series.items() if len(each.filled.starts)}
    if not filled:
        raise InputError("there are no loads in it; give a value for each hour")
    for name, header in ((name, each.source.header) for name, each in series.items() if name not in filled):
        cause = f"the column {header} has no values"
        if not (ctx.partial or ctx.history) and name in (*LOAD_COLUMNS, OUTDOOR):
            raise InputError(f"{cause}; fill it in, or leave it out with {ctx.option('ignore_columns', header)}")
        ctx.warn("missing_price" if is_price(name) else "ignored_column", f"{cause}, and is left out")
    return filled


def _end(intervals: Intervals) -> int:
    return int(intervals.starts[-1] + intervals.lengths[-1])


def _weighted_sums(intervals: Intervals, start: int, step: int, count: int) -> tuple[Floats, Floats]:
    """For each step, return the sum of the values weighted by the share that each covers, and the sum of the shares."""
    since, until = intervals.starts - start, intervals.starts + intervals.lengths - start
    pieces = (until - 1) // step - since // step + 1
    row = np.repeat(np.arange(len(since)), pieces)
    index = since[row] // step + np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
    shares = (np.minimum(until[row], (index + 1) * step) - np.maximum(since[row], index * step)) / step
    inside = (index >= 0) & (index < count)
    index, shares, values = index[inside], shares[inside], intervals.values[row[inside]]
    return np.bincount(index, shares * values, count).astype(float), np.bincount(index, shares, count).astype(float)


def _means(name: str, series: Series, start: int, count: int, ctx: ReadContext) -> tuple[Floats, Floats]:
    """Return a column's mean in each step, in our unit, and the share of the step that its values cover."""
    filled, unit, step = series.filled, series.source.unit, ctx.step
    values = filled.values * (HOUR_S / filled.lengths) if unit.per_step else filled.values
    sums, covered = _weighted_sums(filled._replace(values=values), start, step, count)
    usable = covered > (0.501 if unit.per_step else 0)  # A lone row's energy may be that of a longer step.
    # A first or last step that is under half covered is only where the file was cut. A price may stand on any row.
    present = _weighted_sums(series.rows, start, step, count)[1] if is_price(name) else covered
    if len(steps_present := np.flatnonzero(present)) > 1:
        ends = steps_present[[0, -1]]
        usable[ends] &= present[ends] > 0.499
    means = np.divide(sums, covered, out=np.full(count, np.nan), where=usable)
    shortest, longest = int(filled.lengths.min()), int(filled.lengths.max())
    if shortest < step or longest > step:
        verb = "averaged" if shortest < step else "held"
        steps = f"steps of {duration(longest)}" if shortest == longest else "steps of different lengths"
        ctx.note(f"{verb} {steps} to give the plant's steps of {duration(step)}")
    if (unit.factor, unit.offset) == (1, 0) and shortest >= step:
        return means, covered
    # Rounded far below any meter's resolution, so that 9.4274 MW and 9427.4 kW are one number and give one plan.
    scaled = means * unit.factor + unit.offset
    return np.where(abs(scaled) < 1e7, scaled.round(8), scaled), covered


def fill_gaps(table: StepTable, ctx: ReadContext) -> None:
    """Interpolate short gaps, and warn of every gap. A price is never interpolated, a limit only for absent rows."""
    gaps = defaultdict(list)
    for name, values in table.columns.items():
        if is_price(name):
            masks = {"missing_price": np.isnan(values)}
        elif ctx.kinds[name].may_be_empty:
            masks = {"interpolated": _interpolate(values, table.step, table.absent), "missing_limit": np.isnan(values)}
        else:
            masks = {"interpolated": _interpolate(values, table.step, True), "gap": np.isnan(values)}
        for code, mask in masks.items():
            for first, end in runs(mask):
                gaps[first, end, code].append(name)
    where = " to an empty cell, and an absent row changes nothing" if ctx.partial else ""
    outcomes = {
        "interpolated": "interpolated",
        "gap": f"only up to {LONGEST_INTERPOLATED_H} h between two values are interpolated, so fill it in",
        "missing_price": f"the tariff applies{where}. Some feeds leave out a price that repeats: if so, fill it in",
        "missing_limit": f"the full capacity applies{where}. Give 0 where the unit can make nothing",
    }
    for (first, end, code), names in gaps.items():
        message = f"no {' or '.join(names)} for {table.describe(first, end, ctx)}; {outcomes[code]}"
        if code == "gap" and names == [SITE_POWER]:
            message += f", or leave the column out with {ctx.option('ignore_columns', 'HEADER')}"
        table.warn(code, message, first, end, ctx)


def _interpolate(values: Floats, step: int, allowed: Mask | bool) -> Mask:
    """Fill the short gaps in place, where that is `allowed`, and return where it was done."""
    empty = np.isnan(values)
    starts, ends = run_bounds(empty)
    short = ((ends - starts) * step <= LONGEST_INTERPOLATED_H * HOUR_S) & (starts > 0) & (ends < len(values))
    filled = np.zeros(len(values), dtype=bool)
    filled[empty] = np.repeat(short, ends - starts)
    filled &= allowed
    if filled.any():
        values[filled] = np.interp(np.flatnonzero(filled), np.flatnonzero(~empty), values[~empty])
    return filled
