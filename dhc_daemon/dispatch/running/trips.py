"""Units that stay off when commanded on. They count as out until they are cleared or seen running."""

from collections.abc import Mapping
from datetime import datetime

from dhc_daemon.dispatch.journal import Journal, Shelf
from dhc_daemon.dispatch.messages import OutageRequest
from dhc_daemon.dispatch.orders import meant_for_now, sizes
from dhc_daemon.dispatch.running.feedback import Feedback, machine_states
from dhc_daemon.dispatch.view import Order
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant


class Trips:
    def __init__(self, journal: Journal, feedback: Feedback) -> None:
        self._trips = Shelf(journal, "trip", Order)
        self._feedback = feedback

    @property
    def orders(self) -> tuple[Order, ...]:
        return tuple(self._trips[name] for name in sorted(self._trips))

    @property
    def counts(self) -> dict[str, int]:
        return {name: trip.count for name, trip in self._trips.items()}

    def detect(self, plant: Plant, asked_out: Mapping[str, int], now: datetime) -> None:
        """`asked_out` holds the outages in force, whose units are off for a known reason."""
        mismatches = self._feedback.mismatches(now)
        overdue = [m for m in mismatches if m.answered and m.reported < m.commanded and now > m.due]
        if not overdue:
            return
        able, states = _able(plant, asked_out), machine_states(plant, self._feedback.reported(now))
        by_machine = {u.name for u in plant.units if any(name in states for name in u.machines if name != u.name)}
        for mismatch in overdue:
            name, trip = mismatch.name, self._trips.get(mismatch.name)
            if name in able and name not in by_machine:
                before, start = (trip.count, trip.start) if trip else (0, wall_time(now, plant.zone))
                if (count := min(before + mismatch.commanded, able[name]) - mismatch.reported) > before:
                    self._trips[name] = Order(unit=name, count=count, start=start, tripped=True)
                    self._feedback.renew_grace(name, now)

    def clear_running(self, plant: Plant, asked_out: Mapping[str, int], now: datetime) -> None:
        """Counts do not say which unit runs: one is back when more run than could without it."""
        if self._trips:
            able, reported = _able(plant, asked_out), self._feedback.reported(now)
            for name in [name for name in self._trips if name in able and reported.get(name)]:
                self._lower(name, able[name] - reported[name])

    def hand_over(self, request: OutageRequest, plant: Plant, now: datetime) -> None:
        """An outage that starts now takes the place of a trip, and one with count 0 clears it."""
        if not meant_for_now(request, plant, now):
            return
        machines = next((unit.machines for unit in plant.units if unit.name == request.unit), ())
        for name in {request.unit, *(() if request.count else machines)} & self._trips.keys():
            self._lower(name, self._trips[name].count - request.count if request.count else 0)
            self._feedback.renew_grace(name, now)

    def _lower(self, name: str, count: int) -> None:
        if count <= 0:
            del self._trips[name]
        elif count < self._trips[name].count:
            self._trips[name] = self._trips[name].model_copy(update={"count": count})


def _able(plant: Plant, asked_out: Mapping[str, int]) -> dict[str, int]:
    """How many could run but for trips. Where a type lists machines, the one that is out may be the one that trips."""
    able = {name: size - asked_out.get(name, 0) for name, size in sizes(plant).items()}
    listing = (unit for unit in plant.units if unit.count > 1 and unit.machines)
    return able | {unit.name: unit.count - sum(name in asked_out for name in unit.machines) for unit in listing}
