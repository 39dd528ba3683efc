"""Shortest paths through the states (counts of a few types, level of one tank), by dynamic programming.

    entered[t][k, l] = min over k′ of  left[t−1][k′, l] + switching[t][k′ → k] + barred[t][l]
    left[t][k, l]    = min over f  of  entered[t][k, l + shift[t] − f] + running[t][k, f]

k lists the counts of the types, l is a level, and f a flow. Switching costs add up over the types, so the first minimum
is taken one type at a time. Costs are integers, whose low bits may carry other sums along the best path.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Ints = NDArray[np.int64]
BARRED = 2**59
"""The cost of what is not allowed. A dozen of these still fit an integer."""


@dataclass(frozen=True, eq=False)
class Trellis:
    switching: list[Ints]
    """For each type, [border, count before, count after]. T steps have T + 1 borders."""
    barred: Ints
    """[border, level]"""
    running: Ints
    """[step, k, flow]"""
    shift: Ints
    """[step]"""

    @cached_property
    def reverse(self) -> "Trellis":
        """The same paths, from the last step to the first."""
        switching = [costs[::-1].transpose(0, 2, 1) for costs in self.switching]
        shift = self.running.shape[2] - 1 - self.shift[::-1]
        return Trellis(switching, self.barred[::-1], self.running[::-1, :, ::-1], shift)

    @cached_property
    def least(self) -> tuple[Ints, Ints]:
        """`entered` and `left`, each as [step, k, level]."""
        (steps, states, flows), levels = self.running.shape, self.barred.shape[1]
        margin = flows + int(np.abs(self.shift).max())
        padded = np.full((states, levels + 2 * margin), BARRED)
        reached = sliding_window_view(padded, levels, axis=1)
        entered, left = np.empty((2, steps, states, levels), np.int64)
        costs = np.zeros((states, levels), np.int64)
        for t in range(steps):
            outer = 1
            for switching in self.switching:
                costs = (costs.reshape(outer, switching.shape[1], 1, -1) + switching[t][:, :, None]).min(axis=1)
                outer *= switching.shape[1]
            entered[t] = np.minimum(costs.reshape(states, levels) + self.barred[t], BARRED)
            padded[:, margin:-margin], last = entered[t], margin + self.shift[t]
            costs = (reached[:, last : last - flows : -1] + self.running[t][:, :, None]).min(axis=1, out=left[t])
        return entered, left

    def through(self) -> Ints:
        """[step, k, level at the step's end]: the cost of the best whole path through that state."""
        return self.least[1] + self.reverse.least[0][::-1]

    def ends(self) -> Ints:
        """`through` for the last step alone, at half the work."""
        leaving = self._arriving[-1, self._rows[0]].sum(axis=0)
        return np.array([self.least[1][-1] + self.barred[-1] + leaving[:, None]])

    def path_through(self, t: int, k: int, level: int) -> tuple[Ints, Ints]:
        """The k and the flow of each step."""
        steps, _, flows = self.running.shape
        path = self._path_to(t, k, level)
        if t + 1 < steps:
            later = self.reverse._path_to(steps - 2 - t, self.reverse._before(steps - 1 - t, k, level), level)
            path += [(k, flows - 1 - f) for k, f in reversed(later)]
        return np.array([k for k, _ in path]), np.array([f for _, f in path])

    def _path_to(self, last: int, k: int, level: int) -> list[tuple[int, int]]:
        entered, flows, path = self.least[0], self.running.shape[2], []
        for t in range(last, -1, -1):
            top = level + self.shift[t]
            f = first = max(0, top - entered.shape[2] + 1)
            if (end := min(flows, top + 1)) > first + 1:
                f += (entered[t, k, top - end + 1 : top - first + 1][::-1] + self.running[t, k, first:end]).argmin()
            path.append((k, f))
            level = top - f
            k = self._before(t, k, level) if t else k
        return path[::-1]

    def _before(self, t: int, k: int, level: int) -> int:
        """The best k of the step before t."""
        return int((self.least[1][t - 1, :, level] + self._arriving[t, self._rows[k]].sum(axis=0)).argmin())

    @cached_property
    def _counts(self) -> Ints:
        """[type, k]"""
        return np.indices([costs.shape[1] for costs in self.switching]).reshape(-1, self.running.shape[1])

    @cached_property
    def _arriving(self) -> Ints:
        """[border, type and count after, k before]"""
        by_type = zip(self.switching, self._counts, strict=True)
        return np.concatenate([costs[:, counts].transpose(0, 2, 1) for costs, counts in by_type], axis=1)

    @cached_property
    def _rows(self) -> Ints:
        """[k, type]: where k's counts stand in `_arriving`."""
        return np.asarray(self._counts.T + np.cumsum([0, *(costs.shape[1] for costs in self.switching[:-1])]))
