"""Finds the hours of a load's history that a meter or a historian got wrong, so that nothing is learnt from them."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dhc_daemon.forecast.hours import WEEK_H, Calendar, Floats, Mask, runs, window
from dhc_daemon.forecast.steps import hourly_means
from dhc_daemon.model.base.errors import InputError

LONGEST_FAULT_H = 14 * 24
"""A load that stays at zero, or at one value, for longer than this is believed."""

_DROPOUT, _SPIKE = 1 / 20, 5.0
"""Multiples of the usual daily peak."""
_FROZEN_H, _SPIKE_H = 12, 6
_OTHER_UNIT, _OTHER_PREFIX = 2.5, 300.0
"""The least ratios that are taken for another unit, as tons for kW, and for another prefix, as MW for kW."""
_SETTLED_H = 72


@dataclass(frozen=True)
class Cleaned:
    values: Floats
    """With NaN for the hours that are left out."""
    faults: dict[str, Mask]
    """Those hours, by what they look like."""
    shut_down: bool
    """The load has been at about zero for longer than any fault lasts."""


def clean(name: str, values: Floats, calendar: Calendar) -> Cleaned:
    """Leave out dropouts, spikes, frozen values and stretches in another unit. Zeros that recur are the load's own."""
    values = np.where(np.isfinite(values), values, np.nan)
    faults = {"in another unit": _in_another_unit(name, values, calendar)}
    values[faults["in another unit"]] = np.nan
    peak, known = _usual_peak(values), ~np.isnan(values)
    low, off = values <= _DROPOUT * peak, np.zeros(len(values), dtype=bool)
    for first, end in runs(low | ~known):
        off[first:end] = low[first:end].sum() > LONGEST_FAULT_H
    shut_down = bool(off[-1:].any() or (known.sum() >= _SETTLED_H and not (known & ~low).any()))
    frozen = np.zeros(len(values), dtype=bool)
    for first, end in runs(values[1:] == values[:-1]):
        if _FROZEN_H <= end - first < min(LONGEST_FAULT_H, known.sum() / 3):
            frozen[first + 1 : end + 1] = True
    faults["near zero"] = low & ~off & ~_recurring(low, known)
    faults["frozen at one value"] = frozen & ~low & ~_recurring(frozen, known)
    spikes = (values > _SPIKE * peak) & (peak > 0)
    for first, end in runs(spikes):
        spikes[first:end] = end - first < _SPIKE_H or values[first:end].max() * _DROPOUT > peak[first]
    faults["far too high"] = spikes & ~_recurring(spikes, known)
    values[np.logical_or.reduce([off, *faults.values()])] = np.nan  # Time shut down says nothing of the time running.
    return Cleaned(values, {kind: mask for kind, mask in faults.items() if mask.any()}, shut_down)


def without_stray_steps(values: Floats, per_hour: int) -> Floats:
    """Leave out steps far from the mean of the hour before, unless they fill their hour or the load often does that."""
    if per_hour == 1 or not len(values):
        return values
    values = np.where(np.isfinite(values), values, np.nan)
    before = window(np.repeat(hourly_means(values, per_hour), per_hour), -per_hour, len(values) - per_hour)
    stray = (values < _DROPOUT * before) | ((values > _SPIKE * before) & (before > 0))
    stray &= window(np.repeat(hourly_means(stray.astype(np.float64), per_hour), per_hour), 0, len(values)) != 1
    if stray.mean() < 0.01:
        values[stray & ~_recurring(stray, ~np.isnan(values), per_hour)] = np.nan
    return values


def _usual_peak(values: Floats) -> Floats:
    """For each hour, the median of the peaks of the 15 nearest days on which the load ran."""
    days = window(values, 0, -(-len(values) // 24) * 24).reshape(-1, 24)
    peaks = np.nan_to_num(np.fmax.reduce(days, axis=1))
    ran = np.flatnonzero(peaks > 0)
    if not len(ran):
        return np.zeros(len(values))
    width = min(len(ran), 15)
    medians = np.sort(sliding_window_view(peaks[ran], width), axis=1)[:, width // 2]
    nearest = np.clip(np.searchsorted(ran, np.arange(len(days))) - 10, 0, len(medians) - 1)
    return np.repeat(medians[nearest], 24)[: len(values)]


def _recurring(mask: Mask, known: Mask, per_hour: int = 1) -> Mask:
    """The rows of the mask that come back, in other runs, on most of the days or the weeks around them."""
    rows = np.flatnonzero(mask)
    run = np.cumsum(known & ~mask)
    recurring = np.zeros(len(mask), dtype=bool)
    for period in (24, WEEK_H):
        others = rows[:, None] + period * per_hour * np.array([-3, -2, -1, 1, 2, 3])
        inside = np.clip(others, 0, len(mask) - 1)
        compared = (others == inside) & known[inside] & ~(mask[inside] & (run[inside] == run[rows, None]))
        recurring[rows] |= 2 * (compared & mask[inside]).sum(axis=1) >= np.maximum(compared.sum(axis=1), 1)
    return recurring


def _in_another_unit(name: str, values: Floats, calendar: Calendar) -> Mask:
    """The hours that sudden and lasting jumps put on another scale than the latest days."""
    rows = np.flatnonzero(values > 0)
    logs = np.log(values[rows])
    jumps, since = np.zeros(len(rows)), 0
    for at in (np.flatnonzero(np.abs(np.diff(logs)) > np.log(2)) + 1).tolist():
        before, after = logs[max(since, at - WEEK_H) : at], logs[at : at + _SETTLED_H]
        seasons_apart = rows[at] - rows[at - 1] > WEEK_H and abs(logs[at] - logs[at - 1]) < np.log(_OTHER_PREFIX)
        may_return = jumps[since] > np.log(_OTHER_PREFIX) and at - since < LONGEST_FAULT_H
        if not seasons_apart and (jump := _jump(before, after, may_return)):
            jumps[at], since = jump, at
    scale = np.cumsum(jumps)
    if jumps.any() and scale[-1] - np.median(scale[:since]) < -np.log(_OTHER_PREFIX):
        raise InputError(
            f"{name} falls to about 1/{np.exp(-jumps[since]):,.0f} of its size at {calendar.label(rows[since])} and "
            "stays there, as if its unit changed; give the whole history in one unit, or only the part since then"
        )
    other = np.zeros(len(values), dtype=bool)
    other[rows] = np.abs(scale - scale[-1:]) > np.log(2)
    return other


def _jump(before: Floats, after: Floats, may_return: bool) -> float:
    """Given the logarithms on either side of a step, return that of their ratio, or 0 if a load may do that."""
    sign = np.sign(after[0] - before[-1])
    before, after = sign * before, sign * after
    if after[0] - before[-1] > np.log(_OTHER_PREFIX):
        lasting = len(after) >= (_SPIKE_H if sign > 0 else 1 if may_return else 24) and len(before) >= _SPIKE_H
        if lasting and after.min() - np.quantile(before, 0.9) > np.log(_OTHER_PREFIX) / 2:
            return float(sign * (np.median(after) - np.median(before)))
    if min(len(before), len(after)) < _SETTLED_H or after[:24].mean() - before[-24:].mean() < np.log(2):
        return 0.0
    troughs, middle, peaks = np.quantile(after, (0.05, 0.5, 0.95)) - np.quantile(before, (0.05, 0.5, 0.95))
    is_unit = min(troughs, peaks) > np.log(2) and np.log(_OTHER_UNIT) < middle < -np.log(_DROPOUT)
    return float(sign * middle) if is_unit else 0.0
