"""Turns wall-clock times into instants, through the hour that spring skips and the one that autumn repeats."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables.clocks import standard_time
from dhc_daemon.adapters.tables.context import DAY_S, HOUR_S, Floats, Ints, Mask, ReadContext, utc_time

_IN_ORDER = 0.85
"""The share of steps that go one way in a file that has a direction. Some rows may be strays."""


class PlacedRows(NamedTuple):
    rows: Ints
    """A row may be left out, or stand for both of autumn's hours."""
    instants: Ints
    lone: tuple[int, ...] = ()
    """The starts of the repeated hours that the file has only once."""
    skipped: tuple[int, ...] = ()
    """The rows that have values for a time that the day does not have. They are left out."""
    unordered: tuple[int, ...] = ()
    """The rows in a repeated hour of a shuffled file. They are left out."""


def direction(wall: Ints) -> int:
    """Return 1 for a file that runs forward, -1 backward, 0 if it is shuffled."""
    steps = np.diff(wall)
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    if min(forward, backward) > max(1, (1 - _IN_ORDER) * (forward + backward)):
        return 0
    return 1 if forward >= backward else -1


def _offset(wall: int, zone: tzinfo, fold: int = 0) -> int:
    offset = utc_time(wall).replace(tzinfo=zone, fold=fold).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def both_instants(wall: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Convert wall-clock times by the offset before a clock change, and by the offset after it.

    The first instant is the earlier one in a repeated hour, and the later one in a skipped hour. Else they are equal.
    """
    days, day_of_row = np.unique(wall // DAY_S, return_inverse=True)
    at_start = np.array([_offset(day * DAY_S - 1, zone) for day in days.tolist()], dtype=np.int64)
    at_end = np.array([_offset((day + 1) * DAY_S, zone, fold=1) for day in days.tolist()], dtype=np.int64)
    first = wall - at_start[day_of_row]
    second = first.copy()
    for row in np.flatnonzero((at_start != at_end)[day_of_row]):
        first[row], second[row] = (wall[row] - _offset(int(wall[row]), zone, fold) for fold in (0, 1))
    return first, second


@dataclass
class WallClock:
    wall: Ints
    offset: Floats
    """NaN for the rows that are on the zone's clock."""
    zone: tzinfo
    values: Floats
    """One row for each time."""
    lines: Ints
    ctx: ReadContext

    def place(self) -> PlacedRows:
        naive = np.isnan(self.offset)
        first = self.wall - np.nan_to_num(self.offset).astype(np.int64)
        second = first.copy()
        first[naive], second[naive] = both_instants(self.wall[naive], self.zone)
        instants, kept = first.copy(), first <= second
        twice: list[int] = []
        lone, unordered = [], []
        for rows in self._nights(first < second):
            later = self._second_hour(rows)
            if later is not None:
                instants[later] = second[later]
                lone += [] if later else [int(first[rows].min())]
            elif self.ctx.form.duplicates:
                twice += rows
            else:
                kept[rows] = False
                unordered += rows
        all_rows = np.concatenate([np.flatnonzero(kept), np.array(twice, dtype=np.int64)])
        instants = np.concatenate([instants[kept], second[twice]])
        skipped = np.flatnonzero((first > second) & ~np.isnan(self.values).all(axis=1)).tolist()
        return PlacedRows(all_rows, instants, tuple(lone), tuple(skipped), tuple(unordered))

    def report(self, placed: PlacedRows) -> PlacedRows:
        """Report the rows that could not be placed, and return those that can be used.

        A row in the skipped hour shows that the file is on another clock. A forecast is then cut before that day.
        """
        ctx = self.ctx
        for row in placed.unordered:
            cause = f"{self._shown(row)} occurs twice as the clock goes back, and the rows are not in order"
            remedy = f"sort them, add offsets, or give both hours one value with {ctx.option('duplicates', 'mean')}"
            self._reject_day(row, f"{cause}, so it is ambiguous which is which; {remedy}")
        if not placed.skipped:
            return placed
        choices = ctx.option("timezone", *dict.fromkeys(("UTC", standard_time(self.zone))))
        causes = {row: f"there is no {self._shown(row)} in {self.zone}" for row in placed.skipped}
        remedy, first = f"name the file's clock, such as {choices}", min(causes, key=lambda row: self.wall[row])
        outcome = "the file may be on another clock"
        if ctx.partial and (earlier := self.wall[placed.rows] // DAY_S < self.wall[first] // DAY_S).any():
            outcome += ", and is used only up to the day before"
            placed = PlacedRows(placed.rows[earlier], placed.instants[earlier])
        else:
            for row in placed.skipped:
                self._reject_day(row, f"{causes[row]}; {remedy}")
        ctx.warn("clock_change", f"{causes[first]} ({ctx.row_word} {self.lines[first]}), so {outcome}; {remedy}")
        return placed

    def _reject_day(self, row: int, message: str) -> None:
        self.ctx.reject(self.lines[row], message, int(self.wall[row]) - _offset(int(self.wall[row]), self.zone))

    def _shown(self, row: int | np.integer) -> str:
        return f"{utc_time(int(self.wall[row])):%Y-%m-%d %H:%M}"

    def _nights(self, repeated: Mask) -> list[list[int]]:
        nights = defaultdict(list)
        for row in np.flatnonzero(repeated).tolist():
            nights[self.wall[row] // DAY_S].append(row)
        return list(nights.values())

    @cached_property
    def _direction(self) -> int:
        return direction(self.wall)

    def _in_place(self, row: int) -> bool:
        """Tell whether a row stands beside a neighbour in time, unlike a stray copy."""
        return bool((abs(self.wall[max(0, row - 1) : row + 2] - self.wall[row]) <= HOUR_S).sum() > 1)

    def _second_hour(self, rows: list[int]) -> list[int] | None:
        """Return those of a night's rows that belong to the second of its two hours, or None if that is unclear."""
        by_time = defaultdict(list)
        for row in sorted(rows, key=lambda row: not self._in_place(row)):
            by_time[self.wall[row]].append(row)
        later = []
        for same in by_time.values():
            if len(same) == 1:
                later += same if self._lone_row_is_later(same[0], rows) else []
            elif self._direction and self._in_place(same[0]):
                met_second = [row for row in same if not self._equal(row, same[0])] or same[1:]
                later += met_second if self._direction > 0 else sorted({*same} - {*met_second})
            else:
                return None
        return later

    def _equal(self, row: int, other: int) -> bool:
        return np.array_equal(self.values[row], self.values[other], equal_nan=True)

    def _lone_row_is_later(self, row: int, night: list[int]) -> bool:
        """Place a time that occurs only once, by where the clock goes back, or by the file's start."""
        turn = next((b for a, b in pairwise(night) if (self.wall[b] - self.wall[a]) * self._direction < 0), None)
        if turn is not None:
            return (row >= turn) == (self._direction > 0)
        earliest = 0 if self._direction > 0 else len(self.wall) - 1
        return earliest in night and len({*self.wall[night]}) == len(night) < len(self.wall)
