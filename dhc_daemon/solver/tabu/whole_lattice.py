"""The least priced value of a day, by dynamic programming over every combination of counts.

Minimum runs and rests are ignored. Where the combinations do not fit in memory, the types that switch most cheaply are
*folded*: they take their best counts in each hour, and switch for free. Both can only lower the result.
"""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import hour as h
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints
from dhc_daemon.solver.tabu.kernels.relaxed import cross_hour, value_rows
from dhc_daemon.solver.tabu.kernels.score import assess, new_scored

MOST_COMBINATIONS = 50_000_000
MOST_LEVELS = 256
"""A type with more counts than this is folded."""
FEWER_FAULTS = -h.OUTSIDE_WEIGHT * h.SLACK / 4
"""Only a configuration with fewer faults than the plan's is valued under this."""


class NoBoundError(Exception):
    """The lattice is too large, the time is up, or the plan has faults that others avoid."""


class Path(NamedTuple):
    value: float
    cost: float
    energy: float
    gas: float


def levels_of(day: Day) -> Ints:
    return np.asarray(day.max_units.max(axis=0) - day.min_units.min(axis=0) + 1)


def combinations(day: Day) -> int:
    return math.prod(levels_of(day).tolist())


class Lattice:
    """Holds the configurations that have, hour by hour, the same faults as the plan `counts`."""

    def __init__(self, day: Day, counts: Ints, most_states: int, deadline: Deadline) -> None:
        self.day, self.deadline, levels = day, deadline, levels_of(day)
        if combinations(day) > MOST_COMBINATIONS:
            raise NoBoundError
        dearest_first = [j for j in np.argsort(-day.switch_cost, kind="stable") if 1 < levels[j] <= MOST_LEVELS]
        kept = _as_many_as_fit(dearest_first, levels, most_states)
        fast = _as_many_as_fit(kept[::-1], levels, h.SHEET_WIDTH)
        slow = [j for j in kept if j not in fast]
        self.slow, self.fast = _every_count(day, slow), _every_count(day, fast)
        self.folded = _every_count(day, [j for j in range(len(levels)) if j not in kept])
        self.is_slow, self.is_fast = (np.isin(range(len(levels)), types) for types in (slow, fast))
        if len(self.folded) > h.SHEET_WIDTH:
            raise NoBoundError
        self.levels, self.switch_cost = levels[slow + fast], day.switch_cost[slow + fast]
        self.sheet, self.spare = h.new_sheet(day), np.empty((2, max(h.SHEET_WIDTH, len(self.slow) * len(self.fast))))
        plan = new_scored(day)
        plan.counts[:] = counts
        assess(day, plan, self.sheet, np.zeros(day.ratings.shape[1]))
        self.faults = plan.faults

    def values(self, t: int, price: Floats) -> Floats:
        """[slow, fast]: each state's value in one hour, without switching."""
        day, values = self.day, np.full((len(self.slow), len(self.fast)), np.inf)
        self._lay_out(self.fast)
        rows = np.flatnonzero(self._may_run(t, self.slow, self.is_slow))
        lacking_kw = day.hours[t, d.COOLING_NEED] - 2 * h.SLACK - (self.fast @ day.ratings[:, d.COOLING_KW]).max()
        for folded in self._folded_in(t):
            if self.deadline.has_passed:
                raise NoBoundError
            sums = (self.slow[rows] + folded).astype(float) @ day.ratings
            worth = (sums[:, d.COOLING_KW] >= lacking_kw) | self.faults[t].any()
            value_rows(day, t, sums[worth], rows[worth], self.sheet, price, self.faults[t], values, self.spare[0])
        values[:, ~self._may_run(t, self.fast, self.is_fast)] = np.inf
        if values.min() < FEWER_FAULTS:
            raise NoBoundError
        return values

    def least(self, price: Floats) -> float:
        """The least value of a path, without the price's constant. It takes about 50 bytes a state."""
        return float(deque(self._reach(price), maxlen=1)[0].min())

    def cheapest(self, price: Floats) -> Path:
        """That path, which takes 8 bytes more for each state and hour."""
        reach = list(self._reach(price))
        return Path(float(reach[-1].min()), *self._trace(reach, price))

    def _reach(self, price: Floats) -> Iterator[Floats]:
        """For each hour, the least value of a path that ends in each state."""
        per_cost, steps = price[h.PER_COST], np.arange(self.levels.max(initial=1))
        tolls = np.multiply.outer(per_cost * self.switch_cost, np.abs(steps - steps[:, None]))
        reach = self.values(0, price)
        if len(self.day.history):
            reach += per_cost * self._switching(self.day.history[-1])
        yield reach
        for t in range(1, len(self.day.hours)):
            before, reach = reach, self.values(t, price)
            cross_hour(before.ravel(), reach.ravel(), self.levels, tolls, self.spare)
            yield reach

    def _trace(self, reach: list[Floats], price: Floats) -> list[float]:
        """The cost, energy and gas of the best path."""
        totals, switching = np.zeros(3), np.zeros(reach[0].shape)
        for t in reversed(range(len(reach))):
            state = np.unravel_index(np.argmin(reach[t] + price[h.PER_COST] * switching), switching.shape)
            counts = self.slow[state[0]] + self.fast[state[1]]
            totals += self._best_completion(t, counts, price)
            totals[0] += switching[state]
            switching = self._switching(counts)
        if len(self.day.history):
            totals[0] += np.abs(counts - self.day.history[-1]) @ (self.day.switch_cost * (self.is_slow | self.is_fast))
        return list(totals)

    def _best_completion(self, t: int, counts: Ints, price: Floats) -> Floats:
        folded = self._folded_in(t)
        self._lay_out(folded)
        values, sums = np.full((1, len(folded)), np.inf), (counts @ self.day.ratings)[None]
        value_rows(self.day, t, sums, np.zeros(1, np.int64), self.sheet, price, self.faults[t], values, self.spare[0])
        return np.asarray(self.sheet[np.argmin(values) + np.array([h.COST, h.ENERGY, h.GAS])])

    def _switching(self, counts: Ints) -> Floats:
        """[slow, fast]: the cost between each state and `counts`."""
        slow = np.abs(self.slow - counts) @ (self.day.switch_cost * self.is_slow)
        return np.asarray(slow[:, None] + np.abs(self.fast - counts) @ (self.day.switch_cost * self.is_fast))

    def _lay_out(self, configurations: Ints) -> None:
        self.sheet[h.SUMS :].reshape(-1, h.ROW)[:, : len(configurations)] = (configurations @ self.day.ratings).T

    def _folded_in(self, t: int) -> Ints:
        return np.asarray(self.folded[self._may_run(t, self.folded, ~(self.is_slow | self.is_fast))])

    def _may_run(self, t: int, configurations: Ints, types: np.ndarray) -> np.ndarray:
        within = (self.day.min_units[t] <= configurations) & (configurations <= self.day.max_units[t])
        return np.asarray(within[:, types].all(axis=1))


def _as_many_as_fit(types: list[int], levels: Ints, room: int) -> list[int]:
    chosen = []
    for j in types:
        if levels[j] <= room:
            chosen.append(j)
            room //= levels[j]
    return chosen


def _every_count(day: Day, types: list[int]) -> Ints:
    """[combination, type], the first of `types` varying slowest. Other types have 0."""
    levels, lowest, every = levels_of(day), day.min_units.min(axis=0), np.zeros((1, len(day.ratings)), np.int64)
    for j in types:
        every = np.repeat(every, levels[j], axis=0)
        every[:, j] = lowest[j] + np.arange(len(every)) % levels[j]
    return every
