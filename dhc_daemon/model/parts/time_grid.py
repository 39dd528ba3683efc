"""Steps, hours and days on the plant's wall clock.

Instants are passed around in UTC. Python compares and subtracts two times of one `ZoneInfo` by their wall clock,
which merges the two 02:00 hours of an autumn night, so such times never leave the function that needs them.
"""

import math
from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)


def day_start(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def day_of(instant: datetime, zone: ZoneInfo) -> date:
    return instant.astimezone(zone).date()


def hours_of(day: date, zone: ZoneInfo) -> list[datetime]:
    """The starts of the day's 23, 24 or 25 hours."""
    return TimeGrid(zone).steps_of(day)


def hour_start(instant: datetime, zone: ZoneInfo) -> datetime:
    """The start of the plant's hour, which in zones such as Asia/Kolkata is not that of a UTC hour."""
    return instant.astimezone(zone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)


def wall_time(instant: datetime, zone: ZoneInfo) -> datetime:
    """The instant as the plant's clock shows it. Its offset is fixed, so it is safe to compare."""
    local = instant.astimezone(zone)
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)


def days_in_month(day: date) -> int:
    return monthrange(day.year, day.month)[1]


def days_between(first: date, last: date) -> list[date]:
    """The days from `first` to `last`, both included."""
    return [first + n * DAY for n in range((last - first).days + 1)]


@dataclass(frozen=True)
class TimeGrid:
    """The steps that a plant is planned in. They are all of one length, which divides the hour."""

    zone: ZoneInfo
    step: timedelta = HOUR

    @property
    def step_h(self) -> float:
        return self.step / HOUR

    @property
    def step_minutes(self) -> int:
        return self.step // timedelta(minutes=1)

    def step_start(self, instant: datetime) -> datetime:
        """The start of the step that holds the instant."""
        hour = hour_start(instant, self.zone)
        return hour + (instant - hour) // self.step * self.step

    def steps_of(self, first: date, last: date | None = None) -> list[datetime]:
        """The starts of the steps of one day, or of the days from `first` to `last`."""
        return list(_steps_between(self, first, last or first))

    def steps_in(self, hours: float) -> int:
        """The number of whole steps that cover so many hours, and at least one."""
        return max(1, math.ceil(hours / self.step_h - 1e-9))


@lru_cache(16)
def _steps_between(grid: TimeGrid, first: date, last: date) -> tuple[datetime, ...]:
    start, end = day_start(first, grid.zone), day_start(last + DAY, grid.zone)
    return tuple(start + n * grid.step for n in range((end - start) // grid.step))
