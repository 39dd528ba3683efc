"""The moves of the search. Each plans one window of a solution again, and returns a whole solution, or None."""

from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.hybrid.walks import Cutter, Walk, windows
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
NODES = 200
"""The most nodes of branch and bound in a window, at first."""
PEAK_CUT = 0.1, 0.7
"""The least and the most by which a peak is lowered at a time, as a share of its excess over the relaxation's."""
HANDOVER_S = 0.1
"""A walk ends this long before the deadline, so that its plan can still be used."""


@dataclass(frozen=True)
class Moves:
    task: Task
    matrix: Matrix
    deadline: Deadline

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

    def search(self, cutter: Cutter, order: Walk, x: Floats, origin: Floats | None = None) -> Floats | None:
        """Let the tabu search plan a window. It starts from the counts of `origin`, if that is given."""
        outline, steps, seconds = self.outline(x), order.steps, self.deadline.seconds_left - HANDOVER_S
        if seconds < 0 or not self.task.differs_from_relaxation(x)[self.matrix.integer & self.near(steps)].any():
            return None
        if origin is not None:
            self.round_into(outline, origin, cutter.types, steps, np.random.default_rng(order.seed).uniform(0.3, 0.8))
        cutter.walk(x, outline, order._replace(seconds=min(order.seconds, seconds)), self.deadline)
        margin = self.task.day // 2 + self.task.model.plant.memory_steps
        return self.settled(cutter, x, outline, self.near(steps, margin))

    def lower_peak(self, cutter: Cutter, order: Walk, x: Floats) -> Floats | None:
        """Walk all windows that come near a demand charge's peak, as if that were lower. No one window can lower it."""
        task, model, rng = self.task, self.task.model, np.random.default_rng(order.seed)
        import_kw, relaxed_kw, outline = model.import_kw.at(x), model.import_kw.at(task.relaxed.x), self.outline(x)
        for counted, paid_kw, price in sorted(model.span.demand_periods(), key=lambda _: rng.random()):
            peak_kw = import_kw[counted].max()
            if (excess_kw := peak_kw - max(paid_kw, relaxed_kw[counted].max())) * price <= task.gap:
                continue
            order = order._replace(peak_cut_kw=excess_kw * rng.uniform(*PEAK_CUT))
            for steps in chain(*windows(task, cutter.width, 0)):
                if (counted & (import_kw > peak_kw - order.peak_cut_kw))[steps].any():
                    seconds = self.deadline.seconds_left - HANDOVER_S
                    cutter.walk(x, outline, order._replace(steps=steps, seconds=seconds), self.deadline)
            return self.settled(cutter, x, outline, np.ones(len(x), bool))
        return None

    def crossed(self, x: Floats, other: Floats, steps: slice, integers: Mask) -> Floats | None:
        """Let HiGHS choose the counts in which two solutions differ."""
        differ = (np.abs(x - other) > 0.5) | ~self.task.model.count_columns
        return self.branch(steps, integers & differ, NODES, min(x, other, key=self.matrix.value))

    def round_into(self, outline: Outline, x: Floats, types: list[int], steps: slice, lift: float = 0.5) -> None:
        """Write a solution's counts into an outline, rounded. Walks keep minimum times, but mend none: so this does."""
        problem, counts = self.task.model.span.problem, outline.counts
        counts[steps, types] = np.floor(self.task.model.outline(x).counts[steps, types] + lift)
        before = [*problem.history, *map(tuple, counts[: steps.start][-problem.plant.memory_steps :].tolist())]
        for step, row in zip(problem.steps[steps], counts[steps], strict=True):
            row[types] = np.take(
                step.clip(tuple(np.clip(row, *min_up_down_limits(problem.plant, step, before)))), types
            )
            before.append(tuple(map(int, row)))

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

    def settled(self, cutter: Cutter, x: Floats, outline: Outline, near: Mask) -> Floats | None:
        """The best outputs and flows for a walked outline's counts. Gas targets are met where that pays."""
        by_step = self.matrix.integer & (self.task.model.program.step_of >= 0)
        choices = np.where(by_step & near, self.task.model.program.choices_of(outline), x)
        plan = self.solved(choices, near & ~by_step)
        if plan is None and cutter.relaxed.any():
            return self.solved(choices, near & (cutter.relaxed | ~by_step), mip_max_nodes=NODES)
        return plan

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
