"""The one place that says which loads and prices a step is planned for: the forecasts, as the meters correct them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date, datetime

from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.state.forecasts.merged import ExpectedLoad
from dhc_daemon.dispatch.state.journal import Journal, PersistentValue
from dhc_daemon.documents.records import LOAD_CORRECTIONS, LoadCorrection, LoadCorrections, ReplanTrigger
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of
from dhc_daemon.model.plant import Plant

HALF_LIFE = 6 * HOUR
"""Of the present error, in the later steps."""
REACH = DAY

Day = Mapping[datetime, ExpectedLoad]


class ExpectedLoads:
    def __init__(self, journal: Journal, plant: Plant, forecast_of: Callable[[date], Day]) -> None:
        self._forecast_of = forecast_of
        self._corrections = PersistentValue(journal, LOAD_CORRECTIONS)
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._zone = plant.zone
        self._corrected: dict[date, tuple[Day, Day]] = {}
        """By day: its forecast, and that forecast with the corrections."""

    def uncorrected(self, day: date) -> Day:
        """Return what is expected of a day's steps if no meter says otherwise. Steps with nothing are left out.

        The same object is returned for as long as nothing has changed.
        """
        return self._forecast_of(day)

    def forecast_at(self, step: datetime) -> Load | None:
        expected = self.uncorrected(day_of(step, self._zone)).get(step)
        return expected.forecast if expected else None

    def uncorrected_at(self, step: datetime) -> Load | None:
        """Return the load that the corrections start from: the forecast, with any room that guards the month's peak."""
        expected = self.uncorrected(day_of(step, self._zone)).get(step)
        return expected.load if expected else None

    def of(self, day: date) -> Day:
        """Return what a day's steps are planned for."""
        forecast = self.uncorrected(day)
        if not any(0 <= (day - day_of(c.step, self._zone)).days <= REACH.days for c in self.corrections.values()):
            return forecast
        if day not in self._corrected or self._corrected[day][0] is not forecast:
            steps = {time: replace(step, load=self._correct(time, step.load)) for time, step in forecast.items()}
            self._corrected[day] = forecast, steps
        return self._corrected[day][1]

    @property
    def corrections(self) -> Mapping[str, LoadCorrection]:
        """By column."""
        stored = self._corrections.get()
        return stored.columns if stored else {}

    @property
    def last_change(self) -> ReplanTrigger | None:
        """The latest change of the corrections, and its cause."""
        stored = self._corrections.get()
        return stored.change if stored else None

    def set_corrections(self, columns: Mapping[str, LoadCorrection], cause: Cause) -> bool:
        """Replace the corrections, and return whether they differ."""
        if columns == self.corrections:
            return False
        serial = self.last_change.serial + 1 if self.last_change else 0
        self._corrections.set(LoadCorrections(ReplanTrigger(serial, cause.value), dict(columns)))
        self._corrected = {}
        return True

    def _correct(self, time: datetime, load: Load) -> Load:
        """Add each column's error, faded by the lead. Where less is forecast than at present, it shrinks in step."""
        changes: dict[str, float] = {}
        for column, (step, kw, held_kw) in self.corrections.items():
            if time == step:
                changes[column] = max(kw, held_kw) if held_kw else kw
            elif step < time < step + REACH and (present := self.uncorrected_at(step)):
                then_kw, later_kw = getattr(present, column), getattr(load, column)
                scale = min(1.0, abs(later_kw / then_kw)) if then_kw else 1.0
                corrected_kw = later_kw + (kw - then_kw) * scale * 0.5 ** ((time - step) / HALF_LIFE)
                changes[column] = max(corrected_kw, min(0.0, later_kw))
        return Load.of(load.values() | changes) if changes else load
