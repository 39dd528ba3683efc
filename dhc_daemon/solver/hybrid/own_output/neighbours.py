"""The moves of the tabu search, and the bounds that rule most of them out.

A change adds or takes units of one type for an interval. A move is one change, or a pair of them. A swap changes two
types in the same interval. A shift joins two changes that add no start, and so can move a run.

The linear program's value is convex in the counts, so it lies above each of its tangent planes (Benders's cuts). A move
that any cut puts above the value to beat need not be tried.
"""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.hybrid.own_output.switching import Series
from dhc_daemon.solver.milp.program import Floats, Ints, Mask

SIZES = np.array([1, -1, 2, -2])
"""Of a change, in units."""
LONGEST, SHORT = 20, 3
"""In borders: the longest interval, and the furthest that a shift moves a switch."""
SHIFTED = 120
"""The most changes that are paired into shifts."""
CUT_BATCHES = [1, 3, 8, 20, 50]
"""The cuts are applied in batches that end at these numbers, highest first. The first ones rule out the most."""


class Intervals(NamedTuple):
    first: Ints
    end: Ints
    is_short: Mask
    steps: Mask
    """[interval, step]"""

    @classmethod
    def between(cls, borders: Ints) -> "Intervals":
        a, b = np.nonzero(np.triu(np.tri(len(borders), k=LONGEST), 1))
        steps = np.arange(borders[-1])
        return cls(borders[a], borders[b], b - a <= SHORT, (borders[a, None] <= steps) & (steps < borders[b, None]))

    def avoid(self, barred: Mask) -> Mask:
        """[..., interval]: whether it has none of the barred steps [..., step]."""
        before = _running_sums(barred)
        return np.asarray(before[..., self.first] == before[..., self.end])


def added_switching(series: Series, counts: Ints, intervals: Intervals) -> Floats:
    """[size, interval]: what a change adds to the switching costs. Infinite if it breaks a limit or a minimum time."""
    changed, (cost, early) = counts + SIZES[:, None], series.switching(counts)
    fits = intervals.avoid((changed < series.least[series.inside]) | (changed > series.most[series.inside]))
    (size, interval), added = np.nonzero(fits), np.full(fits.shape, np.inf)
    costs, earlier = series.switching(np.where(intervals.steps[interval], changed[size], counts))
    added[fits] = np.where(earlier > early, np.inf, costs - cost)
    return added


def cut_through(value: float, counts: Ints, slopes: Floats, switching: float, per_switching: float) -> Floats:
    """A tangent plane, as a row: its constant, its slope in the switching costs, and the running sums of `slopes`."""
    constant = value - (slopes * counts).sum() - per_switching * switching
    return np.concatenate([[constant, per_switching], _running_sums(slopes).ravel()])


class Neighbours:
    """The moves from some counts that may still reach a value under `limit`, each with the least that it can reach."""

    def __init__(
        self, counts: Ints, switching: float, added: Floats, intervals: Intervals, cuts: Floats, limit: float
    ) -> None:
        """`counts` is [series, step], and `added` has `added_switching` for each series."""
        self.limit, self._counts, self._intervals = limit, counts, intervals
        self._point = np.concatenate([[1, switching], -np.diff(counts, prepend=0, append=0).ravel()])
        """A cut times this is its value at the counts."""
        series, size, interval = np.nonzero(possible := np.isfinite(added))
        self._changes = np.pad([series, SIZES[size], interval], [(0, 0), (0, 1)])
        """[3, change]: its series, size and interval. The last has the size 0, and pairs with those that come alone."""
        self._added = np.append(added[possible], 0.0)
        cuts = cuts[np.argsort(-cuts @ self._point, kind="stable")]
        alone = np.arange(len(series)), np.full(len(series), len(series))
        self._moves = np.concatenate([alone, self._swaps(possible, cuts[0]), self._shifts()], axis=1)
        """[2, move]: its changes."""
        self._bounds = np.full(self._moves.shape[1], -np.inf)
        for batch in filter(len, np.split(cuts, CUT_BATCHES)[:-1]):
            self.cut(batch)

    def cut(self, cuts: Floats) -> None:
        """Raise the bounds, and drop the moves that this rules out."""
        rises, (one, other) = self._rises(cuts), self._moves
        bounds = np.maximum(self._bounds, ((rises + cuts @ self._point)[one] + rises[other]).max(axis=1))
        kept, used = np.flatnonzero(bounds < self.limit), np.zeros(len(rises), bool)
        used[moves := self._moves[:, kept]] = True
        self._bounds, self._moves = bounds[kept], (np.cumsum(used) - 1)[moves]
        self._changes, self._added = self._changes[:, used], self._added[used]

    def pop(self) -> Ints | None:
        """The counts after the most promising move, or None. A long move's bound is weak, so it promises less."""
        if self._bounds.min(initial=np.inf) >= self.limit:
            return None
        _, size, interval = self._changes
        lengths = np.abs(size) * (self._intervals.end - self._intervals.first)[interval]
        gains = (self.limit - self._bounds) / np.sqrt(lengths[self._moves].sum(axis=0))
        move, counts = gains.argmax(), self._counts.copy()
        self._bounds[move] = np.inf
        for series, size, interval in self._changes[:, self._moves[:, move]].T:
            counts[series] += size * self._intervals.steps[interval]
        return counts

    def _rises(self, cuts: Floats) -> Floats:
        """[change, cut]"""
        (series, size, interval), terms = self._changes, np.ascontiguousarray(cuts.T)
        row = 2 + series * (self._counts.shape[1] + 1)
        slopes = terms[row + self._intervals.end[interval]] - terms[row + self._intervals.first[interval]]
        return np.asarray(size[:, None] * slopes + self._added[:, None] * terms[1])

    def _swaps(self, possible: Mask, cut: Floats) -> tuple[Ints, Ints]:
        """Those that one cut leaves. Two types may also start or stop a unit together, as a chiller and its boiler."""
        change, (series, size) = np.full(possible.shape, -1), np.nonzero(possible.any(axis=2))
        change[possible] = np.arange(len(self._added) - 1)
        change, sizes = change[series, size], SIZES[size]
        rise = np.where(change < 0, np.inf, self._rises(cut[None])[change, 0]).astype(np.float32)
        a, b = np.nonzero((series[:, None] < series) & (sizes[:, None] * sizes < 2))
        pair, interval = np.divmod(np.flatnonzero(rise[a] + rise[b] < self.limit - cut @ self._point), rise.shape[1])
        return change[a[pair], interval], change[b[pair], interval]

    def _shifts(self) -> tuple[Ints, Ints]:
        (series, size, interval), added = self._changes, self._added
        first, end, is_short = (each[interval] for each in self._intervals[:3])
        free = np.flatnonzero((np.abs(size) == 1) & ((added < 0) | ((added == 0) & is_short)))
        other = free[np.argsort((end - first)[free], kind="stable")[:SHIFTED]]
        one = other[:, None]
        a, b = np.nonzero((series[one] < series[other]) | ((series[one] == series[other]) & (end[one] < first[other])))
        return other[a], other[b]


def _running_sums(values: Floats | Mask) -> Floats:
    """[..., border]: the sum of the values [..., step] before it."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums
