"""A recurring span of the plant's wall clock."""

import re
from datetime import datetime
from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from dhc_daemon.model.fields import Month, Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS = get_args(Weekday)


def _start_and_end(hours: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d?\d):00\s*[-–]\s*(\d?\d):00\s*", hours)
    if not match or int(match[1]) > 23 or int(match[2]) > 24:
        raise ValueError(f'{hours!r} is not a span of whole hours; write it like "13:00-16:00"')
    return int(match[1]), int(match[2])


class Window(Table):
    """A key that is left out means always."""

    hours: str | None = None
    """Such as "13:00-16:00": the start is included and the end is not. It may wrap midnight."""
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] | None = None
    months: Annotated[tuple[Month, ...], Field(min_length=1)] | None = None

    @field_validator("hours")
    @classmethod
    def _check_hours(cls, hours: str | None) -> str | None:
        if hours is not None:
            _start_and_end(hours)
        return hours

    def holds(self, wall: datetime) -> bool:
        """Whether the hour that starts at this wall-clock time lies in the window."""
        if self.months and wall.month not in self.months:
            return False
        if self.days and WEEKDAYS[wall.weekday()] not in self.days:
            return False
        if self.hours is None:
            return True
        start, end = _start_and_end(self.hours)
        return start <= wall.hour < end if start < end else not end <= wall.hour < start
