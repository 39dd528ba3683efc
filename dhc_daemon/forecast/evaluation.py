"""Replays a history: how well would each load have been forecast?"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np

from dhc_daemon.forecast.loads import MIN_DAYS, LoadForecast, forecast_loads, measured_loads
from dhc_daemon.forecast.scoring import Score, same_hour_yesterday, score
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start, days_between

UNSCORED_DAYS = 56
"""The first days only teach, as do the first half of the days of a history that is not twice as long."""

_LEADS_H = ((1, 24), (25, 48), (49, 96), (97, 168))


@dataclass(frozen=True)
class LoadEvaluation:
    """The scores of one load's forecasts, of which one was made at each midnight."""

    column: str
    days: tuple[date, ...]
    own: list[Score]
    yesterday: list[Score]
    """Those of "same hour yesterday", for the same leads."""


def evaluate_forecasts(history: TimeSeries, zone: ZoneInfo, days: int = 7) -> list[LoadEvaluation]:
    """Forecast so many days at each midnight of the history, with the temperature known, and score that by lead."""
    measured, hours = measured_loads(history, zone), 24 * days
    leads = [(first, min(last, hours)) for first, last in (*_LEADS_H, (169, hours)) if first <= hours]
    leads += [(1, hours)] if days > 1 else []
    evaluations = []
    for column in measured.columns:
        forecasts = dict(_replay(history, zone, column, days))
        if not forecasts:
            needed = f"give a history of {MIN_DAYS + 2} days or more"
            raise InputError(f"{column} is too short to forecast one of its days from those before; {needed}")
        own = score(((each.loads, each.upper) for each in forecasts.values()), measured, column, leads)
        repeated = ((same_hour_yesterday(history, each.loads), None) for each in forecasts.values())
        evaluations.append(LoadEvaluation(column, tuple(forecasts), own, score(repeated, measured, column, leads)))
    return evaluations


def _replay(history: TimeSeries, zone: ZoneInfo, column: str, days: int) -> Iterator[tuple[date, LoadForecast]]:
    known = np.flatnonzero(np.isfinite(history.columns[column])).tolist()
    if not known:
        return
    first, last = (day_of(history.start + row * history.step, zone) for row in (known[0], known[-1]))
    for day in days_between(first + min(UNSCORED_DAYS, (last - first).days // 2) * DAY, last):
        start = day_start(day, zone)
        try:
            yield day, forecast_loads(history, zone, start, start + days * DAY, [column])
        except InputError:  # The history up to that day is too short, or ends in a long gap.
            continue
