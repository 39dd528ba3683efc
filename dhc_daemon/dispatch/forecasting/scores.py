"""Scores the forecast that is sent and the daemon's own against the meter, each as it stood at the day's start."""

from collections.abc import Callable, Iterable, Mapping
from datetime import datetime

import numpy as np

from dhc_daemon.dispatch.state.measurements.step_means import StepMeans
from dhc_daemon.model.parts.time_grid import DAY, TimeGrid, day_of

SCORED_DAYS = 7

Source = Callable[[datetime], Mapping[str, float]]
"""Gives a step's forecast, by column."""


class Scores:
    def __init__(self, means: StepMeans, sources: Mapping[str, Source]) -> None:
        self._means, self._sources = means, sources

    def note_forecasts(self, grid: TimeGrid, columns: Iterable[str], step: datetime) -> None:
        """Keep each source's forecast for the rest of today, unless an earlier one is kept."""
        for column in columns:
            for source, values_at in self._sources.items():
                key = f"{source}.{column}"
                if self._means.mean(key, step) is None and column in values_at(step):
                    rest = ((time, values_at(time)) for time in grid.steps_of(day_of(step, grid.zone)) if time >= step)
                    self._means.set_means(key, [(t, kw[column]) for t, kw in rest if column in kw], SCORED_DAYS + 2)

    def errors(self, columns: Iterable[str], step: datetime) -> dict[str, dict[str, float]]:
        """Return Σ|forecast − load| / Σ load for the last days, by column and source.

        Where the sources have steps in common, only those count.
        """
        errors: dict[str, dict[str, float]] = {}
        for column in columns:
            keys = {source: f"{source}.{column}" for source in self._sources}
            series = self._means.series([column, *keys.values()], step - SCORED_DAYS * DAY, step).columns
            off = {source: np.abs(series[key] - series[column]) for source, key in keys.items() if key in series}
            common = np.logical_and.reduce([np.isfinite(kw) for kw in off.values()])
            for source, kw in off.items():
                scored = common if common.any() else np.isfinite(kw)
                if total_kw := series[column][scored].sum():
                    errors.setdefault(column, {})[source] = float(kw[scored].sum() / total_kw)
        return errors
