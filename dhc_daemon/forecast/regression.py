"""The first stage: what the calendar and the weather say of a load.

Two ridge regressions on the same features forget the past at different speeds. They are fitted again at the end of
every day, and the last days' fits are kept, so that the second stage can replay their forecasts.
"""

import hashlib
from dataclasses import dataclass
from threading import Lock

import numpy as np

from dhc_daemon.forecast.hours import Floats, Ints

HALF_LIVES_DAYS = (21.0, 270.0)
KEPT_DAYS = 140

_BENDS_C = (3.0, 10.0, 15.0, 20.0)
_SMOOTHING_H = (4, 24, 96)
_YEAR_H = 8766
_CACHED = 32


def _waves(cycles: Floats, count: int) -> Floats:
    angles = 2 * np.pi * cycles[:, None] * np.arange(1, count + 1)
    return np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(cycles), -1)


def _products(left: Floats, right: Floats) -> Floats:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


_DAY_WAVES = _waves(np.arange(24) / 24, 4)
_YEAR_WAVES = _waves(np.arange(_YEAR_H) / _YEAR_H, 2)


def _smoothed(values: Floats, hours: float) -> Floats:
    """The exponential mean of the values up to each row. It skips NaN."""
    known = ~np.isnan(values)
    sums = np.stack([np.where(known, values, 0.0), known])
    shift = 1
    while shift < 6 * hours:
        sums[:, shift:] += np.exp(-shift / hours) * sums[:, :-shift]
        shift *= 2
    return np.asarray(sums[0] / np.maximum(sums[1], 1e-12))


def weather_terms(outdoor_c: Floats) -> Floats:
    """For each hour: the temperature, its means over the last hours and days, and how far it has lately swung."""
    means = [_smoothed(outdoor_c, hours) for hours in _SMOOTHING_H]
    return np.column_stack([outdoor_c, *means, _smoothed(np.abs(outdoor_c - means[1]), 12)])


def features(wall_hours: Ints, weather: Floats | None) -> tuple[Floats, Floats]:
    """Return a row of features for each hour, and each feature's ridge penalty."""
    hour, weekday = wall_hours % 24, wall_hours // 24 % 7
    daily, yearly, days = _DAY_WAVES[hour], _YEAR_WAVES[wall_hours % _YEAR_H], np.eye(7)[weekday]
    hours, weekend = np.eye(24)[hour], days[:, 5:6] + days[:, 6:7]
    groups = [
        (np.ones((len(hour), 1)), 1e-9),
        (hours, 0.1),
        (days, 12.0),
        (daily * weekend, 10.0),
        (np.hstack([weekend, hours * weekend]), 3.0),
        (_products(yearly[:, :2], daily[:, :6]), 15.0),
        (yearly, 40.0),
    ]
    if weather is not None:
        temperatures, swing = weather[:, :-1], weather[:, -1:] / 2 - 1  # A wide swing is a sign of a clear sky.
        bends = [np.log1p(np.exp((bend - temperatures) / 1.5)) / 3.5 for bend in _BENDS_C]
        above_mean = (weather[:, :1] - weather[:, 2:3]) / 5
        groups += [
            ((temperatures - 10) / 5, 1.0),
            (np.hstack(bends), 8.0),
            (daily[:, :4] * bends[1][:, 2:3], 10.0),
            (daily[:, :4] * above_mean, 10.0),
            (np.hstack([swing, daily[:, :4] * swing]), 10.0),
        ]
    penalties = np.concatenate([np.full(group.shape[1], penalty) for group, penalty in groups])
    return np.hstack([group for group, _ in groups]), penalties


@dataclass(frozen=True)
class _Learnt:
    """All that is known after some days."""

    moments: Floats
    """For each half-life, the weighted sums of the products of the features and the target."""
    fits: tuple[Floats, ...] = ()


_cache: dict[bytes, _Learnt] = {}
_cache_lock = Lock()


def daily_fits(target: Floats, wall_hours: Ints, weather: Floats | None) -> Floats:
    """Fit after each of the last whole days of `target`. The result's axes are the day, the feature and the half-life.

    The work goes on from the longest run of days that an earlier call has seen, which changes no bit of the result.
    """
    days = len(target) // 24
    end = days * 24
    data = np.column_stack([target[:end], wall_hours[:end], *(() if weather is None else (weather[:end, 0],))])
    digest, keys = hashlib.sha256(b"calendar" if weather is None else b"weather"), []
    for day_data in data.reshape(days, -1):
        digest.update(day_data.data)
        keys.append(digest.digest())
    with _cache_lock:
        done = next((count for count in range(days, 0, -1) if keys[count - 1] in _cache), 0)
        learnt = _cache[keys[done - 1]] if done else None
    if learnt is None or done < days:
        rows = slice(done * 24, end)
        table, penalties = features(wall_hours[rows], None if weather is None else weather[rows])
        learnt = _learn(learnt, np.column_stack([table, target[rows]]), penalties)
        with _cache_lock:
            _cache[keys[-1]] = learnt
            if len(_cache) > _CACHED:
                del _cache[next(iter(_cache))]
    return np.stack(learnt.fits)


def _learn(learnt: _Learnt | None, table: Floats, penalties: Floats) -> _Learnt:
    """Take in more days. The table's last column is the target."""
    width = table.shape[1]
    moments = learnt.moments.copy() if learnt else np.zeros((len(HALF_LIVES_DAYS), width, width))
    fits, ridge = list(learnt.fits if learnt else ()), np.diag(penalties)
    known = ~np.isnan(table.sum(axis=1))
    days, hours = np.where(known[:, None], table, 0.0).reshape(-1, 24, width), known.reshape(-1, 24).sum(axis=1)
    for day, rows in enumerate(days):
        moments *= 0.5 ** (hours[day] / 24 / np.array(HALF_LIVES_DAYS))[:, None, None]  # A gap makes it forget nothing.
        moments += rows.T @ rows
        if day >= len(days) - KEPT_DAYS:
            fit = np.linalg.solve(moments[:, :-1, :-1] + ridge, moments[:, :-1, -1:])[:, :, 0].T
            fits.append(np.where(moments[0, 0, 0] >= 12, fit, np.nan))  # Less than half a day fits nothing.
    return _Learnt(moments, tuple(fits[-KEPT_DAYS:]))
