"""A proven lower bound on what a solution minimised, and the gap to it."""

import time
from collections.abc import Callable
from dataclasses import replace

from dhc_daemon.model.goals import Objective
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.found import size_of, without_tie_break
from dhc_daemon.solver.base.options import SolverName
from dhc_daemon.solver.hybrid.gas_sides import relaxed_bound
from dhc_daemon.solver.solution import Solution
from dhc_daemon.solver.tabu.bound import lower_bound
from dhc_daemon.solver.tabu.loading import warm_up

CLOSE_SHARE, CLOSE_MEMBERSHIP = 2e-5, 5e-4
"""No more time is spent for a smaller gain."""


def prove(
    problem: Problem, solution: Solution, time_limit_s: float = 10.0, stop: Callable[[], bool] | None = None
) -> Solution:
    """The solution with a proven lower bound and gap in its report, where one can be had in that time.

    Only the searches for the paper's problem need this. Any other solution has its bound already, and stays as it is.
    """
    report, plan = solution.report, solution.evaluation
    if not problem.paper_form or report.name == SolverName.MILP:
        return solution
    if report.value is None or report.minimised is None or plan.early_switches or time_limit_s <= 0:
        return solution
    warm_up(SolverName.PAPER if report.name == SolverName.PAPER else SolverName.TABU)
    started, criterion = time.perf_counter(), without_tie_break(solution.criterion)
    size = size_of(criterion, plan.steered_cost, plan.primary_energy_mj)
    close = CLOSE_MEMBERSHIP if report.minimised is Objective.COMPROMISE else CLOSE_SHARE * size
    problem, allowed = problem.burning_at_least(solution.least_gas_m3), solution.allowed
    allowed = allowed if allowed and plan.charges.within(allowed) else None
    deadline = Deadline(time_limit_s, stop)
    bound = lower_bound(problem, plan, criterion, allowed, close, deadline)
    if bound is None and not any(plan.faults):
        bound = relaxed_bound(problem, criterion, allowed, deadline)
    solution = solution.with_bound(bound)
    return replace(solution, report=solution.report.model_copy(update={"bound_seconds": time.perf_counter() - started}))
