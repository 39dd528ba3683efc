"""The second stage: what the last errors say of the next ones.

That is learnt from the forecasts that the first stage would have made at this hour on each of the last days.
Arrays here have a row for each of those forecasts, oldest first. The last row is the forecast that is wanted.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dhc_daemon.forecast.bound import margin
from dhc_daemon.forecast.hours import WEEK_H, Floats, Ints, known_mean, window
from dhc_daemon.forecast.regression import daily_fits, features, weather_terms

_HALF_LIFE_DAYS = 60.0
_RIDGE = 20.0


def predict(load: Floats, wall_hours: Ints, outdoor_c: Floats | None) -> tuple[Floats, Floats]:
    """Carry an hourly load on to the end of `wall_hours`. Return the expected values and their upper bound.

    The model is of the load's cube root, whose errors are of about one size in summer and in winter.
    """
    target = np.cbrt(load)
    fast, slow, actual = _replay(target, wall_hours, outdoor_c)
    base = (fast + slow) / 2
    past, future = np.hsplit(actual - base, [WEEK_H])
    age = np.arange(len(base))[::-1, None]
    weights = np.where(np.isnan(future), 0.0, 0.5 ** (age / _HALF_LIFE_DAYS))
    correction = _regress(*_error_terms(past, fast - slow, base), future, weights)
    expected = np.maximum(base[-1, WEEK_H:] + correction[-1], 0)
    return expected**3, (expected + margin(future - correction, weights, expected, target)) ** 3


def _replay(target: Floats, wall_hours: Ints, outdoor_c: Floats | None) -> tuple[Floats, Floats, Floats]:
    """Return the two regressions' values and the target's, from a week before each forecast to its end."""
    now, width = len(target), WEEK_H + len(wall_hours) - len(target)
    weather = None if outdoor_c is None else weather_terms(outdoor_c)
    fits = daily_fits(target, wall_hours, weather)
    first = now - 24 * (len(fits) - 1) - WEEK_H
    rows = np.maximum(np.arange(first, len(wall_hours)), 0)
    table, _ = features(wall_hours[rows], None if weather is None else weather[rows])
    fitted = sliding_window_view(table, width, axis=0)[::24].transpose(0, 2, 1) @ fits
    return fitted[:, :, 0], fitted[:, :, 1], sliding_window_view(window(target, first, len(wall_hours)), width)[::24]


def _error_terms(past: Floats, spread: Floats, base: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the terms that may explain the coming errors, each one's weight before anything is learnt, and how
    firmly it is held to that. Terms that last for days are held firmly, as the history has few cases of them.
    """
    lead, last_day = np.arange(base.shape[1] - WEEK_H), slice(WEEK_H - 24, WEEK_H)
    fading = {hours: np.exp(-lead / hours) for hours in (2, 8, 36, 200)}
    day = known_mean(past[:, last_day], 1, 0.0)[:, None]
    recent = np.nan_to_num(known_mean(past[:, -6:], 1)[:, None] - day)
    last = np.nan_to_num(past[:, -1:] - day)
    by_day = past.reshape(len(past), 7, 24)
    by_day = by_day - known_mean(by_day, 2)[:, :, None]
    level, spread_now = (known_mean(each[:, last_day], 1)[:, None] for each in (base, spread))
    shape = (base[:, last_day] - level)[:, lead % 24]
    terms = [
        (last * fading[2], 0.3, 1),
        (last * fading[8], 0.4, 1),
        (last * fading[36], 0.2, 1),
        (recent * fading[8], 0.0, 1),
        (recent * fading[36], 0.0, 1),
        (day * fading[8], 0.2, 1),
        (day * fading[36], 0.4, 1),
        (day * fading[200], 0.4, 5),
        (by_day[:, -1, lead % 24] * fading[36], 0.2, 10),  # Yesterday's error at the same hour.
        (known_mean(by_day, 1)[:, lead % 24] * fading[200], 0.3, 10),  # The week's.
        (spread[:, WEEK_H:] - spread_now, 0.0, 60),  # These two weigh the fast regression against the slow one.
        (spread_now * (1 - fading[36]), 0.0, 60),
        (base[:, WEEK_H:] - level - shape, 0.0, 60),  # These three stretch the change from today, and the day's shape.
        (0.3 * shape, 0.0, 20),
        (5 * shape * day / np.maximum(level, 1e-9) * fading[36], 0.0, 20),
    ]
    stacked = np.stack([term for term, _, _ in terms])
    stacked[np.isnan(stacked)] = 0.0
    prior, firmness = np.array([term[1:] for term in terms]).T
    return stacked, prior, firmness


def _regress(terms: Floats, prior: Floats, firmness: Floats, errors: Floats, weights: Floats) -> Floats:
    """Fit the terms to the errors by about least absolute deviation, with a ridge towards `prior`."""
    scale = max(float(known_mean(np.abs(errors).ravel(), 0, 0.0)), 1e-9)
    table, wanted = terms.reshape(len(terms), -1), np.nan_to_num(errors).ravel()
    weights = (weights * (1 + 3 * np.exp(-np.arange(errors.shape[1]) / 24))).ravel()  # The first day counts most.
    fit, ridge = prior, _RIDGE * firmness * scale * max(1, (60 * WEEK_H / max(weights.sum(), 1)) ** 2)
    for _ in range(2):
        weighted = table * (weights / np.maximum(np.abs(wanted - fit @ table), scale / 2))
        fit = np.linalg.solve(weighted @ table.T + np.diag(ridge), weighted @ wanted + ridge * prior)
    return (fit @ table).reshape(errors.shape)
