"""Prices and temperatures past the last known one, from their recent pattern."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from dhc_daemon.forecast.hours import Calendar, Floats, Ints, known_mean, window
from dhc_daemon.model.loads import OUTDOOR
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, hour_start


class _Pattern(NamedTuple):
    """How a quantity repeats. Times are in days."""

    shape_half_life: float
    level_half_life: float
    fading: float
    """The time in which the last day's departure from the usual level falls to 1/e."""
    fading_last: float
    """The same for the last value's departure from its day."""
    other_days: float
    """The weight of working days in the shape of a weekend, and the other way round."""


_PRICE = _Pattern(shape_half_life=7, level_half_life=12, fading=1.5, fading_last=0.6, other_days=0.05)
_TEMPERATURE = _Pattern(shape_half_life=7, level_half_life=7, fading=2.5, fading_last=0.5, other_days=1.0)
_DAYS = 56


def carry_on(series: TimeSeries, column: str, zone: ZoneInfo, end: datetime) -> TimeSeries:
    """Return a price column or `outdoor_c` from the step after its last value up to `end`.

    The result's `start` thus tells how far the column is known. It is empty if the column reaches `end`, and has no
    column if there is no value to go by.
    """
    known = np.flatnonzero(np.isfinite(series.columns.get(column, ())))
    if not len(known):
        return TimeSeries(series.start, {}, series.step)
    count, step = int(known[-1]) + 1, series.step
    start, per_day, per_hour = series.start + count * step, DAY // step, HOUR // step
    past = window(series.columns[column], count - _DAYS * per_day, count)
    past[np.isinf(past)] = np.nan
    first = start - _DAYS * DAY
    origin, leads = hour_start(first, zone), max(0, -((start - end) // step))
    rows = (first - origin) // step + np.arange(len(past) + leads)
    wall = Calendar(origin, int(rows[-1]) // per_hour + 1, zone).wall_hours[rows // per_hour]
    slots, weekend = wall % 24 * per_hour + rows % per_hour, wall // 24 % 7 >= 5
    pattern = _TEMPERATURE if column == OUTDOOR else _PRICE
    return TimeSeries(start, {column: _repeat(past, slots + per_day * weekend, per_day, pattern)}, step)


def filled(series: TimeSeries, column: str, zone: ZoneInfo, start: datetime, end: datetime) -> TimeSeries:
    """Return a column from `start` up to `end`, with its gaps interpolated and its pattern carried on past its end."""
    outlook, step = carry_on(series, column, zone, end), series.step
    if not outlook.columns:
        return TimeSeries(start, {}, step)
    values = np.r_[series.columns[column][: (outlook.start - series.start) // step], outlook.columns[column]]
    known, rows = (
        np.flatnonzero(np.isfinite(values)),
        (start - series.start) // step + np.arange(-((start - end) // step)),
    )
    return TimeSeries(start, {column: np.interp(rows, known, values[known])}, step)


def _repeat(past: Floats, slots: Ints, per_day: int, pattern: _Pattern) -> Floats:
    """`slots` has each step's place in a working day, or `per_day` more at a weekend, and runs on past `past`."""
    known = ~np.isnan(past)
    age = np.arange(len(past))[::-1] / per_day
    low, lower, upper, high = np.quantile(past[known], (0, 0.02, 0.98, 1))
    values = np.nan_to_num(np.clip(past, 2 * lower - upper, upper + (upper - lower) / 4))  # One spike is no pattern.

    def mean(of: Floats, half_life: float) -> float:
        return float(np.average(of, weights=known * 0.5 ** (age / half_life)))

    weights, level = known * 0.5 ** (age / pattern.shape_half_life), mean(values, pattern.shape_half_life)
    sums, totals = (
        np.bincount(slots[: len(past)], each, 2 * per_day) for each in ((values - level) * weights, weights)
    )
    sums, totals = (each + pattern.other_days * np.roll(each, per_day) for each in (sums, totals))
    shape = (sums / np.maximum(totals, 1e-12))[slots]
    rest = values - shape[: len(past)]
    usual = mean(rest, pattern.level_half_life)
    last_day = float(known_mean(np.where(known, rest, np.nan)[-per_day:], 0))
    lead = np.arange(1, len(slots) - len(past) + 1) / per_day
    departure = (last_day - usual) * np.exp(-lead / pattern.fading)
    departure += (rest[-1] - last_day) * np.exp(-lead / pattern.fading_last)
    return np.asarray(np.clip(shape[len(past) :] + usual + departure, low, high))
