"""Finds a table's step, places each row in time, and merges rows with the same time."""

from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables.clocks import standard_time
from dhc_daemon.adapters.tables.context import DAY_S, HOUR_S, MINUTE_S, Floats, Ints, Mask, ReadContext
from dhc_daemon.adapters.tables.format import TimeLabel
from dhc_daemon.adapters.tables.stamps import Timestamps
from dhc_daemon.adapters.tables.wall_clock import PlacedRows, WallClock, both_instants, direction
from dhc_daemon.model.base.errors import InputError

UNEVEN = 0
"""The step of a table whose rows come at uneven times."""
LONGEST_HOLD_S = 75 * MINUTE_S
"""The longest that a sample holds, unless the table's step is longer: an hour, and a little for a late one."""

_USUAL_STEPS_S = MINUTE_S * np.array([5, 10, 15, 20, 30, 60])
_LONGEST_STEP_S = 6 * HOUR_S
_TOLERANCE = 0.2
"""A row that is within this share of a step from the step's start belongs there."""


class TimedRows(NamedTuple):
    starts: Ints
    values: Floats
    """A row for each start, and a column for each of ours."""
    lines: Ints
    step: int
    """The commonest, in seconds, or `UNEVEN`."""
    from_ends: bool
    """The file's times mark the ends, so that a row's start is its time less `step`."""


def place_rows(
    stamps: Timestamps, values: Floats, lines: Ints, zone: tzinfo, header_marks_end: bool, ctx: ReadContext
) -> TimedRows:
    step = _find_step(stamps, lines, ctx)
    from_ends = _time_label(stamps, step, header_marks_end, lines, ctx) == "end"
    wall = _snapped(stamps, step, zone, ctx)
    if from_ends and not (stamps.clock >= DAY_S).any():
        wall = wall + DAY_S * _closing_midnights(wall, step)
    clock = WallClock(wall, stamps.offset, zone, values, lines, ctx)
    placed = clock.report(_place_ends(clock, stamps.midnight, step) if from_ends else clock.place())
    if not len(placed.rows):
        raise InputError("there are no loads in it; fill in its cells")
    for start in placed.lone:
        cause = f"the hour from {ctx.local_time(start)} occurs twice as the clock goes back, but the file has it once"
        remedy = f"if its clock never changes, give {ctx.option('timezone', standard_time(zone))}"
        ctx.warn("clock_change", f"{cause}; {remedy}", start, start + 2 * HOUR_S)
    if step and not from_ends and not ctx.form.time_label:
        _warn_if_one_step_late(clock, step, ctx)
    return TimedRows(placed.instants, values[placed.rows], lines[placed.rows], step, from_ends)


def commonest(numbers: Ints) -> tuple[int, float]:
    """Return the commonest number, the smallest in a tie, and its share of all."""
    distinct, counts = np.unique(numbers, return_counts=True)
    return int(distinct[counts.argmax()]), float(counts.max() / len(numbers))


def _rounded(seconds: Floats | Ints, unit: int) -> Ints:
    return np.round(seconds / unit).astype(np.int64) * unit


def _find_step(stamps: Timestamps, lines: Ints, ctx: ReadContext) -> int:
    times = stamps.midnight + stamps.clock - np.nan_to_num(stamps.offset)
    exact = np.diff(np.sort(times))
    exact = exact[exact > 0.5]
    if len(times) > 2 and not stamps.clock.any():
        remedy = f"add them, or name their column with {ctx.mapping('hour')}"
        raise ctx.error_at(lines[0], f"the dates have no hours; {remedy}")
    if not len(exact):
        return HOUR_S
    if exact.min() > LONGEST_HOLD_S:
        step, share = commonest(_rounded(exact, MINUTE_S))
        cause = f"the rows are {step // MINUTE_S} minutes apart"
        if step % HOUR_S or step > _LONGEST_STEP_S or share < 0.75 or len(exact) < 3:
            raise ctx.error_at(lines[1], f"{cause}; give steps of an hour or less")
        ctx.warn("long_step", f"{cause}, and each value is held that long; if rows are missing, add them")
        return step
    exact = exact[exact <= LONGEST_HOLD_S]
    median = np.median(exact)
    step, share = commonest(_rounded(exact, MINUTE_S if median > 55 else 1))
    if step and share >= 0.5 and HOUR_S % step == 0:
        return step
    for usual in _USUAL_STEPS_S.tolist():
        on_time = abs(stamps.clock - _rounded(stamps.clock, usual)) <= _TOLERANCE * usual
        if (usual == step or abs(median - usual) <= _TOLERANCE * usual) and on_time.mean() >= 0.75:
            return int(usual)
    return step if share >= 0.5 and step <= HOUR_S else UNEVEN


def _snapped(stamps: Timestamps, step: int, zone: tzinfo, ctx: ReadContext) -> Ints:
    """Return the wall-clock times. One that is a little early or late is moved to its step, if no other is there."""
    exact = stamps.midnight + _rounded(stamps.clock, 1)
    if step < MINUTE_S or not (exact % step).any():
        return exact
    wall, nearest = _rounded(exact, MINUTE_S), _rounded(exact, step)
    near = abs(wall - nearest) <= _TOLERANCE * step
    if step < _USUAL_STEPS_S[0] or HOUR_S % step:
        return wall
    offset = np.nan_to_num(stamps.offset).astype(np.int64)
    was, becomes = (np.subtract(*both_instants(times, zone)) * np.isnan(stamps.offset) for times in (exact, nearest))
    at_change = (was != 0) | (becomes != 0)
    targets, rivals = np.unique(_rounded(np.unique((wall - offset)[near & ~at_change]), step), return_counts=True)
    near &= at_change | (wall == nearest) | ~np.isin(nearest - offset, targets[rivals > 1])
    if moved := (near & (wall != nearest)).sum():
        ctx.note(f"moved {moved} early or late time(s) to the nearest step of {step // MINUTE_S} minutes")
    # A sample just before a clock change belongs to the time to which the clock then jumps.
    forward = (was == 0) & (becomes > 0)
    back = (was < 0) & (becomes == 0) & (np.append(nearest[1:], nearest[-1] + 1) <= nearest) & (direction(wall) > 0)
    return np.where(near, nearest + forward * becomes + back * was, wall)


def _time_label(stamps: Timestamps, step: int, header_marks_end: bool, lines: Ints, ctx: ReadContext) -> TimeLabel:
    """Decide whether a row's time is the start or the end of its step."""
    if label := "end" if stamps.numbered else ctx.form.time_label:
        return label
    clock = np.round(stamps.clock)
    has_0, has_24 = (stamps.clock == 0).any(), (stamps.clock >= DAY_S).any()
    last_second = (clock % MINUTE_S == 59).all() and (step < MINUTE_S or ((clock + 1) % step == 0).any())
    last_minute = step >= 15 * MINUTE_S and ((clock + MINUTE_S) % step == 0).all()
    if header_marks_end or (has_24 and not has_0) or last_second or last_minute:
        ctx.note("each time is read as the end of its step")
        return "end"
    remedy = f"say which end of its step a time marks with {ctx.option('time_label', 'start', 'end')}"
    if has_24:
        raise ctx.error_at(lines[clock.argmax()], f"the hours run from 0 up to and including 24; {remedy}")
    if stamps.counted and not has_0:
        raise ctx.error_at(lines[0], f"the hours may count from 0 or from 1, as neither 0 nor 24 occurs; {remedy}")
    return "start"


def _closing_midnights(wall: Ints, step: int) -> Mask:
    """Find the rows that write 24:00 as 0:00 of the same date. Only a file that is in order can show them."""
    if not (way := direction(wall)):
        return np.zeros(len(wall), dtype=bool)
    wall = wall[::way]
    return np.asarray((wall % DAY_S == 0) & (np.diff(wall, prepend=wall[0]) == step - DAY_S))[::way]


def _warn_if_one_step_late(clock: WallClock, step: int, ctx: ReadContext) -> None:
    """Warn of whole days that start one step after midnight. An hourly forecast with offsets may well do that."""
    wall = clock.wall + DAY_S * _closing_midnights(clock.wall, step)
    late = wall.min() % DAY_S == step and wall.max() % DAY_S == 0
    if late and (step < HOUR_S or np.isnan(clock.offset).all()):
        cause = "the times run from one step after midnight to midnight, and are read as starts"
        ctx.warn("time_label", f"{cause}; if they mark the ends, give {ctx.option('time_label', 'end')}")


def _place_ends(clock: WallClock, midnight: Ints, step: int) -> PlacedRows:
    """Place rows whose times mark the ends of steps.

    Around a clock change, files write an end in one of three ways: as the wall-clock start plus a step, as the wall
    clock at the end, or counted from midnight. The way that leaves the fewest faults and holes is the file's.
    """
    by_end = clock.place()
    ways = [replace(clock, wall=clock.wall - step).place(), by_end._replace(instants=by_end.instants - step)]
    if not any(way.unordered for way in ways):
        start, end = (both_instants(midnight + days * DAY_S, clock.zone)[0] for days in (0, 1))
        ends = start + clock.wall - midnight
        fits = (start < ends) & (ends <= end)
        if (clock.wall - midnight > DAY_S).any() or (fits.all() and all(way.skipped for way in ways)):
            for row in np.flatnonzero(~fits):
                message = f"that day has no such hour in {clock.zone}; remove it"
                clock.ctx.reject(clock.lines[row], message, int(start[row]))
            return PlacedRows(np.flatnonzero(fits), ends[fits] - step)
    return min(ways, key=lambda way: (not way.unordered, bool(way.skipped), *_misfits(way, clock.values, step)))


def _misfits(placed: PlacedRows, values: Floats, step: int) -> tuple[int, int]:
    """Count the holes, and the rows that contradict another. An exact duplicate is neither."""
    order = np.argsort(placed.instants)
    gaps, differ = np.diff(placed.instants[order]), (abs(np.diff(values[placed.rows[order]], axis=0)) > 0).any(axis=1)
    return int(((gaps != 0) & (gaps != step)).sum()), int(((gaps == 0) & differ).sum())


def merge_duplicates(rows: TimedRows, headers: list[str], ctx: ReadContext) -> TimedRows:
    """Sort the rows, and merge those with one time. Where their values differ, the option `duplicates` decides."""
    if (np.diff(rows.starts) > 0).all():
        return rows
    order = np.lexsort((rows.lines, rows.starts))
    rows = rows._replace(starts=rows.starts[order], values=rows.values[order], lines=rows.lines[order])
    firsts = np.flatnonzero(np.diff(rows.starts, prepend=rows.starts[0] - 1))
    if len(firsts) == len(order):
        return rows
    values = np.fmin.reduceat(rows.values, firsts)
    differ = values < np.fmax.reduceat(rows.values, firsts)
    if not differ.any():
        ctx.note(f"dropped {len(order) - len(firsts)} duplicate row(s)")
    elif ctx.form.duplicates:
        values = np.where(differ, _chosen(rows.values, firsts, ctx.form.duplicates), values)
        ctx.note(f"took the {ctx.form.duplicates} of different values at {differ.any(1).sum()} time(s)")
    else:
        bounds = np.append(firsts, len(order))
        for group, column in np.argwhere(differ):
            _reject_conflict(rows, np.arange(bounds[group], bounds[group + 1]), column, headers[column], ctx)
        values[differ] = np.nan
    return rows._replace(starts=rows.starts[firsts], values=values, lines=rows.lines[firsts])


def _reject_conflict(rows: TimedRows, group: Ints, column: int, header: str, ctx: ReadContext) -> None:
    values = rows.values[:, column]
    group = group[~np.isnan(values[group])]
    one, other = group[0], group[np.argmax(values[group] != values[group[0]])]
    cause = f"two different values of {header} for {ctx.local_time(rows.starts[one])}"
    both = f"{values[other]:.10g} here and {values[one]:.10g} on {ctx.row_word} {rows.lines[one]}"
    remedy = f"remove one, or choose with {ctx.option('duplicates', 'first', 'last', 'mean')}"
    ctx.reject(rows.lines[other], f"{cause}: {both}; {remedy}")


def _chosen(values: Floats, firsts: Ints, choice: str) -> Floats:
    """Take the first, the last or the mean of the filled cells in each group of rows."""
    filled, rows = ~np.isnan(values), np.arange(len(values))[:, None]
    if choice == "mean":
        counts = np.add.reduceat(filled.astype(np.int64), firsts)
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(counts, 1)
    if choice == "first":
        chosen = np.minimum.reduceat(np.where(filled, rows, len(values) - 1), firsts)
    else:
        chosen = np.maximum.reduceat(np.where(filled, rows, 0), firsts)
    return np.take_along_axis(values, chosen, axis=0)
