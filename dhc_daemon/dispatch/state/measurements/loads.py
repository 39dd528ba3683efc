"""The load meters: which readings are good, what they show now, and what they showed in each step."""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.measurements.step_means import DAYS_KEPT, Reading, StepMeans
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import LoadReading
from dhc_daemon.documents.records import LOAD_METERS, LatestReading
from dhc_daemon.model.loads import DEMANDS, Load, capacities_kw
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from dhc_daemon.model.plant import Plant

ForecastAt = Callable[[datetime], Load | None]
"""Gives the forecast for the step that starts at a time, before any correction by the meters."""

GIVEN_UP = 7 * DAY
"""A meter is optional. After so long a silence, the site is taken to have stopped sending it."""


class LoadMeters:
    def __init__(self, journal: Journal, plant: Plant, rules: Rules, means: StepMeans, forecast_at: ForecastAt) -> None:
        self._latest = PersistentDict(journal, LOAD_METERS)
        self._rules, self._means, self._forecast_at = rules, means, forecast_at
        self._max_age = timedelta(seconds=rules.load_max_age_s)
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._plant, self._capacities_kw = plant, capacities_kw(plant)

    def read(self, values: dict[str, float], time: datetime, now: datetime) -> list[str]:
        """Take the good values of a reading, and return what is wrong with the others."""
        faults, forecast = [], self._forecast_at(self._plant.grid.step_start(time))
        for column, value in values.items():
            latest = self._latest.get(column)
            same_since = latest.same_since if latest and latest.value == value and latest.time <= now else time
            if fault := self._fault(column, value, forecast, now - time, time - same_since):
                faults.append(fault := f"{column} = {value:,.0f} at {shown(time, self._plant.zone)} {fault}.")
            else:
                self._means.add(column, time, value, self._max_age)
            if latest is None or not time < latest.time <= now:
                self._latest[column] = LatestReading(time, value, same_since, now, fault)
        return faults

    def recent(self, now: datetime, span: timedelta | None = None) -> dict[str, list[Reading]]:
        """Return each column's good readings of the last `span`, oldest first. By default, all that are not too old.

        A column whose last good reading is too old is left out. A span of over 45 minutes may be cut short.
        """
        start = now - (self._max_age if span is None else span)
        columns = ((column, self._means.readings(column, start, now)) for column in self._latest)
        return {
            column: readings for column, readings in columns if readings and now - readings[-1].time <= self._max_age
        }

    def mean(self, step: datetime) -> dict[str, float]:
        """Return a step's mean of each column that was measured in it. The running step's is not final."""
        return {name: mean for name in LoadReading.columns if (mean := self._means.mean(name, step)) is not None}

    def history(self, now: datetime, span: timedelta = DAYS_KEPT * DAY) -> TimeSeries:
        """Return the means of the steps that are over, for `span` back. A step that was not measured is NaN."""
        grid = self._plant.grid
        return self._means.series(LoadReading.columns, grid.step_start(now - span), grid.step_start(now))

    @property
    def last_at(self) -> datetime | None:
        return max((latest.heard_at for latest in self._latest.values()), default=None)

    def conditions(self, now: datetime) -> Iterator[tuple[AlarmCode, str | None]]:
        faults, silent = [], []
        for column, latest in sorted(self._latest.items()):
            if latest.fault and now - latest.heard_at <= self._max_age:
                faults.append(latest.fault)
            elif self._max_age < now - latest.time < GIVEN_UP:
                silent.append(f"{column} since {shown(latest.time, self._plant.zone)}")
        if faults:
            yield AlarmCode.LOAD_READING_BAD, f"{' '.join(faults)} It is not used."
        if silent:
            yield AlarmCode.LOAD_METER_STALE, f"No reading of {', or of '.join(silent)}. The forecast is used."

    def _fault(
        self, column: str, value: float, forecast: Load | None, age: timedelta, same_for: timedelta
    ) -> str | None:
        rules, capacity_kw = self._rules, self._capacities_kw.get(column)
        if age > self._max_age:
            return f"came more than {rules.load_max_age_s / 60:g} minutes late"
        if capacity_kw is not None and abs(value) > rules.load_bad_above * capacity_kw:
            return f"is over {rules.load_bad_above:g} times the installed {capacity_kw:,.0f} kW"
        if column not in DEMANDS:  # The others may rightly stand still, or fall to 0.
            return None
        if forecast and value < rules.load_bad_below * (forecast_kw := getattr(forecast, column)):
            return f"is under {100 * rules.load_bad_below:g} % of the forecast {forecast_kw:,.0f} kW"
        if value and same_for >= rules.load_frozen_after_h * HOUR:
            return f"has not changed for {rules.load_frozen_after_h:g} h"
        return None
