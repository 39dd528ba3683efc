"""Reads the times that flags are given. Without an offset they are on the plant's clock."""

import re
from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start, wall_time

_CLOCK = re.compile(r"([01]\d|2[0-3]):[0-5]\d(:[0-5]\d)?")


def parse_instant(text: str, flag: str, zone: ZoneInfo, *, end: bool = False) -> datetime:
    """A date alone is its start, or with `end` its end. A time that the clock skips or shows twice is refused."""
    try:
        wall = datetime.fromisoformat(_padded(text))
    except ValueError:
        wall = datetime.min  # noqa: DTZ901
    if not 1900 < wall.year < 9000:
        raise InputError(f'{flag} {text[:100]!r}: give a time such as "2026-07-26 03:00", with an offset or not')
    if _is_date(text):
        return day_start(wall.date() + DAY * end, zone)
    return wall.astimezone(UTC) if wall.tzinfo else _on_plant_clock(wall, flag, zone)


def parse_past(text: str, flag: str, zone: ZoneInfo, now: datetime, *, end: bool = False) -> datetime:
    """Also takes a time of day alone, as the latest such one up to `now`."""
    if not _CLOCK.fullmatch(_padded(text)):
        return parse_instant(text, flag, zone, end=end)
    wall = datetime.combine(day_of(now, zone), time.fromisoformat(_padded(text)))
    return _on_plant_clock(wall - DAY * (wall.replace(tzinfo=zone) > now), flag, zone)


def _padded(text: str) -> str:
    return re.sub(r"(^|[ T])(?=\d:)", r"\g<1>0", text.strip())


def _is_date(text: str) -> bool:
    try:
        return bool(date.fromisoformat(text.strip()))
    except ValueError:
        return False


def _on_plant_clock(wall: datetime, flag: str, zone: ZoneInfo) -> datetime:
    first, second = (wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first > second:
        raise InputError(f"{flag}: the plant's clock skips {wall:%Y-%m-%d %H:%M}; give the hour before or after")
    if first < second:
        both = " or ".join(wall_time(instant, zone).isoformat(timespec="minutes") for instant in (first, second))
        raise InputError(f"{flag}: the plant's clock shows {wall:%Y-%m-%d %H:%M} twice; give {both}")
    return first
