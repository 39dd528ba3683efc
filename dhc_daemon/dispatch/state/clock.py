"""Notices when the time that the dispatcher is given jumps."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from dhc_daemon.dispatch.state.journal import Journal, PersistentValue
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.records import CLOCK_JUMP, Incident
from dhc_daemon.model.parts.time_grid import DAY

LEAST_JUMP_BACK = timedelta(minutes=1)
"""While the clock is behind by less, time stands still. So a step that has begun is not left again."""
LEAST_JUMP_AHEAD = 2 * DAY
"""A smaller jump cannot be told from a host that was suspended, and needs no more care."""


class ClockMonitor:
    def __init__(self, journal: Journal, start: datetime) -> None:
        self.now = start.astimezone(UTC)
        self.last_jump = PersistentValue(journal, CLOCK_JUMP)

    def set(self, now: datetime, zone: ZoneInfo) -> bool:
        """Move `now` to the given time, and return whether that is a jump."""
        last, now = self.now, now.astimezone(UTC)
        if last - LEAST_JUMP_BACK < now < last:
            return False
        self.now = now
        if jumped := now < last or now > last + LEAST_JUMP_AHEAD:
            self.last_jump.set(Incident(now, f"The clock jumped from {shown(last, zone)} to {shown(now, zone)}."))
        return jumped
