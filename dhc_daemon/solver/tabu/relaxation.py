"""The day that the bound solves exactly: easier than the real one, and never dearer.

Hot exchangers touch the other units only through their pumps' share of the power limits. So they get a lattice of their
own, and the others' limits are lowered by the least that those pumps can draw. Where exchangers draw steam for their
capacity they touch the boilers too, and stay in the one lattice.
"""

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints
from dhc_daemon.solver.tabu.whole_lattice import Lattice, Path, combinations

COARSE_STATES, FINE_STATES = 70_000, 2_000_000
_LIMITS = [d.FIRST_LIMIT, d.SECOND_LIMIT, d.HARD_LIMIT]


class Relaxation:
    def __init__(self, day: Day, counts: Ints, deadline: Deadline) -> None:
        parts = _split(day, counts, deadline)
        self._coarse = [Lattice(part, plan, COARSE_STATES, deadline) for part, plan in parts]
        self._fine = [Lattice(part, plan, FINE_STATES, deadline) for part, plan in parts]
        self.is_coarse = any(combinations(part) > COARSE_STATES for part, _ in parts)

    def cheapest(self, price: Floats) -> Path:
        return Path(*np.sum([lattice.cheapest(price) for lattice in self._coarse], axis=0).tolist())

    def least(self, price: Floats) -> float:
        """With fewer types folded: tighter and slower than `cheapest`."""
        return sum(lattice.least(price) for lattice in self._fine)


def _split(day: Day, counts: Ints, deadline: Deadline) -> list[tuple[Day, Ints]]:
    hot = day.ratings[:, d.HOT_KW] > 0
    if day.rules[d.SPARE_STEAM] or not hot.any() or combinations(day) <= COARSE_STATES:
        return [(day, counts)]
    exchangers, others = _only(day, hot), _only(day, ~hot)
    exchangers.hours[:, [d.COOLING_NEED, d.STEAM_NEED]], exchangers.hours[:, _LIMITS] = 0.0, np.inf
    others.hours[:, d.HOT_NEED] = 0.0
    others.hours[:, _LIMITS] -= _least_power(exchangers, counts * hot, deadline)[:, None]
    return [(exchangers, counts * hot), (others, counts * ~hot)]


def _only(day: Day, types: np.ndarray) -> Day:
    return day._replace(hours=day.hours.copy(), min_units=day.min_units * types, max_units=day.max_units * types)


def _least_power(day: Day, counts: Ints, deadline: Deadline) -> Floats:
    """[hour]"""
    hours, most_kw = day.hours.copy(), 1 + day.min_up_down[d.COUNT] @ day.ratings[:, d.POWER_AT_0]
    hours[:, d.POWER_PRICE] = 1.0
    lattice, price = Lattice(day._replace(hours=hours), counts, COARSE_STATES, deadline), np.eye(4)[0] / most_kw
    return np.array([lattice.values(t, price).min() * most_kw for t in range(len(hours))])
