"""Reads the times that `dhc history` is given."""

import re
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo

from dhc_daemon.model.days import DAY, day_of, day_start, wall_time
from dhc_daemon.model.errors import InputError

_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def parse_time(text: str, flag: str, zone: ZoneInfo, now: datetime, *, end: bool = False) -> datetime:
    """A time alone is the latest such one up to `now`. A date alone is its start, or with `end` its end."""
    text = re.sub(r"(^|[ T])(?=\d:)", r"\g<1>0", text.strip())
    try:
        if _CLOCK.fullmatch(text):
            wall = datetime.combine(day_of(now, zone), time.fromisoformat(text))
            wall -= DAY * (wall.replace(tzinfo=zone) > now)
        else:
            wall = datetime.fromisoformat(text)
        if not 1900 < wall.year < 9000:
            raise ValueError
    except ValueError:
        raise InputError(
            f'{flag} {text[:100]!r}: give a time such as 03:00, 2026-07-26 or "2026-07-26 03:00"'
        ) from None
    if _DATE.fullmatch(text):
        return day_start(wall.date() + DAY * end, zone)
    return wall.astimezone(UTC) if wall.tzinfo else _on_plant_clock(wall, flag, zone)


def _on_plant_clock(wall: datetime, flag: str, zone: ZoneInfo) -> datetime:
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first > second:
        raise InputError(f"{flag}: the plant's clock skipped {wall:%Y-%m-%d %H:%M}; give the hour before or after")
    if first < second:
        both = " or ".join(wall_time(instant, zone).isoformat(timespec="minutes") for instant in (first, second))
        raise InputError(f"{flag}: the plant's clock showed {wall:%Y-%m-%d %H:%M} twice; give {both}")
    return first
