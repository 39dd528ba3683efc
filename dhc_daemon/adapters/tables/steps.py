"""Finds a table's step, places each row in time, and merges rows with the same time."""

from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables.clocks import standard_time
from dhc_daemon.adapters.tables.context import DAY_S, HOUR_S, MINUTE_S, Floats, Ints, Mask, ReadContext
from dhc_daemon.adapters.tables.format import TimeLabel
from dhc_daemon.adapters.tables.stamps import Timestamps
from dhc_daemon.adapters.tables.wall_clock import PlacedRows, UnorderedError, WallClock, both_instants, direction
from dhc_daemon.model.errors import InputError


class Steps(NamedTuple):
    starts: Ints
    values: Floats
    """A row for each start, and a column for each of ours."""
    lines: Ints
    length: int
    from_ends: bool = False


def place_steps(
    stamps: Timestamps, values: Floats, lines: Ints, zone: tzinfo, header_marks_end: bool, ctx: ReadContext
) -> Steps:
    length = _length(stamps, lines, ctx)
    from_ends = _label(stamps, header_marks_end, lines, ctx) == "end"
    wall = stamps.midnight + _minutes(stamps.clock) * MINUTE_S
    if from_ends and not (stamps.clock >= DAY_S).any():
        wall = wall + DAY_S * _closing_midnights(wall, length)
    clock = WallClock(wall, stamps.offset, zone, values, lines, ctx)
    placed = _place_ends(clock, stamps.midnight, length) if from_ends else clock.place()
    if not len(placed.rows):
        raise InputError("there are no loads in it; fill in its cells")
    for start in placed.lone:
        cause = f"the hour from {ctx.local_time(start)} occurs twice as the clock goes back, but the file has it once"
        remedy = f"if its clock never changes, give {ctx.option('timezone', standard_time(zone))}"
        ctx.warn("clock_change", f"{cause}; {remedy}", start, start + 2 * HOUR_S)
    if not from_ends and not ctx.form.time_label:
        _check_label(clock, length, ctx)
    return Steps(placed.instants, values[placed.rows], lines[placed.rows], length, from_ends)


def _minutes(seconds: Floats) -> Ints:
    return np.round(seconds / MINUTE_S).astype(np.int64)


def _length(stamps: Timestamps, lines: Ints, ctx: ReadContext) -> int:
    """The commonest time from one row to the next, in whole minutes."""
    times = stamps.midnight + stamps.clock - np.nan_to_num(stamps.offset)
    gaps = np.diff(np.sort(times))
    minutes = _minutes(gaps[gaps > 0.5])
    if len(times) > 2 and not stamps.clock.any():
        remedy = f"add them, or name their column with {ctx.mapping('hour')}"
        raise ctx.error_at(lines[0], f"the dates have no hours; {remedy}")
    if not len(minutes):
        return HOUR_S
    if minutes.min() > 60:
        raise ctx.error_at(lines[1], f"the rows are {minutes.min()} minutes apart; give steps of an hour or less")
    if not (commonest := int(np.bincount(minutes[minutes <= 60]).argmax())):
        raise ctx.error_at(lines[1], "the rows are seconds apart; give steps of 1 to 60 minutes")
    return commonest * MINUTE_S


def _label(stamps: Timestamps, header_marks_end: bool, lines: Ints, ctx: ReadContext) -> TimeLabel:
    has_0, has_24 = (stamps.clock == 0).any(), (stamps.clock >= DAY_S).any()
    remedy = f"say which end of its step a time marks with {ctx.option('time_label', 'start', 'end')}"
    if ctx.form.time_label:
        return ctx.form.time_label
    if header_marks_end or (has_24 and not has_0) or (np.round(stamps.clock) % MINUTE_S == 59).all():
        ctx.notes.append("each time is read as the end of its step")
        return "end"
    if has_24:
        raise ctx.error_at(lines[stamps.clock.argmax()], f"the hours run from 0 up to and including 24; {remedy}")
    if stamps.counted and not has_0:
        raise ctx.error_at(lines[0], f"the hours may count from 0 or from 1, as neither 0 nor 24 occurs; {remedy}")
    return "start"


def _closing_midnights(wall: Ints, length: int) -> Mask:
    """The rows that write 24:00 as 0:00 of the same date. Only a file that is in order can show them."""
    if not (way := direction(wall)):
        return np.zeros(len(wall), dtype=bool)
    wall = wall[::way]
    return np.asarray((wall % DAY_S == 0) & (np.diff(wall, prepend=wall[0]) == length - DAY_S))[::way]


def _check_label(clock: WallClock, length: int, ctx: ReadContext) -> None:
    """Whole days, but one step late. An hourly forecast with offsets may well be just that."""
    wall = clock.wall + DAY_S * _closing_midnights(clock.wall, length)
    late = wall.min() % DAY_S == length and wall.max() % DAY_S == 0
    if late and (length < HOUR_S or np.isnan(clock.offset).all()):
        cause = "the times run from one step after midnight to midnight, and are read as starts"
        ctx.warn("time_label", f"{cause}; if they mark the ends, give {ctx.option('time_label', 'end')}")


def _place_ends(clock: WallClock, midnight: Ints, length: int) -> PlacedRows:
    """Around a clock change there are three customs for an hour's end. The one that leaves no holes is the file's."""
    customs: list[Callable[[], PlacedRows]] = [
        replace(clock, wall=clock.wall - length).place,
        lambda: _earlier(clock.place(), length),
    ]
    counted = partial(_count_from_midnight, clock, midnight, length)
    if (clock.wall - midnight > DAY_S).any():
        return counted()
    results, refusals = [], []
    for custom in customs:
        try:
            results.append(custom())
        except UnorderedError:
            raise
        except InputError as refusal:
            refusals.append(refusal)
    if results:
        return min(results, key=lambda placed: _misfits(placed, clock.values, length))
    try:
        return counted()
    except InputError:
        raise refusals[0] from None


def _misfits(placed: PlacedRows, values: Floats, length: int) -> tuple[int, int]:
    """The holes, and the rows that contradict another. An exact duplicate is neither."""
    order = np.argsort(placed.instants)
    gaps, differ = np.diff(placed.instants[order]), (abs(np.diff(values[placed.rows[order]], axis=0)) > 0).any(axis=1)
    return int(((gaps != 0) & (gaps != length)).sum()), int(((gaps == 0) & differ).sum())


def _earlier(placed: PlacedRows, length: int) -> PlacedRows:
    return placed._replace(instants=placed.instants - length)


def _count_from_midnight(clock: WallClock, midnight: Ints, length: int) -> PlacedRows:
    """The hours of a day are numbered from 1 to 23, 24 or 25."""
    start, end = (both_instants(midnight + days * DAY_S, clock.zone)[0] for days in (0, 1))
    ends = start + clock.wall - midnight
    if (beyond := (ends > end) | (ends == start)).any():
        raise clock.ctx.error_at(clock.lines[beyond.argmax()], f"that day has no such hour in {clock.zone}; remove it")
    return PlacedRows(np.arange(len(start)), ends - length)


def in_order(steps: Steps, headers: list[str], ctx: ReadContext) -> Steps:
    """Rows for one time are merged if they agree wherever both have a value."""
    if (np.diff(steps.starts) > 0).all():
        return steps
    order = np.lexsort((steps.lines, steps.starts))
    steps = steps._replace(starts=steps.starts[order], values=steps.values[order], lines=steps.lines[order])
    firsts = np.flatnonzero(np.diff(steps.starts, prepend=steps.starts[0] - 1))
    if len(firsts) == len(order):
        return steps
    values = np.fmin.reduceat(steps.values, firsts)
    differ = values < np.fmax.reduceat(steps.values, firsts)
    if differ.any():
        if ctx.form.duplicates is None:
            raise _conflict(steps, firsts, differ, headers, ctx)
        values = np.where(differ, _resolved(steps.values, firsts, ctx.form.duplicates), values)
        ctx.notes.append(f"took the {ctx.form.duplicates} of different values at {differ.any(1).sum()} time(s)")
    else:
        ctx.notes.append(f"dropped {len(order) - len(firsts)} duplicate row(s)")
    return steps._replace(starts=steps.starts[firsts], values=values, lines=steps.lines[firsts])


def _conflict(steps: Steps, firsts: Ints, differ: Mask, headers: list[str], ctx: ReadContext) -> InputError:
    group, column = np.argwhere(differ)[0]
    rows = np.flatnonzero((steps.starts == steps.starts[firsts[group]]) & ~np.isnan(steps.values[:, column]))
    values = steps.values[:, column]
    one, other = rows[0], rows[np.argmax(values[rows] != values[rows[0]])]
    cause = (
        f"two different values of {headers[column]} for {ctx.local_time(steps.starts[one])}: {values[other]:.10g} here"
        f" and {values[one]:.10g} on {ctx.row_word} {steps.lines[one]}"
    )
    remedy = f"remove one, or choose with {ctx.option('duplicates', 'first', 'last', 'mean')}"
    return ctx.error_at(steps.lines[other], f"{cause}; {remedy}")


def _resolved(values: Floats, firsts: Ints, choice: str) -> Floats:
    filled, rows = ~np.isnan(values), np.arange(len(values))[:, None]
    if choice == "mean":
        counts = np.add.reduceat(filled.astype(np.int64), firsts)
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(counts, 1)
    if choice == "first":
        chosen = np.minimum.reduceat(np.where(filled, rows, len(values) - 1), firsts)
    else:
        chosen = np.maximum.reduceat(np.where(filled, rows, 0), firsts)
    return np.take_along_axis(values, chosen, axis=0)
