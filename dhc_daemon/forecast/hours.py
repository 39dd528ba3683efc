"""Hours on the plant's clock, and the arithmetic of arrays in which NaN is a missing value."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.parts.time_grid import HOUR, wall_time

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

WEEK_H = 168


@dataclass(frozen=True)
class Calendar:
    """`count` hours from `start`, which is a full hour on the plant's clock."""

    start: datetime
    count: int
    zone: ZoneInfo

    @cached_property
    def wall_hours(self) -> Ints:
        """Each hour as the plant's clock counts it, from a Monday's midnight: `% 24` gives the hour of the day."""
        rows = np.arange(self.count)
        weekly = [self._wall_hour(row) - row for row in range(0, self.count + WEEK_H, WEEK_H)]
        shifts = np.repeat(weekly, WEEK_H)
        for week in np.flatnonzero(np.diff(weekly)).tolist():
            changing = range(week * WEEK_H, (week + 1) * WEEK_H)
            shifts[changing] = [self._wall_hour(row) - row for row in changing]
        return np.asarray(rows + shifts[: self.count])

    def time(self, row: int | np.integer) -> datetime:
        return self.start + int(row) * HOUR

    def label(self, row: int | np.integer) -> str:
        return f"{wall_time(self.time(row), self.zone):%Y-%m-%d %H:%M}"

    def _wall_hour(self, row: int) -> int:
        return (self.time(row).astimezone(self.zone).replace(tzinfo=UTC) - _A_MONDAY) // HOUR


_A_MONDAY = datetime(2001, 1, 1, tzinfo=UTC)


def known_mean(values: Floats, axis: int, empty: float = np.nan) -> Floats:
    """The mean of the values that are not NaN, or `empty` where there is none."""
    known = ~np.isnan(values)
    counts = known.sum(axis)
    return np.where(counts > 0, np.where(known, values, 0.0).sum(axis) / np.maximum(counts, 1), empty)


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The first row of each run of True, and the row after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def window(values: Floats, first: int, end: int) -> Floats:
    """The rows from `first` up to `end`, with NaN for those outside the array."""
    result = np.full(end - first, np.nan)
    low, high = max(first, 0), min(end, len(values))
    if low < high:
        result[low - first : high - first] = values[low:high]
    return result
