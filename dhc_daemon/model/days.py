"""Hours and days on the plant's wall clock.

Instants are passed around in UTC. Python compares and subtracts two times of one `ZoneInfo` by their wall clock,
which merges the two 02:00 hours of an autumn night, so such times never leave the function that needs them.
"""

from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)


def day_start(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def day_of(instant: datetime, zone: ZoneInfo) -> date:
    return instant.astimezone(zone).date()


def hours_of(day: date, zone: ZoneInfo) -> list[datetime]:
    """The starts of the day's 23, 24 or 25 hours."""
    start = day_start(day, zone)
    return [start + n * HOUR for n in range((day_start(day + DAY, zone) - start) // HOUR)]


def hour_start(instant: datetime, zone: ZoneInfo) -> datetime:
    """The start of the plant's hour, which in zones such as Asia/Kolkata is not that of a UTC hour."""
    return instant.astimezone(zone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)


def wall_time(instant: datetime, zone: ZoneInfo) -> datetime:
    """The instant as the plant's clock shows it. Its offset is fixed, so it is safe to compare."""
    local = instant.astimezone(zone)
    return local.replace(tzinfo=timezone(local.utcoffset() or timedelta()), fold=0)
