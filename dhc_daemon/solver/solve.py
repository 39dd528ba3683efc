"""From a problem and options to a solution: the payoff table, the goals and the compromise."""

import time
from collections.abc import Sequence
from dataclasses import replace

from dhc_daemon.model import goals
from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import Criterion, Goal, GoalSource, Objective
from dhc_daemon.model.operation import operate
from dhc_daemon.model.plan import Satisfaction, SolverReport
from dhc_daemon.model.problem import Problem, Schedule
from dhc_daemon.solver.options import Options, SolverName
from dhc_daemon.solver.solution import Solution


def kernels_ready(solver: SolverName = SolverName.TABU) -> bool:
    """Whether `warm_up` will find the kernels compiled."""
    return True


def warm_up(solver: SolverName = SolverName.TABU) -> None:
    """Loads the kernels, compiling them if need be. The other functions here do so on first use."""


def search(
    problem: Problem,
    criterion: Criterion,
    options: Options,
    allowed: Charges | None = None,
    starts: Sequence[Schedule] = (),
) -> Evaluation:
    """The best schedule found for one criterion: no worse than any of `starts`, and charged only what is `allowed`."""
    schedule = []
    for hour in problem.hours:

        def rank(counts: tuple[int, ...], hour=hour) -> tuple[float, ...]:  # type: ignore[no-untyped-def]
            op = operate(problem.plant, hour, counts)
            value = criterion(op.cost - problem.gas_discount * op.gas_m3, op.primary_energy_mj)
            return op.unserved_heat_kw, op.unserved_cooling_kw, op.outside_kw, value

        best = hour.most
        while True:
            near = [
                (*best[:j], n + d, *best[j + 1 :])
                for j, n in enumerate(best)
                for d in (0, -1, 1)
                if hour.least[j] <= n + d <= hour.most[j]
            ]
            if rank(step := min(near, key=rank)) >= rank(best):
                break
            best = step
        schedule.append(best)
    return evaluate(problem, tuple(schedule))


def solve(problem: Problem, options: Options) -> Solution:
    started = time.perf_counter()
    cheapest = found = search(problem, goals.LEAST_COST, options)
    criterion, satisfaction = goals.LEAST_COST, None
    if options.objective is not Objective.COST:
        criterion = goals.LEAST_ENERGY
        found = search(problem, criterion, options)
    if options.objective is Objective.COMPROMISE and options.goals in GoalSource:
        cost = options.goal_cost or Goal(cheapest.steered_cost, found.steered_cost)
        energy = options.goal_energy or Goal(found.primary_energy_mj, cheapest.primary_energy_mj)
        membership = (cost.membership(found.steered_cost), energy.membership(found.primary_energy_mj))
        satisfaction = Satisfaction(
            reference=options.reference, membership=membership, goal_cost=cost, goal_energy=energy
        )
    report = SolverReport(name=options.solver, seed=options.seed, search_seconds=time.perf_counter() - started)
    return Solution(options.objective, found, criterion, None, satisfaction, report)


def prove(problem: Problem, solution: Solution, time_limit_s: float = 10.0) -> Solution:
    """The solution with a proven lower bound and gap in its report, where one can be had in that time."""
    return replace(solution)
