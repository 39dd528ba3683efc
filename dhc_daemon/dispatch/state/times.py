"""Helpers for times: as keys of records, in messages, and as senders stamp them."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import HOUR

MOST_SKEW = HOUR
"""How far a meter's clock may run ahead of the daemon's."""


def key_of(instant: datetime) -> str:
    """Return a time as the key of a record. Keys sort as their times do."""
    return instant.astimezone(UTC).isoformat()


def shown(instant: datetime, zone: ZoneInfo) -> str:
    """Format a time for a message, on the plant's clock."""
    return f"{instant.astimezone(zone):%Y-%m-%d %H:%M}"


def refuse_future(time: datetime, now: datetime, zone: ZoneInfo) -> None:
    if time > now + MOST_SKEW:
        raise InputError(
            f"time is {shown(time, zone)}, but it is only {shown(now, zone)} at the plant; "
            "check the sender's clock and its offset"
        )
