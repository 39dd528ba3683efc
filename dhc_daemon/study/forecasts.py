"""What a backtest's plans rest on, where that is not the true loads."""

import math
from dataclasses import dataclass
from datetime import date

import numpy as np

from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.study.period import Period

FORECAST_COLUMNS = ("cooling_kw", "hot_water_kw", "steam_kw")
PERSISTENCE = 0.9
"""The correlation between the errors of two consecutive hours. A forecast that is low tends to stay low."""


@dataclass(frozen=True)
class Forecasts:
    loads: TimeSeries
    description: str


def as_made(period: Period, file: LoadFile) -> tuple[Forecasts, list[date]]:
    """A file of real forecasts, and the days that it does not cover whole. The first day has no fallback."""
    file.day(period.plant, period.first_day)
    gaps = []
    for day in period.days:
        try:
            file.day(period.plant, day.day)
        except InputError:
            gaps.append(day.day)
    return Forecasts(file.loads, f"the forecasts in {file.source}"), gaps


def with_error(loads: TimeSeries, deviation: float, seed: int) -> Forecasts:
    """Each load is off by a share of itself, with no bias and that standard deviation."""
    columns, persistence = dict(loads.columns), PERSISTENCE ** (loads.step / HOUR)
    for n, name in enumerate(FORECAST_COLUMNS):
        if name in columns:
            errors = np.random.default_rng([seed, n]).normal(0.0, deviation, len(columns[name]))
            for t in range(1, len(errors)):
                errors[t] = persistence * errors[t - 1] + math.sqrt(1 - persistence**2) * errors[t]
            columns[name] = columns[name] * np.maximum(0.0, 1 + errors)
    return Forecasts(TimeSeries(loads.start, columns, loads.step), f"forecasts with an error of {100 * deviation:g} %")
