"""Times as the dispatcher stores, shows and doubts them."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import HOUR

MOST_SKEW = HOUR
"""How far a meter's clock may run ahead of the daemon's."""


def key_of(instant: datetime) -> str:
    """Keys sort as their times do."""
    return instant.astimezone(UTC).isoformat()


def shown(instant: datetime, zone: ZoneInfo) -> str:
    return f"{instant.astimezone(zone):%Y-%m-%d %H:%M}"


def refuse_future(time: datetime, now: datetime, zone: ZoneInfo) -> None:
    if time > now + MOST_SKEW:
        raise InputError(
            f"time is {shown(time, zone)}, but it is only {shown(now, zone)} at the plant; "
            "check the sender's clock and its offset"
        )
