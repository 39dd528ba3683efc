"""The first plan of a search: an earlier plan that is mended, or else the relaxation, rounded."""

from collections.abc import Iterator
from concurrent.futures import Executor
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.hybrid.gas_sides import GasSides
from dhc_daemon.solver.hybrid.moves import HANDOVER_S, Moves
from dhc_daemon.solver.hybrid.own_output import cutting as own_output
from dhc_daemon.solver.hybrid.walks import LANES, Cutter, Walk, windows
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.choices import Outline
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
    """Of two, the first is for the types that share a load rate."""
    seeds: Iterator[int]

    def find(self) -> Floats | None:
        task, moves, (matrix, relaxed) = self.task, self._moves, self.sides.cheapest()
        best = moves.best(*self.lanes.map(lambda start: settle(task.matrix, start, task.last).x, task.starts))
        if task.starts:
            best = moves.best(best, self._adapted(matrix, task.starts[0] if best is None else best))
            is_near = best is not None and matrix.value(best) - self.sides.bound < max(NEAR * task.size, task.gap)
            if best is not None and (is_near or task.options.effort < 1 or task.deadline.has_passed):
                return best
        if not self.cutters:
            return moves.best(best, moves.dived(matrix))
        if (x := self._walked(matrix, relaxed)) is None:  # A dive is slower than walks, and surer.
            x = moves.until(task.last.share(0.5)).dived(matrix)
        return moves.best(best, x)

    @property
    def _moves(self) -> Moves:
        return Moves(self.task, self.task.matrix, self.task.last)

    def _adapted(self, matrix: Matrix, start: Floats) -> Floats | None:
        """A plan near a start that may no longer fit. Where there are no walks, a dive may add units."""
        if self.cutters:
            return self._walked(matrix, start, keep_tanks=True)
        counts = np.clip(np.round(start), matrix.low, matrix.high)
        return self._moves.dived(replace(matrix, low=np.where(self.task.model.count_columns, counts, matrix.low)))

    def _walked(self, matrix: Matrix, origin: Floats, *, keep_tanks: bool = False) -> Floats | None:
        """Walk from the counts and the gas targets' sides of `origin`, and from the relaxation's flows.

        So the walks see the relaxation's peak. Once a plan has raised a peak, many steps come to rest on it.
        With `keep_tanks`, the tanks start from their course in `origin`.
        """
        task, cutter, kept = self.task, self.cutters[0], self.task.model.tank_columns & keep_tanks
        x = np.where(kept, origin, task.relaxed.x)
        if len(self.cutters) > 1:
            if (half_rounded := self._with_own_types_whole(matrix, x, origin)) is None:
                return None
            x, origin = np.where(kept, origin, half_rounded), origin if keep_tanks else half_rounded
        moves, everywhere = self._moves, np.ones(len(x), bool)
        plans = (moves.settled(cutter, x, each, everywhere) for each in self._passes(cutter, x, origin, task.deadline))
        return next((plan for plan in plans if plan is not None), None)

    def _with_own_types_whole(self, matrix: Matrix, x: Floats, origin: Floats) -> Floats | None:
        """On a plant with both kinds, the types with their own output go first, while the others may be partly on."""
        task, model = self.task, self.task.model
        cutter = own_output.Cutter(task, self.cutters[1].types, hold_others=False)
        choices = model.program.choices_of(next(self._passes(cutter, x, origin, task.deadline.share(0.3))))
        whole = matrix.fixing(model.count_columns & model.columns_of(cutter.types), choices)
        return highs.run(whole.relaxed, task.last, options=highs.NO_PRESOLVE).x

    def _passes(self, cutter: Cutter, x: Floats, origin: Floats, deadline: Deadline) -> Iterator[Outline]:
        """Walk each window, again and again. Walks at the same time do not see each other's changes."""
        task, moves, met = self.task, self._moves, self.sides.met_by(origin)
        outline, size = moves.outline(x), task.model.span.size
        moves.round_into(outline, origin, cutter.types, slice(0, size))

        def walked(order: Walk) -> Outline:
            cutter.walk(x, own := deepcopy(outline), order, task.last)
            return own

        for _ in range(PASSES):
            seconds = (deadline.seconds_left - HANDOVER_S) / np.ceil(size / cutter.width / LANES)
            for apart in windows(task, cutter.width, 0):
                orders = [Walk(steps, met, MOVES, next(self.seeds), seconds) for steps in apart]
                for steps, own in zip(apart, list(self.lanes.map(walked, orders)), strict=True):
                    for part, new in zip(outline, own, strict=True):
                        part[steps] = new[steps]
            yield outline
