"""Gas for the time that no readings cover: by the setpoints published then, or else on pace."""

from datetime import datetime

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.tally.meter import KEPT
from dhc_daemon.documents.records import PLANNED_BURNS, PlannedBurn
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start
from dhc_daemon.model.plant import Plant


class GasEstimates:
    def __init__(self, journal: Journal) -> None:
        self._days = PersistentDict(journal, PLANNED_BURNS)

    def note(self, now: datetime, until: datetime, m3_per_h: float) -> None:
        """Note that setpoints which burn this much hold from now to `until`, the end of their step."""
        key, burn = str(until.date()), PlannedBurn(now, until, m3_per_h)
        burns = self._days.get(key, ())
        if earlier := next((b for b in burns if b.start < now and b.end == until), None):
            share = (until - now) / (until - earlier.start)
            burn = PlannedBurn(earlier.start, until, earlier.m3_per_h + share * (m3_per_h - earlier.m3_per_h))
        self._days[key] = (*(b for b in burns if b.end <= burn.start), burn)
        self._days.keep_last(KEPT.days)

    def between(self, plant: Plant, start: datetime, end: datetime) -> float:
        """Estimate the gas between two times. Both must lie in one of the plant's days."""
        pace = on_pace_m3_per_h(plant, start)
        dates = (start.date() + n * DAY for n in range(((end + HOUR).date() - start.date()).days + 1))
        burns = (burn for date in dates for burn in self._days.get(str(date), ()) if burn.end > start)
        beyond_pace = sum((burn.m3_per_h - pace) * _hours_within(burn, start, end) for burn in burns)
        return max(0.0, pace * ((end - start) / HOUR) + beyond_pace)


def _hours_within(burn: PlannedBurn, start: datetime, end: datetime) -> float:
    return max(0.0, (min(end, burn.end) - max(start, burn.start)) / HOUR)


def on_pace_m3_per_h(plant: Plant, at: datetime) -> float:
    """Return the even rate at which the day would burn its share of the gas contract."""
    if (contract := plant.contracts.min_gas) is None:
        return 0.0
    day = day_of(at, plant.zone)
    hours = (day_start(day + DAY, plant.zone) - day_start(day, plant.zone)) / HOUR
    return contract.annual_m3 * contract.day_share(day) / hours
