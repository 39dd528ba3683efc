"""Brings values to the plant's step, and fills short gaps."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dhc_daemon.adapters.tables.context import HOUR_S, MINUTE_S, Floats, Ints, Mask, ReadContext, quoted, utc_time
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.steps import Steps
from dhc_daemon.model.days import hour_start
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import PRICE

MAX_RUNS = 1000
"""So many warnings of one kind for one column; the last then stands for all that follow."""


@dataclass
class StepTable:
    start: int
    columns: dict[str, Floats]
    lines: Ints | None = None
    """For each hour, the line of its first row, or else of the next row."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def instant(self, hour: int) -> int:
        return self.start + hour * HOUR_S

    def place(self, hour: int, ctx: ReadContext) -> str:
        line = "" if self.lines is None else f" ({ctx.row_word} {self.lines[hour]})"
        return f"{ctx.local_time(self.instant(hour))}{line}"


def run_bounds(mask: Mask) -> tuple[Ints, Ints]:
    """Where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def runs(mask: Mask) -> Iterator[tuple[int, int]]:
    starts, ends = run_bounds(mask)
    if len(starts) > MAX_RUNS:
        ends[MAX_RUNS - 1] = ends[-1]
    return zip(starts[:MAX_RUNS].tolist(), ends[:MAX_RUNS].tolist(), strict=True)


def to_hours(steps: Steps, sources: Mapping[str, Source], ctx: ReadContext) -> StepTable:
    start = int(hour_start(utc_time(int(steps.starts[0])), ctx.plant.zone).timestamp())
    since = steps.starts - start
    lengths = _lengths(steps, since, sources, ctx)
    hour, within = since // HOUR_S, np.minimum(lengths, HOUR_S - since % HOUR_S)
    count = int((since[-1] + lengths[-1] - 1) // HOUR_S) + 1

    def weighted_sum(values: Floats | Mask) -> Floats:
        """A step of 45 minutes, say, may reach into the next hour."""
        own = np.bincount(hour, values * (within / HOUR_S), count)
        return np.asarray(own + np.bincount(hour + 1, values * ((lengths - within) / HOUR_S), count + 1)[:count])

    rows = np.searchsorted(since, np.arange(count) * HOUR_S).clip(max=len(since) - 1)
    table, partial = StepTable(start, {}, steps.lines[rows]), np.zeros(count, dtype=bool)
    spanned = weighted_sum(np.ones(len(since)))  # An hour's price may stand on just one of its rows.
    for (name, source), values in zip(sources.items(), steps.values.T, strict=True):
        covered = weighted_sum(~np.isnan(values))
        usable = _usable(covered, spanned if name == PRICE else covered, source)
        means = np.divide(weighted_sum(np.nan_to_num(values)), covered, out=np.full(count, np.nan), where=usable)
        table.columns[name] = converted(means, source, steps.length)
        partial |= usable & (covered < 0.999) & (name != PRICE)
        _check_ends(table, (covered > 0) & ~usable, usable, source, ctx)
    for first, end in runs(partial):
        message = f"steps are missing within {end - first} h from {table.place(first, ctx)}; the rest are averaged"
        ctx.warn("incomplete_hour", message, table.instant(first), table.instant(end))
    if steps.length < HOUR_S:
        ctx.notes.append(f"averaged steps of {steps.length // MINUTE_S} minutes to hours")
    return table


def converted(values: Floats, source: Source, step: int = HOUR_S) -> Floats:
    """Rounded far below any meter's reach, so that 9.4274 MW and 9427.4 kW are one number and give one plan."""
    factor = source.unit.factor * (HOUR_S / step if source.unit.per_step else 1)
    if factor == 1 and step == HOUR_S:
        return values
    scaled = values * factor
    return np.where(abs(scaled) < 1e7, scaled.round(8), scaled)


def _usable(covered: Floats, spanned: Floats, source: Source) -> Mask:
    """Energy in a lone step may be a longer step's. So may a file's last row be only the end of the one before."""
    usable = covered > (0.501 if source.unit.per_step else 0)
    if len(covered) > 1:
        usable[[0, -1]] &= spanned[[0, -1]] > 0.499
    return usable


def _check_ends(table: StepTable, dropped: Mask, usable: Mask, source: Source, ctx: ReadContext) -> None:
    """Hours dropped at a file's start or end leave no gap to report. One such hour is only where the file was cut."""
    if not source.unit.per_step or not usable.any():
        return
    for first, end in ((0, int(usable.argmax())), (len(usable) - int(usable[::-1].argmax()), len(usable))):
        if dropped[first:end].sum() > 1:
            hours = f"{end - first} h from {table.place(first, ctx)} have too few steps, and are left out"
            message = f"{quoted(source.header)} is energy per step; {hours}; use one step throughout"
            ctx.warn("gap", message, table.instant(first), table.instant(end))


def _lengths(steps: Steps, since: Ints, sources: Mapping[str, Source], ctx: ReadContext) -> Ints:
    """How long each row lasts. Some hours may be split into finer steps than the rest."""
    gaps = np.diff(since, prepend=since[0] - steps.length, append=since[-1] + steps.length)
    off_grid = since % math.gcd(steps.length, HOUR_S) != 0
    finer = (gaps[:-1] < steps.length) & (gaps[:-1] <= since % HOUR_S) & (since % (5 * MINUTE_S) == 0)
    if (stray := off_grid & ~finer).any():
        row = stray.argmax()
        cause = f"{ctx.local_time(steps.starts[row])} does not fit steps of {steps.length // 60} minutes"
        remedy = f"correct it, or name the file's clock with {ctx.option('timezone', 'ZONE')}"
        raise ctx.error_at(steps.lines[row], f"{cause} from the full hour; {remedy}")
    per_step = [quoted(source.header) for source in sources.values() if source.unit.per_step]
    if (shorter := gaps[:-1] < steps.length).any() and (per_step or steps.from_ends):
        cause = f"{per_step[0]} is energy per step" if per_step else "times mark the ends of steps"
        raise ctx.error_at(
            steps.lines[shorter.argmax()], f"the step changes here, and {cause}; use one step throughout"
        )
    lengths = np.minimum(gaps[1:], steps.length)
    return np.where(off_grid, np.minimum(lengths, HOUR_S - since % HOUR_S), lengths)


LONGEST_INTERPOLATED_H = 2


def without_empty(table: StepTable, headers: dict[str, str], ctx: ReadContext) -> StepTable:
    """Without the columns that have no values, and the empty hours at either end."""
    columns = {name: values for name, values in table.columns.items() if not np.isnan(values).all()}
    if not columns:
        raise InputError("there are no loads in it; give a value for each hour")
    for name in table.columns:
        if name not in columns and name != PRICE:
            cause = f"the column {headers[name]} has no values"
            if not ctx.partial:
                raise InputError(
                    f"{cause}; fill it in, or leave it out with {ctx.option('ignore_columns', headers[name])}"
                )
            ctx.warn("gap", f"{cause}, and is left out")
    filled = np.flatnonzero(~np.isnan(list(columns.values())).all(axis=0))
    first, end = int(filled[0]), int(filled[-1]) + 1
    lines = None if table.lines is None else table.lines[first:end]
    return StepTable(table.instant(first), {name: values[first:end] for name, values in columns.items()}, lines)


def fill_gaps(table: StepTable, ctx: ReadContext) -> None:
    gaps = defaultdict(list)
    for name, values in table.columns.items():
        if name != PRICE:
            filled = _interpolate(values)
            for code, mask in (("interpolated", filled), ("gap", np.isnan(values))):
                for first, end in runs(mask):
                    gaps[first, end, code].append(name)
    for (first, end, code), names in gaps.items():
        cause = f"no {' or '.join(names)} for {end - first} h from {table.place(first, ctx)}"
        outcome = "interpolated"
        if code == "gap":
            outcome = f"only up to {LONGEST_INTERPOLATED_H} h between two values are interpolated, so fill it in"
        ctx.warn(code, f"{cause}; {outcome}", table.instant(first), table.instant(end))


def _interpolate(values: Floats) -> Mask:
    """Fills in the values, and returns where it did."""
    empty = np.isnan(values)
    starts, ends = run_bounds(empty)
    short = (ends - starts <= LONGEST_INTERPOLATED_H) & (starts > 0) & (ends < len(values))
    filled = np.zeros(len(values), dtype=bool)
    filled[empty] = np.repeat(short, ends - starts)
    values[filled] = np.interp(np.flatnonzero(filled), np.flatnonzero(~empty), values[~empty])
    return filled
