"""The first plan of a search: an earlier plan that is mended, or else the relaxation, rounded."""

import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np

from dhc_daemon.solver.hybrid.gas_sides import GasSides
from dhc_daemon.solver.hybrid.moves import HANDOVER_S, Moves
from dhc_daemon.solver.hybrid.walks import LANES, Cutter, Walk, windows
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.optimise import Task, settle
from dhc_daemon.solver.milp.program import Floats, Matrix

MOVES, PASSES = 6, 3
NEAR = 0.02
"""A plan within this share of the bound is as good as a rounded one is likely to be."""


@dataclass(frozen=True)
class FirstPlan:
    task: Task
    lanes: Executor
    sides: GasSides
    cutters: list[Cutter]
    """The first one rounds its types. A dive rounds the others'."""
    seeds: Iterator[int]

    def find(self) -> Floats | None:
        task, moves, (matrix, relaxed) = self.task, self._moves, self.sides.cheapest()
        best = moves.best(*self.lanes.map(lambda start: settle(task.matrix, start, task.last).x, task.starts))
        if task.starts:
            best = moves.best(best, self._adapted(task.starts[0] if best is None else best))
            is_near = best is not None and matrix.value(best) - self.sides.bound < max(NEAR * task.size, task.gap)
            if best is not None and (is_near or task.options.effort < 1 or task.deadline.has_passed):
                return best
        return moves.best(best, self._rounded(matrix, relaxed))

    def _adapted(self, start: Floats) -> Floats | None:
        """A plan near a start that may no longer fit. Where walks cannot mend all types, a dive may add units.

        The walks see the relaxation's peak. Once a plan has raised a peak, many steps come to rest on it, and no one
        window could lower it.
        """
        model, (matrix, _) = self.task.model, self.sides.cheapest()
        if len(self.cutters) == 1:
            return self._walks(np.where(model.tank_columns, start, self.task.relaxed.x), start)
        counts = np.clip(np.round(start), matrix.low, matrix.high)
        added = replace(matrix, low=np.where(model.count_columns, counts, matrix.low))
        return self._dive_and_walks(added) if self.cutters else self._moves.dived(added)

    @property
    def _moves(self) -> Moves:
        return Moves(self.task, self.task.matrix, self.task.last)

    def _rounded(self, matrix: Matrix, relaxed: Floats) -> Floats | None:
        task, moves = self.task, self._moves
        if len(self.cutters) > 1:
            # Walks cannot ask the other types to make room, so they may fail. A dive is slower, and surer.
            walked = threading.Event()
            dive = self.lanes.submit(moves.until(task.last.unless(walked.is_set)).dived, matrix)
            if (x := self._dive_and_walks(matrix)) is not None:
                walked.set()
            return dive.result() if x is None else x
        if not self.cutters:
            return moves.dived(matrix)
        x = self._walks(task.relaxed.x, relaxed)
        return moves.until(task.last.share(0.5)).dived(matrix) if x is None else x

    def _dive_and_walks(self, matrix: Matrix) -> Floats | None:
        counts = self.task.model.count_columns & self.task.model.columns_of(self.cutters[1].types)
        x = highs.dive(matrix, [counts], self.task.last)
        return None if x is None else self._walks(x, x)

    def _walks(self, x: Floats, origin: Floats) -> Floats | None:
        """Walk each window, from the flows of x and from the counts and the gas targets' sides of `origin`."""
        task, moves, cutter, met = self.task, self._moves, self.cutters[0], self.sides.met_by(origin)
        outline, size = moves.outline(x), task.model.span.size
        moves.round_into(outline, origin, cutter.types, slice(0, size))
        for _ in range(PASSES):
            seconds = (task.deadline.seconds_left - HANDOVER_S) / np.ceil(size / cutter.width / LANES)
            for apart in windows(task, cutter.width, 0):
                orders = [Walk(steps, met, MOVES, next(self.seeds), seconds) for steps in apart]
                list(self.lanes.map(lambda order: cutter.walk(x, outline, order, task.last), orders))
            if (plan := moves.settled(cutter, x, outline, np.ones(len(x), bool))) is not None:
                return plan
        return None
