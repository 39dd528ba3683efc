"""The days that the `year` policy learns from."""

from datetime import date

from dhc_daemon.dispatch.gas_year import MEMORY_DAYS, SeenDay
from dhc_daemon.dispatch.journal import Shelf
from dhc_daemon.dispatch.site import Site
from dhc_daemon.model.parts.time_grid import hours_of


class SeenDays:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._days = Shelf(site.journal, "seen", SeenDay)

    def note(self, day: date, discount: float) -> None:
        if seen := self._as_forecast(day, discount):
            self._days[str(day)] = seen
            self._days.keep_last(MEMORY_DAYS)

    def up_to(self, day: date, today: date) -> list[SeenDay]:
        """Oldest first, with `day` as it is now forecast, and with the gas of those that are over."""
        ledger, days = self._site.ledger, []
        for key in sorted(self._days):
            seen = self._days[key]
            if seen.day < today:
                days.append(seen.model_copy(update={"gas_m3": ledger.whole_day(seen.day).m3}))
            elif seen.day < day:
                days.append(seen)
        return [*days, latest] if (latest := self._as_forecast(day, 0.0)) else days

    def _as_forecast(self, day: date, discount: float) -> SeenDay | None:
        """A fallback teaches nothing, and without a gas contract there is nothing to learn."""
        plant = self._site.plant
        loads = tuple(hour.load for hour in self._site.forecasts.expected(day).values() if not hour.fallback_day)
        if plant.contracts.min_gas is None or len(loads) < len(hours_of(day, plant.zone)):
            return None
        return SeenDay(day=day, loads=loads, discount=discount)
