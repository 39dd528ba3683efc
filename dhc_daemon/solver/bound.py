"""A proven lower bound on what a solution minimised, and the gap to it."""

import time
from collections.abc import Callable
from dataclasses import replace

from dhc_daemon.model.evaluation import Evaluation
from dhc_daemon.model.goals import Criterion, Objective
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver.deadline import Deadline
from dhc_daemon.solver.loading import warm_up
from dhc_daemon.solver.options import SolverName
from dhc_daemon.solver.solution import Solution

ROUNDING = 1e-11
"""Taken off every bound. It is on the kernels' scale, where sums are near 1 and their errors under 1e-13."""
CLOSE_SHARE, CLOSE_MEMBERSHIP = 2e-5, 5e-4
"""No more time is spent for a smaller gain."""
_WITHOUT_TIE_BREAK = {Objective.COST: Criterion.weighted(1.0, 0.0), Objective.ENERGY: Criterion.weighted(0.0, 1.0)}


def prove(
    problem: Problem, solution: Solution, time_limit_s: float = 10.0, stop: Callable[[], bool] | None = None
) -> Solution:
    """The solution with a proven lower bound and gap in its report, where one can be had in that time."""
    report = solution.report
    if report.value is None or report.minimised is None or solution.evaluation.early_switches or time_limit_s <= 0:
        return solution
    warm_up(SolverName.PAPER if report.name == SolverName.PAPER else SolverName.TABU)
    started = time.perf_counter()
    criterion, plan = _WITHOUT_TIE_BREAK.get(report.minimised, solution.criterion), solution.evaluation
    size = _size(criterion, plan)
    close = CLOSE_MEMBERSHIP if report.minimised is Objective.COMPROMISE else CLOSE_SHARE * size
    bound = lower_bound(problem, solution, criterion, close, Deadline(time_limit_s, stop))
    gap = None if bound is None or not size else (report.value - bound) / size
    proof = {"lower_bound": bound, "gap": gap, "bound_seconds": time.perf_counter() - started}
    return replace(solution, report=report.model_copy(update=proof))


def _size(criterion: Criterion, plan: Evaluation) -> float:
    """A plan that is better by some share on both objectives lowers the criterion by at least that share of this."""
    cost, energy = abs(plan.steered_cost), plan.primary_energy_mj
    return min(form.per_cost * cost + form.per_energy * energy for form in (criterion.first, criterion.second))


def lower_bound(
    problem: Problem, solution: Solution, criterion: Criterion, close: float, deadline: Deadline
) -> float | None:
    """The least of the bounds on the two sides of the gas threshold. Time goes to the side whose bound is lower."""
    import numpy as np

    from dhc_daemon.solver.dual import rising_bounds
    from dhc_daemon.solver.packing import pack
    from dhc_daemon.solver.relaxation import Relaxation
    from dhc_daemon.solver.whole_lattice import NoBoundError, Path

    plan, allowed = solution.evaluation, solution.allowed
    if allowed and not plan.charges.within(allowed):
        allowed = None
    packed = pack(problem.burning_at_least(solution.least_gas_m3), criterion, allowed)
    value = criterion(plan.steered_cost, plan.primary_energy_mj)
    paths = [Path(0.0, plan.steered_cost - plan.gas_penalty, plan.primary_energy_mj, plan.gas_m3)]
    bounds = [-np.inf] * len(packed.sides)
    try:
        relaxation = Relaxation(packed.sides[0], np.array(plan.commitment), deadline)
        sides = [rising_bounds(side, relaxation, paths, close / packed.scale) for side in packed.sides]
        while min(bounds) < value - close:
            lowest = bounds.index(min(bounds))
            bounds[lowest] = float(next(sides[lowest]) - ROUNDING) * packed.scale
    except (NoBoundError, StopIteration):
        pass
    return min(value, *bounds) if np.isfinite(bounds).all() else None
