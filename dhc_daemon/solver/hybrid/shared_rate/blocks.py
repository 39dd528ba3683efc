"""What one move of the tabu search may choose from: counts for a few types, and a grid of levels for one tank."""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.hybrid.shared_rate.window import Tank, Window
from dhc_daemon.solver.milp.program import Floats, Ints, Mask

LEVELS, FLOWS = 25, 11
FINEST = 8.0
"""The finest grid is so many times finer than the widest, which spans the tank."""
KEPT_SWITCHES = 0.85


class Grid(NamedTuple):
    more_kw: Floats
    """[step, flow]: what the tank takes more than now."""
    too_fast: Mask
    """[step, flow]"""
    too_full: Mask
    """[border, level]"""
    shift: Ints
    """As in `Trellis`."""


def count_axes(counts: Ints, least: Ints, most: Ints, types: list[int], most_states: int) -> dict[int, Ints]:
    """For as many of the types as fit, the neighbours [step, choice] of their counts."""
    axes, states = {}, 1
    for j in types:
        size = min(3, 1 + (most[:, j] - least[:, j]).max())
        if size > 1 and states * size <= most_states:
            first = _band(least[:, j], most[:, j], size, counts[:, j])
            axes[j], states = np.minimum(first[:, None] + np.arange(size), most[:, j, None]), states * size
    return axes


def openings(window: Window, j: int, counts: Ints, rng: np.random.Generator) -> Mask:
    """[start or stop, border]: random borders so far apart that no switching at them breaks a minimum run or rest.

    Most of those at which the type now switches are among them.
    """
    unit, first, steps, known = window.units[j], window.first, len(counts), window.counts[:, j].copy()
    known[first : first + steps] = counts[:, j]
    rise = np.diff(known, prepend=known[0], append=known[-1])
    switches, inside = np.array([rise > 0, rise < 0]), slice(first, first + steps + 1)
    kept = switches[:, inside].ravel() & (rng.random(2 * steps + 2) < KEPT_SWITCHES)
    holds, switches[:, inside] = (unit.min_run_steps, unit.min_rest_steps), False
    for place in np.argsort(rng.random(kept.size) - kept).tolist():
        way, t = place // (steps + 1), first + place % (steps + 1)
        opposite = switches[1 - way]
        switches[way, t] = not (
            opposite[max(0, t + 1 - holds[1 - way]) : t].any() or opposite[t + 1 : t + holds[way]].any()
        )
    return switches[:, inside]


def level_grid(tank: Tank, charged_kw: Floats, hours: float, rng: np.random.Generator) -> Grid:
    """A grid of random spacing through the present levels. It shrinks with the tank's loss, to keep paths on it."""
    rates_kwh = hours * (tank.charge_kw + tank.discharge_kw).max()
    widest_kwh = min(tank.max_kwh / (LEVELS - 1), rates_kwh / 4) or 1.0
    kept = np.maximum(1e-9, tank.retention ** np.arange(len(charged_kw) + 1))
    spacing_kwh = widest_kwh * FINEST ** -rng.random() * kept
    level_kwh = tank.level_kwh + kept * np.append(0, np.cumsum(charged_kw * hours / kept[1:]))
    low, high = _reach(tank.min_kwh - level_kwh, tank.max_kwh - level_kwh, spacing_kwh)
    fixed = [0] if tank.has_open_end else [0, -1]
    low[fixed] = high[fixed] = 0
    levels = _band(low, high, LEVELS, 0)[:, None] + np.arange(LEVELS)
    flow_kw, spacing_kw = tank.flow_kw - charged_kw, spacing_kwh[1:] / hours
    slowest, fastest = _reach(flow_kw - tank.discharge_kw, flow_kw + tank.charge_kw, spacing_kw)
    size = min(FLOWS, 1 + (fastest - slowest).max())
    rises = _band(slowest, fastest, size, 0)[:, None] + np.arange(size)
    shift = np.diff(levels[:, 0]) - rises[:, 0]
    return Grid(rises * spacing_kw[:, None], rises > fastest[:, None], levels > high[:, None], shift)


def _reach(down: Floats, up: Floats, spacing: Floats) -> tuple[Ints, Ints]:
    """The most spacings down and up that fit. Staying is always allowed."""
    low, high = np.ceil(down / spacing - 1e-9), np.floor(up / spacing + 1e-9)
    return np.minimum(0, low).astype(np.int64), np.maximum(0, high).astype(np.int64)


def _band(low: Ints, high: Ints, size: int, centre: Ints | int) -> Ints:
    """The first of `size` neighbouring values around the centre, as far as possible between low and high."""
    return np.maximum(low, np.minimum(centre - size // 2, high - size + 1))
