"""Notices when the time that the dispatcher is given jumps."""

from datetime import UTC, datetime, timedelta

from dhc_daemon.dispatch.alarms import Incident
from dhc_daemon.dispatch.journal import Slot
from dhc_daemon.dispatch.planning.standing import Cause
from dhc_daemon.dispatch.site import Site
from dhc_daemon.dispatch.times import shown
from dhc_daemon.model.parts.time_grid import DAY, hour_start

SLIP = timedelta(minutes=1)
"""Through a smaller step back, time stands still. An hour that has begun is then not left again."""
LEAP = 2 * DAY
"""A smaller step forward cannot be told from a host that was suspended, and needs no more care."""


class Clock:
    def __init__(self, site: Site, stored_at: datetime | None, now: datetime) -> None:
        self._site = site
        self.now = max(stored_at or now, now).astimezone(UTC)
        self.jump = Slot(site.journal, "clock", Incident)

    def set(self, now: datetime) -> datetime:
        last, now = self.now, now.astimezone(UTC)
        if last - SLIP < now < last:
            return last
        self.now = now
        if now < last or now > last + LEAP:
            site, zone = self._site, self._site.plant.zone
            self.jump.set(Incident(now, f"The clock jumped from {shown(last, zone)} to {shown(now, zone)}."))
            site.call_for_plans(Cause.CLOCK)
            if now > last:
                site.intake.reconsider(site.plant, now)
            elif now >= last - DAY:
                site.log.shift(hour_start(now, zone) - hour_start(last, zone))
        return now
