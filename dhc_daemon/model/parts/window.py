"""A recurring span of the plant's wall clock."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from dhc_daemon.model.base.fields import Month, Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS = get_args(Weekday)


@lru_cache(1024)
def _start_and_end(hours: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d?\d):(00|15|30|45)\s*[-–]\s*(\d?\d):(00|15|30|45)\s*", hours)
    start, end = (60 * int(match[n]) + int(match[n + 1]) for n in (1, 3)) if match else (-1, -1)
    if not (0 <= start < 24 * 60 and end <= 24 * 60):
        raise ValueError(f'{hours!r} is not a span of whole hours or quarter hours; write it like "13:00-16:00"')
    return start, end


class Window(Table):
    """A key that is left out means always."""

    hours: str | None = None
    """A window's hours, such as "13:00-16:00". The start is included and the end is not. It may wrap midnight."""
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] | None = None
    """A window's days of the week. Default: all."""
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None
    """A window's months. Default: all."""

    @field_validator("hours")
    @classmethod
    def _check_hours(cls, hours: str | None) -> str | None:
        if hours is not None:
            _start_and_end(hours)
        return hours

    @property
    def minutes(self) -> tuple[int, int]:
        """The start and the end, in minutes after midnight."""
        return _start_and_end(self.hours or "00:00-24:00")

    @property
    def is_always(self) -> bool:
        return not (self.hours or self.days or self.months)

    def holds(self, wall: datetime) -> bool:
        """Whether the step that starts at this wall-clock time lies in the window."""
        if self.months and wall.month not in self.months:
            return False
        if self.days and WEEKDAYS[wall.weekday()] not in self.days:
            return False
        if self.hours is None:
            return True
        (start, end), minute = _start_and_end(self.hours), 60 * wall.hour + wall.minute
        return start <= minute < end if start < end else not end <= minute < start
