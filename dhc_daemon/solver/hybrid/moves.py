"""The moves of the search. Each plans one window of a solution again, and returns a whole solution, or None."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.hybrid.cutting import Cutter
from dhc_daemon.solver.hybrid.walk import walk
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.optimise import Task
from dhc_daemon.solver.milp.program import Floats, Mask, Matrix

QUICK = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}
"""HiGHS's settings for a window, where it has a plan to start from and need prove nothing."""
HANDOVER_S = 0.1
"""A walk ends this long before the deadline, so that its plan can still be used."""


@dataclass(frozen=True)
class Moves:
    task: Task
    matrix: Matrix
    deadline: Deadline
    cutter: Cutter | None
    """None if the plant has nothing for the tabu search."""

    def branch(self, steps: slice, integers: Mask, nodes: int, x: Floats) -> Floats | None:
        """Let HiGHS choose some integer variables in a window, and the outputs and flows around it."""
        task, width = self.task, steps.stop - steps.start
        integers = integers & self.near(steps)
        if not task.differs_from_relaxation(x)[integers].any():
            return None
        free = np.where(self.matrix.integer, integers, self.near(steps, min(width, task.day)))
        return self.solved(x, free, x[free], task.gap * width / task.model.span.size, mip_max_nodes=nodes)

    def branch_on_doubts(self, steps: slice, integers: Mask, nodes: int, x: Floats) -> Floats | None:
        """As `branch`, but counts on which the solution and the relaxation agree stay. So the window can be wider."""
        doubts = self.task.differs_from_relaxation(x) | ~self.task.model.count_columns
        return self.branch(steps, integers & doubts, nodes, x)

    def search(
        self, steps: slice, gas_prices: dict[int, float], moves: int, seed: int, x: Floats, origin: Floats | None = None
    ) -> Floats | None:
        """Let the tabu search plan a window. It starts from the counts of `origin`, if that is given."""
        outline = self.outline(x)
        if origin is not None and self.cutter:
            outline.counts[steps, self.cutter.types] = self.outline(origin).counts[steps, self.cutter.types]
        self.walk(x, outline, steps, gas_prices, moves, seed)
        return self.settled(x, outline, self.near(steps, self.task.day // 2))

    def dived(self, matrix: Matrix) -> Floats | None:
        """Round a program's relaxation by a dive. Where that gets stuck, HiGHS chooses the steps around."""
        model, moves = self.task.model, replace(self, matrix=matrix)
        if (x := highs.dive(matrix, [model.count_columns, matrix.integer], self.deadline)) is None:
            return None
        stuck = set(model.program.step_of[matrix.integer & (np.abs(x - np.round(x)) > 1e-6)].tolist())
        free = np.any([~matrix.integer, *(self.near(slice(t, t + 1), self.task.day // 3) for t in stuck)], axis=0)
        return moves.until(self.deadline.share(0.5)).solved(x, free, mip_max_improving_sols=1) if stuck else x

    def until(self, deadline: Deadline) -> "Moves":
        return replace(self, deadline=deadline)

    def outline(self, x: Floats) -> Outline:
        outline = self.task.model.outline(x)
        return outline._replace(counts=np.round(outline.counts))

    def walk(
        self, x: Floats, outline: Outline, steps: slice, gas_prices: dict[int, float], moves: int, seed: int
    ) -> None:
        """Walk from the outline's counts and the solution's flows, and write the best course into the outline."""
        assert self.cutter
        window = self.cutter.cut(x, outline.counts.astype(np.int64), steps, gas_prices)
        seconds = self.deadline.seconds_left - HANDOVER_S
        if course := highs.call(partial(walk, window, moves, seed, seconds), self.deadline):
            outline.counts[steps], outline.import_kw[steps] = course.counts, course.costs.import_kw[:, 0, 0]
            for group, rates in zip(window.groups, course.costs.rates, strict=True):
                outline.output_kw[steps, group.types] = rates[:, 0] * course.counts[:, group.types] * group.capacity_kw

    def settled(self, x: Floats, outline: Outline, near: Mask) -> Floats | None:
        """The best outputs and flows for an outline's counts. Gas targets are met where that pays."""
        by_step = self.matrix.integer & (self.task.model.program.step_of >= 0)
        choices = np.where(by_step & near, self.task.model.program.choices_of(outline), x)
        return self.solved(choices, near & ~by_step)

    def combined(self, x: Floats, base: Floats, moved: Floats) -> Floats | None:
        """x with the change that a move made to `base`."""
        both, change = x + (moved - base), np.abs(moved - base)
        if self.matrix.allows(both):
            return both
        step_of = self.task.model.program.step_of
        changed = step_of[(change > 1e-6) & (step_of >= 0)]
        near = self.near(slice(changed.min(initial=len(x)), changed.max(initial=0) + 1), self.task.day // 2)
        return self.solved(np.where(self.matrix.integer & (change > 0.5), moved, x), near & ~self.matrix.integer)

    def solved(
        self, x: Floats, free: Mask, start: Floats | None = None, gap: float = 0.0, **options: int
    ) -> Floats | None:
        """The best solution that differs from x only in the free columns."""
        part = highs.run(self.matrix.part(free, x), self.deadline, start, gap, options=QUICK | options).x
        if part is None:
            return None
        x = x.copy()
        x[free] = part
        return x if self.matrix.allows(x) else None

    def best(self, *solutions: Floats | None) -> Floats | None:
        return min((x for x in solutions if x is not None), key=self.matrix.value, default=None)

    def near(self, steps: slice, margin: int = 0) -> Mask:
        """The columns of these steps and so many around them, and those of no step."""
        step_of = self.task.model.program.step_of
        return np.asarray((step_of < 0) | ((step_of >= steps.start - margin) & (step_of < steps.stop + margin)))
