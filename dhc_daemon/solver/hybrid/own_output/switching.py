"""What the starts and stops of one type cost, and whether they keep its minimum times, for many courses at once.

Workers load this module, so it must not import the plant file's types, which are slow to import.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.solver.milp.program import Floats, Ints

Singles = NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Series:
    """A type's counts, for the known steps from before the window to after it. Or whether a penalty is paid."""

    counts: Ints
    inside: slice
    """The window's steps."""
    least: Ints
    most: Ints
    installed: int = 1
    start_cost: float = 0.0
    stop_cost: float = 0.0
    min_run_steps: int = 1
    min_rest_steps: int = 1

    def switching(self, counts: Ints) -> tuple[Floats, Floats]:
        """For counts [..., step]: the cost of switching, and the unit-steps by which minimum times are cut short."""
        known = np.empty((*counts.shape[:-1], len(self.counts)), np.float32)
        known[...], known[..., self.inside] = self.counts, counts
        running, ones = known[..., 1:], np.ones(len(self.counts) - 1, np.float32)
        rises = running - known[..., :-1]
        starts = np.maximum(rises, 0)
        stops, early = starts - rises, np.zeros(counts.shape[:-1])
        if self.min_run_steps > 1:
            bound = np.minimum(starts @ self._recent[0], self.most[1:], dtype=np.float32)
            early = early + np.maximum(bound - running, 0) @ ones
        if self.min_rest_steps > 1:
            bound = np.maximum(self.installed - stops @ self._recent[1], self.least[1:], dtype=np.float32)
            early = early + np.maximum(running - bound, 0) @ ones
        return np.float64(self.start_cost) * (starts @ ones) + np.float64(self.stop_cost) * (stops @ ones), early

    @cached_property
    def _recent(self) -> list[Singles]:
        """For the minimum run and the minimum rest, [step of a switch, step]: 1 where the switch still binds."""
        lag = -np.subtract.outer(*[np.arange(len(self.counts) - 1)] * 2)
        return [((lag >= 0) & (lag < steps)).astype(np.float32) for steps in (self.min_run_steps, self.min_rest_steps)]
