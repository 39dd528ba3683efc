"""The daemon's own forecast: the latest one for each load, and when the next is due."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

from dhc_daemon.dispatch.forecasting.archive import Archive
from dhc_daemon.dispatch.forecasting.job import ForecastJob, ForecastOutcome
from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.documents.records import OWN_FORECASTS, OwnForecast
from dhc_daemon.forecast import MIN_DAYS, LoadForecast
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start

SOLVES_WAIT = timedelta(seconds=2)
"""How long a solve waits for a forecast that is being made."""
TIME_LIMIT_S = 60.0
PAST_KEPT = 2 * DAY
SPARE_DAYS = 3
"""Past the plan's last day. They cover the look beyond a plan, and the days that it moves on."""


class OwnValue(NamedTuple):
    kw: float
    margin_kw: float
    """From the forecast up to its upper bound."""
    made_at: datetime
    shut_down: bool
    repeated: bool
    """The step lies past the forecast's end, and repeats its last day."""


class OwnForecasts:
    def __init__(self, journal: Journal, rules: Rules, archive: Archive) -> None:
        self._held = PersistentDict(journal, OWN_FORECASTS)
        self._rules, self._archive = rules, archive
        self._job: ForecastJob | None = None
        self._checked_in: datetime | None = None
        self._has_news = False

    def at(self, step: datetime) -> dict[str, OwnValue]:
        """Return the forecast for a step, by column."""
        values = {}
        for name, held in self._held.items():
            if held.kw and (row := (step - held.start) // held.step) >= 0:
                if repeated := row >= len(held.kw):
                    per_day = DAY // held.step
                    row = len(held.kw) - per_day + (row - len(held.kw)) % per_day
                values[name] = OwnValue(held.kw[row], held.margin_kw[row], held.made_at, held.shut_down, repeated)
        return values

    def refusals(self) -> Iterator[tuple[str, str]]:
        """Yield each column whose last forecast could not be made, with the cause."""
        return ((name, held.refusal) for name, held in sorted(self._held.items()) if held.refusal)

    def note_news(self) -> None:
        """Call for a new forecast at once, as after a new history or a new weather forecast."""
        self._has_news = True

    def is_awaited(self, now: datetime) -> bool:
        return self._job is not None and self._job.started_at <= now < self._job.started_at + SOLVES_WAIT

    def job(self, now: datetime, in_use: Callable[[], bool]) -> ForecastJob | None:
        """Return the job to start, if a forecast is due. One that no plan uses is made once a day, to be scored."""
        plant = self._archive.plant
        step = plant.grid.step_start(now)
        if (self._job and self._job.is_in_time(now)) or (step == self._checked_in and not self._has_news):
            return None
        has_news, self._has_news, self._checked_in, self._job = self._has_news, False, step, None
        due = (name for name in self._archive.load_columns if has_news or self._is_due(name, step, in_use))
        if not any(map(self._has_past, due)):
            return None
        columns = tuple(filter(self._has_past, self._archive.load_columns))
        days = self._rules.days_planned(plant) + SPARE_DAYS + int(self._rules.replan_every_h // 24)
        end = day_start(day_of(now, plant.zone) + days * DAY, plant.zone)
        history = self._archive.loads(columns, now, end)
        self._job = ForecastJob(now, TIME_LIMIT_S, plant, self._rules, history, columns, step, end)
        return self._job

    def finish(self, outcome: ForecastOutcome) -> None:
        """Take a job's forecasts. A load that was refused keeps its last one."""
        job = self._job
        if job is None or outcome.job is not job:
            return
        self._job = None
        for name, forecast in outcome.forecasts.items():
            self._held[name] = self._joined(name, forecast, job.started_at)
        for name, refusal in outcome.refusals.items():
            nothing = OwnForecast(job.start, job.start, job.start, job.history.step, (), (), False, None)
            self._held[name] = replace(self._held.get(name, nothing), tried_at=job.started_at, refusal=refusal)

    def _has_past(self, name: str) -> bool:
        return len(self._archive.days_of(name)) >= MIN_DAYS

    def _is_due(self, name: str, step: datetime, in_use: Callable[[], bool]) -> bool:
        held, grid = self._held.get(name), self._archive.plant.grid
        if held is None or day_of(held.tried_at, grid.zone) != day_of(step, grid.zone) or held.step != grid.step:
            return True
        age = step - grid.step_start(held.tried_at)
        is_old = not timedelta(0) <= age < self._rules.replan_every_h * HOUR
        return is_old and (held.refusal is not None or in_use())

    def _joined(self, name: str, forecast: LoadForecast, made_at: datetime) -> OwnForecast:
        """Put the last forecast's past steps before a new one. The meters are compared with those."""
        start, step, loads = forecast.loads.start, forecast.loads.step, forecast.loads.columns[name]
        kw, margin_kw = (tuple(each.round(1).tolist()) for each in (loads, forecast.upper.columns[name] - loads))
        old = self._held.get(name)
        if old and old.step == step and 0 < (end := (start - old.start) // step) <= len(old.kw):
            past = slice(max(0, end - PAST_KEPT // step), end)
            start, kw, margin_kw = old.start + past.start * step, old.kw[past] + kw, old.margin_kw[past] + margin_kw
        shut_down = any(warning.code == "shut_down" for warning in forecast.warnings)
        return OwnForecast(made_at, made_at, start, step, kw, margin_kw, shut_down, None)
