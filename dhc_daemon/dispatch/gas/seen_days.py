"""Keeps the days that the `year` policy learns from."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, datetime
from statistics import fmean

from dhc_daemon.dispatch.gas.year import MEMORY_DAYS, SeenDay
from dhc_daemon.dispatch.state.forecasts.merged import ExpectedLoad
from dhc_daemon.dispatch.state.journal import ConvertedFormat, Journal, PersistentDict
from dhc_daemon.dispatch.state.tally.ledger import GasLedger
from dhc_daemon.documents.problem import StoredLoad
from dhc_daemon.documents.stored_plan import SEEN_DAYS, StoredSeenDay
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.plant import Plant

_STORED = ConvertedFormat(
    SEEN_DAYS,
    lambda stored: SeenDay(day=stored.day, loads=tuple(map(StoredLoad.load, stored.loads)), discount=stored.discount),
    lambda seen: StoredSeenDay(seen.day, tuple(map(StoredLoad.of, seen.loads)), seen.discount),
)


class SeenDays:
    def __init__(
        self, journal: Journal, expected: Callable[[date], Mapping[datetime, ExpectedLoad]], ledger: GasLedger
    ) -> None:
        self._days = PersistentDict(journal, _STORED)
        self._expected, self._ledger = expected, ledger

    def note(self, plant: Plant, day: date, discount: float) -> None:
        """Remember a day's loads, and the discount that it was planned with."""
        if seen := self._as_forecast(plant, day, discount):
            self._days[str(day)] = seen
            self._days.keep_last(MEMORY_DAYS)

    def up_to(self, plant: Plant, day: date, today: date) -> list[SeenDay]:
        """Return the days seen, oldest first. Those that are over have their gas, and `day` is as now forecast."""
        days = []
        for _, seen in sorted(self._days.items()):
            if seen.day < today:
                days.append(seen.model_copy(update={"gas_m3": self._ledger.whole_day(seen.day).m3}))
            elif seen.day < day:
                days.append(seen)
        return [*days, latest] if (latest := self._as_forecast(plant, day, 0.0)) else days

    def _as_forecast(self, plant: Plant, day: date, discount: float) -> SeenDay | None:
        """Return a day that forecasts cover whole, in hourly means. With no gas contract there is nothing to learn."""
        loads = tuple(step.load for step in self._expected(day).values() if not step.fallback)
        if plant.contracts.min_gas is None or len(loads) < len(plant.grid.steps_of(day)):
            return None
        n = HOUR // plant.grid.step
        hourly = loads if n == 1 else tuple(_mean(loads[t : t + n]) for t in range(0, len(loads), n))
        return SeenDay(day=day, loads=hourly, discount=discount)


def _mean(loads: Sequence[Load]) -> Load:
    rows = [load.values() for load in loads]
    return Load.of({name: fmean(row[name] for row in rows) for name in rows[0] if all(name in row for row in rows)})
