"""Trips: units that stay off when commanded on. They count as out until they are cleared or seen running."""

from collections.abc import Mapping
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.units.feedback import Feedback
from dhc_daemon.dispatch.state.units.orders import meant_for_now, sizes
from dhc_daemon.documents.messages import OutageRequest
from dhc_daemon.documents.records import TRIPS
from dhc_daemon.documents.status import Order
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant

CATCH_UP = timedelta(minutes=1)
"""No unit trips this soon after a start or a reconnection: the feedback that says it runs may still be on its way."""


class CommandPath:
    """Tracks when commands could not reach the plant. It runs by its own rules then, so that time is no grace."""

    def __init__(self, grace: timedelta, downtime: timedelta, now: datetime) -> None:
        self._grace, self._downtime, self._back_at = grace, downtime, now
        self._cut_at: datetime | None = None

    def obeyed_by(self, now: datetime, *, is_cut: bool) -> datetime | None:
        """Return when the plant has had time to obey since the path came back. None while it is cut."""
        if is_cut:
            self._cut_at = self._cut_at or now
            return None
        if self._cut_at:
            still_owed = min(self._downtime, self._grace) - abs(self._cut_at - self._back_at)
            self._downtime = abs(now - self._cut_at) + max(still_owed, timedelta())
            self._back_at, self._cut_at = now, None
        self._back_at = min(self._back_at, now)
        return self._back_at + min(max(self._downtime, CATCH_UP), self._grace)


class Trips:
    """In each method, `outages` holds the units that are out of service now, and so are off for a known reason."""

    def __init__(self, journal: Journal, feedback: Feedback) -> None:
        self._trips = PersistentDict(journal, TRIPS)
        self._feedback = feedback

    @property
    def orders(self) -> tuple[Order, ...]:
        return tuple(self._trips[name] for name in sorted(self._trips))

    @property
    def counts(self) -> dict[str, int]:
        return {name: trip.count for name, trip in self._trips.items()}

    def detect(self, plant: Plant, outages: Mapping[str, int], obeyed_by: datetime, now: datetime) -> None:
        """Trip the units that are reported off after their grace, and after `obeyed_by`. Silence trips nothing."""
        off = [m for m in self._feedback.overdue(now) if m.reported < m.commanded and m.heard_at >= obeyed_by]
        if not off:
            return
        in_service, reported = _in_service(plant, outages), self._feedback.reported(now)
        by_machine = {u.name for u in plant.units if any(name in reported for name in u.machines if name != u.name)}
        for mismatch in off:
            name, trip = mismatch.name, self._trips.get(mismatch.name)
            if name in in_service and name not in by_machine:
                before, start = (trip.count, trip.start) if trip else (0, wall_time(now, plant.zone))
                if (count := min(before + mismatch.commanded, in_service[name]) - mismatch.reported) > before:
                    self._trips[name] = Order(unit=name, count=count, start=start, tripped=True)
                    self._feedback.renew_grace(name, now)

    def clear_running(self, plant: Plant, outages: Mapping[str, int], now: datetime) -> None:
        """Clear the trips of units that run again. A count shows that once more units run than could without them."""
        if self._trips:
            in_service, reported = _in_service(plant, outages), self._feedback.reported(now)
            for name in [name for name in self._trips if name in in_service and reported.get(name)]:
                self._lower(name, in_service[name] - reported[name])

    def replace_by(self, outage: OutageRequest, plant: Plant, now: datetime) -> None:
        """Let an outage that starts now take the place of a trip. One with count 0 clears the trip."""
        if not meant_for_now(outage, plant, now):
            return
        machines = next((unit.machines for unit in plant.units if unit.name == outage.unit), ())
        for name in {outage.unit, *(() if outage.count else machines)} & self._trips.keys():
            self._lower(name, self._trips[name].count - outage.count if outage.count else 0)
            self._feedback.renew_grace(name, now)

    def _lower(self, name: str, count: int) -> None:
        if count <= 0:
            del self._trips[name]
        elif count < self._trips[name].count:
            self._trips[name] = self._trips[name].model_copy(update={"count": count})


def _in_service(plant: Plant, outages: Mapping[str, int]) -> dict[str, int]:
    """Return how many units could run but for trips, by type and by machine.

    An outage of a type that lists machines is not subtracted: the machine that is out may be the one that trips.
    """
    counts = {name: size - outages.get(name, 0) for name, size in sizes(plant).items()}
    listing = (unit for unit in plant.units if unit.count > 1 and unit.machines)
    return counts | {unit.name: unit.count - sum(name in outages for name in unit.machines) for unit in listing}
