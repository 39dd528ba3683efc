"""The parts of forecasting together, as the dispatcher uses them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date, datetime

from dhc_daemon.dispatch.forecasting.archive import Archive
from dhc_daemon.dispatch.forecasting.combined import CombinedForecasts
from dhc_daemon.dispatch.forecasting.job import ForecastJob, ForecastOutcome
from dhc_daemon.dispatch.forecasting.own import OwnForecasts
from dhc_daemon.dispatch.forecasting.scores import Scores
from dhc_daemon.dispatch.forecasting.settings import ForecastingSettings
from dhc_daemon.dispatch.state.forecasts.merged import MergedForecasts
from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.measurements.step_means import StepMeans
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import Forecast, History
from dhc_daemon.forecast import MIN_DAYS
from dhc_daemon.model.loads import DEMANDS, OUTDOOR
from dhc_daemon.model.parts.time_grid import day_of, days_between
from dhc_daemon.model.plant import Plant


class Forecaster:
    def __init__(
        self,
        journal: Journal,
        plant: Plant,
        rules: Rules,
        settings: ForecastingSettings,
        sent: MergedForecasts,
        means: StepMeans,
    ) -> None:
        self._source, self._sent = settings.source, sent
        self._archive = Archive(plant, means, sent)
        self._own = OwnForecasts(journal, rules, self._archive)
        self._combined = CombinedForecasts(settings, rules, sent, self._own, self._archive)
        self._scores = Scores(means, {"external": sent.values_at, "own": self._own_kw})
        self._seen: tuple[date, list[str]] | None = None
        self._weather = sent.held(OUTDOOR)
        self._errors: tuple[datetime, Mapping[str, Mapping[str, float]]] | None = None
        self.expected = self._combined.expected
        self.is_awaited = self._own.is_awaited

    def change_plant(self, plant: Plant) -> None:
        self._archive.plant, self._seen = plant, None
        self._own.note_news()

    def add_history(self, history: History, now: datetime) -> tuple[str, ...]:
        """Store a history, and return warnings for its sender. The last part calls for a new forecast."""
        warnings = self._archive.add(history, now)
        if not history.more:
            self._own.note_news()
            self._seen = self._errors = None
        return warnings

    def note_forecast(self, forecast: Forecast) -> None:
        """Note that a forecast was merged. New temperatures call for a new forecast of the loads."""
        self._seen = None
        if OUTDOOR in forecast.loads.columns and (weather := self._sent.held(OUTDOOR)) != self._weather:
            self._weather = weather
            self._own.note_news()

    def update(self, now: datetime) -> None:
        """Bring what is expected up to now. Call it before plans are compared with their inputs."""
        plant, columns = self._archive.plant, self._archive.load_columns
        if (seen := (day_of(now, plant.zone), columns)) != self._seen:
            self._seen = seen
            if self._combined.gives_outlook:
                self._archive.keep_sent(now)
            self._combined.refresh(now)
        self._scores.note_forecasts(plant.grid, columns, plant.grid.step_start(now))

    def job(self, now: datetime, spans_at: Callable[[datetime], Sequence[tuple[date, date]]]) -> ForecastJob | None:
        """Return the forecast to make now, if one is due. `spans_at` gives the days that are planned."""

        def in_use() -> bool:
            days = (day for first, last in spans_at(now) for day in days_between(first, last))
            return any(step.own for day in days for step in self.expected(day).values())

        return None if self._source == "external_only" else self._own.job(now, in_use)

    def finish(self, outcome: ForecastOutcome) -> None:
        self._own.finish(outcome)
        self._seen = None

    def errors(self, now: datetime) -> Mapping[str, Mapping[str, float]]:
        """Return the last days' errors as shares of the load, by column and then by "external" and "own"."""
        step = self._archive.plant.grid.step_start(now)
        if self._errors is None or self._errors[0] != step:
            self._errors = step, self._scores.errors(self._archive.load_columns, step)
        return self._errors[1]

    def conditions(self, now: datetime) -> Iterator[tuple[AlarmCode, str | None]]:
        if self._source == "external_only":
            return
        plant, columns = self._archive.plant, self._archive.load_columns
        step = plant.grid.step_start(now)
        refusals, own = {name: cause for name, cause in self._own.refusals() if name in columns}, self._own.at(step)
        if self._source == "own":
            for names in self._sent.still_required(frozenset({*own, *refusals, OUTDOOR})):
                refusals[names] = f"it needs a history of {MIN_DAYS} days or more; send one with `dhc send history`"
        else:  # A meter that is new has no fault, and one that is long gone is not missed.
            refusals = {name: cause for name, cause in refusals.items() if self._archive.is_settled(name, now)}
        if refusals:
            causes = "; ".join(dict.fromkeys(refusals.values()))
            yield AlarmCode.OWN_FORECAST_REFUSED, f"dhc cannot forecast {' or '.join(refusals)}: {causes}."
        used = expected.own if (expected := self.expected(day_of(now, plant.zone)).get(step)) else ()
        if off := [n for n in used if n in DEMANDS and own[n].shut_down]:
            what = f"The history of {' and '.join(off)} ends with two weeks or more at about 0"
            yield AlarmCode.LOAD_SHUT_DOWN, f"{what}, so no load is planned for until the meter shows some."

    def _own_kw(self, step: datetime) -> dict[str, float]:
        """Return the own forecast, if it was made today. Else yesterday's would be scored against a fresh one."""
        zone = self._archive.plant.zone
        return {
            name: own.kw for name, own in self._own.at(step).items() if day_of(own.made_at, zone) == day_of(step, zone)
        }
