"""Tabu search with strategic oscillation on one window of a plan.

A walk may leave load unserved, or break a contract, at a price that rises for as long as it does. When no move gains, a
type is forced to change for some steps, and changing it back is tabu until the others have adapted.
"""

import time
from functools import lru_cache

import numpy as np

from dhc_daemon.solver.hybrid.own_output.dispatch import Course, Dispatch, Window
from dhc_daemon.solver.hybrid.own_output.neighbours import SIZES, Intervals, Neighbours, added_switching
from dhc_daemon.solver.milp.program import Floats, Ints, Mask

BORDERS = 50
"""Changes begin and end at so many of the borders between steps."""
TRIES = 40
"""The most moves that are tried from one course. Half as many while a change is tabu."""
AMBITION = 3.0
"""Once a move gains, only those are still tried that may gain so many times as much."""
DEARER, MUCH_DEARER, DEAREST = 1.3, 3.0, 1e4
"""Factors on the price of being short: after a move, when no move gains, and in all."""
KICK_WEIGHTS = np.array([1.0, 0.03, 0.003])
"""For a change that lowers the switching costs, that leaves them, and that raises them."""


def walk(window: Window, solves: int, seed: int, seconds: float) -> Course | None:
    """The best course of a walk with so many solves. Those that it takes to serve the load come on top."""
    walker = Walker(window, solves, seed, seconds)
    if (best := walker.course(walker.first)) is None:
        return None
    best = walker.descend(best)
    while not (best.is_short or walker.is_over):
        if kicked := walker.kick(best):
            best = min(best, walker.descend(kicked), key=lambda course: course[:2])
    return best


class Walker:
    def __init__(self, window: Window, solves: int, seed: int, seconds: float) -> None:
        self.window, self.rng, self.dispatch = window, np.random.default_rng(seed), Dispatch(window)
        self.solves_left, self.end, self.price = solves, time.perf_counter() + seconds, 1.0
        self.first = np.array([series.counts[series.inside] for series in window.series], np.int64)
        self.intervals = intervals = Intervals.between(self._borders())
        self.optima: set[bytes] = set()
        """The counts from which no move gained."""
        series = window.series
        self._switching_of = lru_cache(256)(lambda j, row: series[j].switching(np.frombuffer(row, np.int64)))
        self._added_to = lru_cache(256)(
            lambda j, row: added_switching(series[j], np.frombuffer(row, np.int64), intervals)
        )
        self.first_switching, self.first_early = self._switching(self.first)

    @property
    def is_over(self) -> bool:
        return self.solves_left <= 0 or time.perf_counter() > self.end

    def course(self, counts: Ints, limit: float = np.inf) -> Course | None:
        """None if the counts break a minimum time, or have no course under the limit."""
        switching, early = self._switching(counts)
        self.solves_left -= 1
        if early > self.first_early:
            return None
        return self.dispatch.course(counts, switching - self.first_switching, limit)

    def descend(self, course: Course) -> Course:
        """Make moves for as long as one gains. While the course is short, that gets dearer."""
        while course.is_short or not (self.is_over or course.counts.tobytes() in self.optima):
            course = (better := self._better(course)) or course
            if course.is_short and self.price < DEAREST:
                self.dispatch.raise_prices(factor := DEARER if better else MUCH_DEARER)
                self.price, course = self.price * factor, self.course(course.counts) or course
            elif not better:
                self.optima.add(course.counts.tobytes())
                break
        return course

    def kick(self, course: Course) -> Course | None:
        """Force a type one unit up or down for some steps, and let the others adapt."""
        added = self.added(course.counts)[:, :2]
        weights = np.isfinite(added) * KICK_WEIGHTS[1 + np.sign(added).astype(np.int64)]
        if not weights.any():
            self.solves_left = 0
            return None
        j, size, n = np.unravel_index(self.rng.choice(weights.size, p=weights.ravel() / weights.sum()), weights.shape)
        counts, steps = course.counts.copy(), self.intervals.steps[n]
        counts[j, steps] += SIZES[size]
        kicked, tabu = self.course(counts), np.zeros((len(counts), len(SIZES), len(self.intervals.first)), bool)
        tabu[j, SIZES * SIZES[size] < 0] = ~self.intervals.avoid(steps)
        while kicked and not self.is_over and (better := self._better(kicked, tabu)):
            kicked = better
        return kicked

    def _better(self, course: Course, tabu: Mask | bool = False) -> Course | None:
        """The best of the moves that are tried, in the order of their bounds. None if none gains."""
        best, limit = None, course.value - self.window.least_gain
        added, cuts = np.where(tabu, np.inf, self.added(course.counts)), self.dispatch.cuts
        neighbours = Neighbours(course.counts, course.switching, added, self.intervals, np.array(cuts), limit)
        for _ in range(TRIES if tabu is False else TRIES // 2):
            if (self.is_over and not course.is_short) or (counts := neighbours.pop()) is None:
                break
            if moved := self.course(counts, limit):
                best, limit = moved, moved.value
                neighbours.limit = course.value - AMBITION * (course.value - moved.value)
            neighbours.cut(cuts[0][None])
        return best

    def _switching(self, counts: Ints) -> tuple[float, float]:
        cost, early = zip(*(self._switching_of(j, row.tobytes()) for j, row in enumerate(counts)), strict=True)
        return float(sum(cost)), float(sum(early))

    def added(self, counts: Ints) -> Floats:
        return np.array([self._added_to(j, row.tobytes()) for j, row in enumerate(counts)])

    def _borders(self) -> Ints:
        """The window's ends and its switches, and other borders at random. Those near a switch are likelier."""
        steps = self.first.shape[1]
        switches = np.concatenate([[0], np.flatnonzero(np.diff(self.first).any(axis=0)) + 1, [steps]])
        distance = np.abs(np.arange(steps + 1)[:, None] - switches).min(axis=1)
        return np.union1d(np.argsort(np.minimum(distance, 4) * self.rng.random(steps + 1))[:BORDERS], [0, steps])
