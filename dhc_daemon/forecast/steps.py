"""From steps under an hour to the hours in which a load is learnt, and back."""

import numpy as np

from dhc_daemon.forecast.hours import Floats, Ints, known_mean, window

_PATTERN_DAYS = 14
_FADING_H = 3.0
_Z_95 = 1.645


def hourly_means(values: Floats, per_hour: int) -> Floats:
    """The mean of each whole hour's known steps."""
    hours = values[: len(values) // per_hour * per_hour].reshape(-1, per_hour)
    return known_mean(np.where(np.isfinite(hours), hours, np.nan), 1)


def in_steps(past: Floats, load: Floats, forecast: Floats, wall_hours: Ints, per_hour: int) -> Floats:
    """Spread an hourly forecast over the steps. Return its two rows, expected and bound, from the first step of `past`.

    `load` is the cleaned hourly past, which the forecast continues. A step gets a smooth curve through the hours, and
    what the same step of the last days had above that curve.
    """
    hours = np.r_[load, forecast[0]]
    margins = np.repeat(np.r_[np.zeros(len(load)), forecast[1] - forecast[0]], per_hour)
    if per_hour == 1:
        return np.array([hours, hours + margins])
    rows, known, end = np.arange(len(margins)), np.flatnonzero(~np.isnan(hours)), len(load) * per_hour
    curve = np.interp((rows + 0.5) / per_hour - 0.5, known, hours[known])
    curve += np.repeat(
        hours - hourly_means(curve, per_hour), per_hour
    )  # Each hour keeps its mean; one left out is NaN.
    slots = np.repeat(wall_hours % 24, per_hour) * per_hour + rows % per_hour
    recent = rows[max(0, end - _PATTERN_DAYS * 24 * per_hour) : end]
    recent = recent[np.isfinite(past[recent] - curve[recent])]
    pattern, variance = _pattern(past[recent] - curve[recent], slots[recent], 24 * per_hour)
    expected, margins = curve + pattern[slots], np.sqrt(margins**2 + _Z_95**2 * variance)
    if 0 < len(past) - end < per_hour:  # The steps of an hour that has begun correct the next ones, within reason.
        error = known_mean(window(past, end, end + per_hour) - expected[end : end + per_hour], 0, 0.0)
        error = np.clip(error, -margins[end], 3 * margins[end])
        expected[end:] += 0.8 * error * np.exp(-(rows[end:] - len(past)).clip(0) / per_hour / _FADING_H)
    expected = np.maximum(expected, 0)
    return np.array([expected, expected + margins])


def _pattern(rests: Floats, slots: Ints, count: int) -> tuple[Floats, float]:
    """Return the mean for each step of the day, shrunk by as much as noise explains, and the variance about it."""
    days = np.maximum(np.bincount(slots, minlength=count), 1)
    means = np.bincount(slots, rests, count) / days
    variance = float(((rests - means[slots]) ** 2).sum()) / max(len(rests) - count, 1)
    return means * max(0.0, 1 - variance / days.mean() / max(float(np.mean(means**2)), 1e-12)), variance
