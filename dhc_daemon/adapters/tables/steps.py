"""Finds a table's step, and the instant at which each row's step starts."""

from collections.abc import Callable
from dataclasses import replace
from datetime import tzinfo
from functools import partial
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables.format import TimeLabel
from dhc_daemon.adapters.tables.reading import DAY_S, HOUR_S, MINUTE_S, Floats, Ints, Mask, Reading
from dhc_daemon.adapters.tables.stamps import Stamps
from dhc_daemon.adapters.tables.wall_clock import Placed, UnorderedError, WallClock, both_instants, direction
from dhc_daemon.adapters.tables.zones import standard_time
from dhc_daemon.model.errors import InputError


class Steps(NamedTuple):
    starts: Ints
    values: Floats
    """A row for each start, and a column for each of ours."""
    lines: Ints
    length: int
    from_ends: bool = False


def place_steps(
    stamps: Stamps, values: Floats, lines: Ints, zone: tzinfo, header_marks_end: bool, reading: Reading
) -> Steps:
    length = _length(stamps, lines, reading)
    from_ends = _label(stamps, header_marks_end, lines, reading) == "end"
    wall = stamps.midnight + _minutes(stamps.clock) * MINUTE_S
    if from_ends and not (stamps.clock >= DAY_S).any():
        wall = wall + DAY_S * _closing_midnights(wall, length)
    clock = WallClock(wall, stamps.offset, zone, values, lines, reading)
    placed = _place_ends(clock, stamps.midnight, length) if from_ends else clock.place()
    if not len(placed.rows):
        raise InputError("there are no loads in it; fill in its cells")
    for start in placed.lone:
        cause = f"the hour from {reading.when(start)} occurs twice as the clock goes back, but the file has it once"
        remedy = f"if its clock never changes, give {reading.option('timezone', standard_time(zone))}"
        reading.doubt("clock_change", f"{cause}; {remedy}", start, start + 2 * HOUR_S)
    if not from_ends and not reading.form.time_label:
        _doubt_label(clock, length, reading)
    return Steps(placed.instants, values[placed.rows], lines[placed.rows], length, from_ends)


def _minutes(seconds: Floats) -> Ints:
    return np.round(seconds / MINUTE_S).astype(np.int64)


def _length(stamps: Stamps, lines: Ints, reading: Reading) -> int:
    """The commonest time from one row to the next, in whole minutes."""
    times = stamps.midnight + stamps.clock - np.nan_to_num(stamps.offset)
    gaps = np.diff(np.sort(times))
    minutes = _minutes(gaps[gaps > 0.5])
    if len(times) > 2 and not stamps.clock.any():
        remedy = f"add them, or name their column with {reading.mapping('hour')}"
        raise reading.refusal(lines[0], f"the dates have no hours; {remedy}")
    if not len(minutes):
        return HOUR_S
    if minutes.min() > 60:
        raise reading.refusal(lines[1], f"the rows are {minutes.min()} minutes apart; give steps of an hour or less")
    if not (commonest := int(np.bincount(minutes[minutes <= 60]).argmax())):
        raise reading.refusal(lines[1], "the rows are seconds apart; give steps of 1 to 60 minutes")
    return commonest * MINUTE_S


def _label(stamps: Stamps, header_marks_end: bool, lines: Ints, reading: Reading) -> TimeLabel:
    has_0, has_24 = (stamps.clock == 0).any(), (stamps.clock >= DAY_S).any()
    remedy = f"say which end of its step a time marks with {reading.option('time_label', 'start', 'end')}"
    if reading.form.time_label:
        return reading.form.time_label
    if header_marks_end or (has_24 and not has_0) or (np.round(stamps.clock) % MINUTE_S == 59).all():
        reading.notes.append("each time is read as the end of its step")
        return "end"
    if has_24:
        raise reading.refusal(lines[stamps.clock.argmax()], f"the hours run from 0 up to and including 24; {remedy}")
    if stamps.counted and not has_0:
        raise reading.refusal(lines[0], f"the hours may count from 0 or from 1, as neither 0 nor 24 occurs; {remedy}")
    return "start"


def _closing_midnights(wall: Ints, length: int) -> Mask:
    """The rows that write 24:00 as 0:00 of the same date. Only a file that is in order can show them."""
    if not (way := direction(wall)):
        return np.zeros(len(wall), dtype=bool)
    wall = wall[::way]
    return np.asarray((wall % DAY_S == 0) & (np.diff(wall, prepend=wall[0]) == length - DAY_S))[::way]


def _doubt_label(clock: WallClock, length: int, reading: Reading) -> None:
    """Whole days, but one step late. An hourly forecast with offsets may well be just that."""
    wall = clock.wall + DAY_S * _closing_midnights(clock.wall, length)
    late = wall.min() % DAY_S == length and wall.max() % DAY_S == 0
    if late and (length < HOUR_S or np.isnan(clock.offset).all()):
        cause = "the times run from one step after midnight to midnight, and are read as starts"
        reading.doubt("time_label", f"{cause}; if they mark the ends, give {reading.option('time_label', 'end')}")


def _place_ends(clock: WallClock, midnight: Ints, length: int) -> Placed:
    """Around a clock change there are three customs for an hour's end. The one that leaves no holes is the file's."""
    customs: list[Callable[[], Placed]] = [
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


def _misfits(placed: Placed, values: Floats, length: int) -> tuple[int, int]:
    """The holes, and the rows that contradict another. An exact duplicate is neither."""
    order = np.argsort(placed.instants)
    gaps, differ = np.diff(placed.instants[order]), (abs(np.diff(values[placed.rows[order]], axis=0)) > 0).any(axis=1)
    return int(((gaps != 0) & (gaps != length)).sum()), int(((gaps == 0) & differ).sum())


def _earlier(placed: Placed, length: int) -> Placed:
    return placed._replace(instants=placed.instants - length)


def _count_from_midnight(clock: WallClock, midnight: Ints, length: int) -> Placed:
    """The hours of a day are numbered from 1 to 23, 24 or 25."""
    start, end = (both_instants(midnight + days * DAY_S, clock.zone)[0] for days in (0, 1))
    ends = start + clock.wall - midnight
    if (beyond := (ends > end) | (ends == start)).any():
        raise clock.reading.refusal(
            clock.lines[beyond.argmax()], f"that day has no such hour in {clock.zone}; remove it"
        )
    return Placed(np.arange(len(start)), ends - length)
