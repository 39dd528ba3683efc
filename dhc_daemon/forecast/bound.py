"""The upper bound: a quantile of past forecasts' errors, scaled to the lead and to how restless the last days were.

`errors` and `weights` have a row for each past forecast, oldest first, and a column for each lead. The weight is 0
where the error is not known.
"""

import numpy as np

from dhc_daemon.forecast.hours import WEEK_H, Floats, Mask

_QUANTILES = ((slice(0, 24), 0.955, 0.97), (slice(24, None), 0.955, 0.985))
"""For some leads, the quantile for an ordinary load and for one of the year's highest.

The errors are those of a fit, and so a little smaller than those to come. A load is among the highest partly because
it was above its forecast, so the bound needs more room there.
"""
_WIDE = 0.17
"""The margin when no error has been seen, as a share of the target."""


def margin(errors: Floats, weights: Floats, expected: Floats, target: Floats) -> Floats:
    """Return the distance from `expected` up to its bound, for each lead. `target` is the history."""
    target = target[~np.isnan(target)]
    sizes = np.nan_to_num(np.abs(errors))
    usual = _usual_size(sizes + 1e-4 * target.mean() + 1e-12, weights)
    unrest = _unrest(sizes[:, :24] / usual[:24], weights[:, :24] > 0)
    scaled = errors / usual / unrest[:, None]
    year = np.sort(target[-365 * 24 :])
    ranks, result = np.searchsorted(year, expected) / len(year), np.zeros(len(expected))
    for leads, ordinary, highest in _QUANTILES:
        if (known := weights[:, leads] > 0).any():
            order = np.argsort(values := scaled[:, leads][known])
            below = np.cumsum(weights[:, leads][known][order])
            shares = np.interp(ranks[leads], (0.65, 0.9), (ordinary, highest))
            result[leads] = np.interp(shares, below / below[-1], values[order])
    result = np.maximum(result, 0) * usual * unrest[-1]
    # A few days show too few errors, so their margin is drawn towards a wide one.
    wide = _WIDE * target[-WEEK_H:].mean() * (1 - 0.6 * np.exp(-np.arange(len(expected)) / 24))
    return np.asarray(result + np.maximum(wide - result, 0) * np.exp(-(weights > 0).sum(axis=0) / 10))


def _usual_size(sizes: Floats, weights: Floats) -> Floats:
    """The mean size of the error at each lead, as a smooth curve that rises with the lead and follows the day."""
    lead, counts = np.arange(sizes.shape[1]), weights.sum(axis=0)
    rising = [np.exp(-lead / hours) for hours in (3, 12, 60)]
    daily = [wave(2 * np.pi * lead / hours) for wave in (np.sin, np.cos) for hours in (24, 12)]
    curves = np.array([np.ones(len(lead)), *rising, *daily])
    logs = np.log(np.where(counts > 0, (sizes * weights).sum(axis=0), 1) / np.where(counts > 0, counts, 1))
    weighted, ridge = curves * counts, np.diag([1e-9] + [0.3] * (len(curves) - 1))
    return np.asarray(np.exp(np.linalg.solve(weighted @ curves.T + ridge, weighted @ logs) @ curves))


def _unrest(first_day: Floats, known: Mask) -> Floats:
    """For each forecast, a factor for how large the errors of the days before it were, against the usual."""
    fading = np.r_[0, 0.5 ** (np.arange(28) / 5)]
    sizes, counts = (np.convolve(each.mean(axis=1), fading)[: len(first_day)] for each in (first_day, known))
    return np.asarray(np.sqrt((sizes + 1) / (counts + 1)))
