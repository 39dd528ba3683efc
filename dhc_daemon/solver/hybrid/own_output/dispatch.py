"""The linear program for a window's best outputs and tank flows, for any counts. A solve starts from the last basis."""

from collections import deque
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dhc_daemon.solver.hybrid.own_output.neighbours import cut_through
from dhc_daemon.solver.hybrid.own_output.switching import Series
from dhc_daemon.solver.milp.program import Floats, Ints
from dhc_daemon.solver.milp.worker import load

CUTS_KEPT = 200
NO_SLACK = 1e-7


@dataclass(frozen=True, eq=False)
class Window:
    program: tuple[Any, ...]
    """As HiGHS takes it. It is linear, and has no rule for switching."""
    slack_prices: Floats
    """By row: the price at which it may be broken at first. 0 if it may not."""
    series: list[Series]
    columns: Ints
    """[series, step]. −1 where a series has none."""
    segments: Ints
    """[segment, step]: columns that lie between 0 and a count."""
    owners: Ints
    """[segment]: the series of that count."""
    switching_column: int
    """What the switching costs have risen by."""
    least_gain: float


class Course(NamedTuple):
    """A plan for the window. The better one sorts first by its first two fields."""

    is_short: bool
    """It breaks a row, such as a balance."""
    value: float
    counts: Ints
    """[series, step]"""
    switching: float
    x: Floats
    """By column of the window's program."""


class Dispatch:
    def __init__(self, window: Window) -> None:
        self.cuts: deque[Floats] = deque(maxlen=CUTS_KEPT)
        """One for each solve, the latest first."""
        self._window, self._has_column, self._width = window, window.columns >= 0, window.program[0]
        columns = window.columns[self._has_column], [window.switching_column], window.segments.ravel()
        self._bounded = np.concatenate(columns).astype(np.int32)
        self._high = np.full(len(self._bounded), np.nan)
        self._highs = load(window.program, {"presolve": "off", "simplex_scale_strategy": 0})
        rows = np.flatnonzero(window.slack_prices).astype(np.int32).repeat(2)
        self._slacks, self._prices = np.arange(len(rows), dtype=np.int32), window.slack_prices[rows]
        limits, signs = (np.zeros(len(rows)), np.full(len(rows), np.inf)), 1.0 - 2 * (self._slacks % 2)
        self._highs.addCols(len(rows), self._prices, *limits, len(rows), self._slacks, rows, signs)

    def raise_prices(self, factor: float) -> None:
        """Make it dearer to break a row. No value falls by that, so the cuts still hold."""
        self._prices = self._prices * factor
        self._highs.changeColsCost(len(self._slacks), self._slacks + self._width, self._prices)

    def course(self, counts: Ints, switching: float, limit: float) -> Course | None:
        """The best course with these counts, if there is one with a value under the limit."""
        window, highs = self._window, self._highs
        fixed, tops = np.append(counts[self._has_column], switching), counts[window.owners].ravel()
        low, high = np.append(fixed, 0 * tops), np.append(fixed, tops)
        changed, self._high = np.flatnonzero(high != self._high), high
        highs.changeColsBounds(len(changed), self._bounded[changed], low[changed], high[changed])
        highs.run()
        if highs.getModelStatus().name != "kOptimal":
            return None
        solution, value = highs.getSolution(), highs.getObjectiveValue()
        duals = np.fromiter(solution.col_dual, np.float64)
        slopes = duals[window.columns] * self._has_column
        np.add.at(slopes, window.owners, np.minimum(0, duals[window.segments]))
        self.cuts.appendleft(cut_through(value, counts, slopes, switching, duals[window.switching_column]))
        if value >= limit:
            return None
        x, slacks = np.split(np.fromiter(solution.col_value, np.float64), [self._width])
        return Course(bool(slacks.sum() > NO_SLACK), value, counts, switching, x)
