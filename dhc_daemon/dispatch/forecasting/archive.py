"""The past that forecasts are made from and scored against: what was measured, and what was sent."""

import math
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta

import numpy as np

from dhc_daemon.dispatch.state.forecasts.merged import MergedForecasts
from dhc_daemon.dispatch.state.measurements.step_means import StepMeans
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.messages import History
from dhc_daemon.forecast import FORECAST_COLUMNS, HISTORY_DAYS, MAX_AGE_DAYS, MIN_DAYS
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.loads import OUTDOOR, capacities_kw, columns_of, price_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start
from dhc_daemon.model.plant import Plant

PRICE_DAYS = 92
"""How long prices are kept."""


class Archive:
    """Loads are the meters' means. Prices and forecast temperatures are kept beside them once their steps are over."""

    def __init__(self, plant: Plant, means: StepMeans, sent: MergedForecasts) -> None:
        self.plant, self._means, self._sent = plant, means, sent

    @property
    def load_columns(self) -> list[str]:
        """The loads that have a past, and that the plant can serve."""
        capacities = capacities_kw(self.plant)
        known = self._means.columns - self._sent.retired
        return [name for name in FORECAST_COLUMNS if name in known and capacities.get(name, math.inf)]

    def days_of(self, column: str) -> list[date]:
        """Return the days on which a load was measured, in order."""
        return self._means.days_of(column)

    def is_settled(self, column: str, now: datetime) -> bool:
        """Return whether a load has been measured for long enough to be forecast, and still is."""
        days = self.days_of(column)
        return len(days) > MIN_DAYS + 1 and day_of(now, self.plant.zone) - days[-1] <= MAX_AGE_DAYS * DAY

    def add(self, history: History, now: datetime) -> tuple[str, ...]:
        """Store a history in place of what is held for its steps. Return warnings for its sender."""
        grid, prices = self.plant.grid, price_columns(self.plant)
        _check(history, self.plant)
        first, end = grid.step_start(now - HISTORY_DAYS * DAY), grid.step_start(now)
        last_load = None
        for name, values in history.columns.items():
            steps = ((history.start + n * grid.step, value) for n, value in enumerate(values))
            past = {time: value for time, value in steps if value is not None and first <= time < end}
            if name in prices:
                self._means.set_means(_as_sent(name), past.items(), PRICE_DAYS)
            else:
                self._means.set_means(name, past.items())
            if past and name in FORECAST_COLUMNS:
                last_load = max(last_load or first, max(past))
        if history.more or (last_load and now - last_load <= MAX_AGE_DAYS * DAY):
            return ()
        cause = f"the last load is from {shown(last_load, grid.zone)}" if last_load else "it ends with no past load"
        return (f"{cause}; a forecast needs loads from the last {MAX_AGE_DAYS} days",)

    def keep_sent(self, now: datetime) -> None:
        """Copy the prices and temperatures of past steps, before the forecasts that gave them are deleted."""
        step = self.plant.grid.step_start(now)
        for name in (*price_columns(self.plant), OUTDOOR):
            past = [(time, value) for time, value in self._sent.held(name).items() if time < step]
            self._means.set_means(_as_sent(name), past, HISTORY_DAYS if name == OUTDOOR else PRICE_DAYS)

    def loads(self, columns: Iterable[str], now: datetime, end: datetime) -> TimeSeries:
        """Return the past of some loads, and `outdoor_c` up to `end`: as measured, or else as it was forecast."""
        start = self._midnight(now, HISTORY_DAYS)
        series = self._means.series(columns, start, end)
        measured = self._means.series([OUTDOOR], start, end).columns.get(OUTDOOR, np.nan)
        outdoor_c = np.where(np.isnan(measured), self._sent_values(OUTDOOR, start, end), measured)
        arrays = {**series.columns, **({} if np.isnan(outdoor_c).all() else {OUTDOOR: outdoor_c})}
        first = min((int(np.argmax(np.isfinite(values))) for values in series.columns.values()), default=0)
        return TimeSeries(start, arrays, series.step).between(start + first * series.step, end)

    def prices(self, column: str, now: datetime) -> TimeSeries:
        """Return a price column as far as it is known."""
        start, step = self._midnight(now, PRICE_DAYS), self.plant.grid.step
        end = max(self.plant.grid.step_start(now), max(self._sent.held(column), default=start)) + step
        return TimeSeries(start, {column: self._sent_values(column, start, end)}, step)

    def _midnight(self, now: datetime, days_before: int) -> datetime:
        return day_start(day_of(now, self.plant.zone) - days_before * DAY, self.plant.zone)

    def _sent_values(self, column: str, start: datetime, end: datetime) -> np.ndarray:
        step, kept = self.plant.grid.step, self._means.series([_as_sent(column)], start, end).columns
        values = kept[_as_sent(column)] if kept else np.full((end - start) // step, np.nan)
        _overlay(values, start, step, self._sent.held(column))
        return values


def _as_sent(column: str) -> str:
    return f"sent.{column}"


def _overlay(values: np.ndarray, start: datetime, step: timedelta, others: Mapping[datetime, float]) -> None:
    for time, value in others.items():
        if 0 <= (row := (time - start) // step) < len(values):
            values[row] = value


def _check(history: History, plant: Plant) -> None:
    grid, kinds = plant.grid, columns_of(plant)
    if history.step_minutes != grid.step_minutes or history.start != grid.step_start(history.start):
        raise InputError(
            f"the history is not in the plant's steps of {grid.step_minutes} minutes; give step_minutes = "
            f"{grid.step_minutes} and the start of a step, or send the file with `dhc send history`"
        )
    known = (*FORECAST_COLUMNS, OUTDOOR, *price_columns(plant))
    for name, values in history.columns.items():
        if name not in known:
            raise InputError(f"unknown column {name[:100]!r}; {suggest(name, known)}")
        low, high = (-90, 70) if name == OUTDOOR else (-math.inf if kinds[name].signed else 0, math.inf)
        for row, value in enumerate(values):
            if value is not None and not low <= value <= high:
                when = shown(history.start + row * grid.step, grid.zone)
                raise InputError(f"{name} cannot be {value:g}, as it is at {when}; correct it, or give null")
