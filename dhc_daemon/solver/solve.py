"""From a problem and options to a solution: the payoff table, the goals and the compromise (the paper's section 4)."""

import time
from collections.abc import Sequence
from dataclasses import replace

from dhc_daemon.documents.plan import Satisfaction, SolverReport
from dhc_daemon.model import goals
from dhc_daemon.model.evaluation import Charges, Evaluation, evaluate
from dhc_daemon.model.goals import Criterion, Goal, GoalSource, Objective
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver.base.found import Found, rank
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.repair import fitted
from dhc_daemon.solver.search import find, prepare
from dhc_daemon.solver.solution import Solution


class _Searches:
    """The searches of one solve. They share its time limit, and each starts from what the others found."""

    def __init__(self, problem: Problem, options: Options, starts: list[Schedule]) -> None:
        self.problem, self.options, self.starts = problem, options, starts
        self.allowed: Charges | None = None
        self.least_gas_m3: float | None = None
        self.found: list[Found] = []
        self.bounds: dict[Criterion, float | None] = {}
        self.started = time.perf_counter()

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def run(self, criterion: Criterion, to_follow: int = 0) -> Evaluation:
        options = self.options
        if options.time_limit_s is not None:
            options = replace(options, time_limit_s=(options.time_limit_s - self.seconds) / (1 + to_follow))
        starts = [found.evaluation.schedule for found in self.found] or self.starts
        self.found.append(find(self.problem, criterion, options, self.allowed, starts))
        self.bounds[criterion] = self.found[-1].bound
        return self.found[-1].evaluation

    def best(self, criterion: Criterion) -> Found:
        return min(self.found, key=lambda found: rank(found.evaluation, criterion, self.allowed))

    def keep_contracts_of(self, cheapest: Evaluation) -> None:
        """From now on, allows only the penalties of the cheapest plan.

        Where a discount steers the year's gas, no daily penalty guards that contract, and saving energy would undo the
        steering. So the cheapest plan's gas becomes the day's threshold.
        """
        self.allowed = cheapest.charges
        if self.problem.gas_discount > 0 and not self.problem.chase_gas:
            self.least_gas_m3 = cheapest.gas_m3
            self.problem = self.problem.burning_at_least(cheapest.gas_m3)


def solve(problem: Problem, options: Options, warm_start: Schedule | None = None) -> Solution:
    """The best plan that is found in time. There always is one.

    `warm_start` is an earlier plan, from the problem's first step on. It may be shorter, and need not fit any more.
    """
    options, satisfaction = prepare(problem, options), None
    searches = _Searches(problem, options, [_extended(problem, warm_start)] if warm_start else [])
    if options.objective is Objective.COST:
        criterion = goals.LEAST_COST
        searches.run(criterion)
    elif options.objective is Objective.ENERGY:
        criterion = goals.LEAST_ENERGY
        if options.keep_contracts and _has_penalties(problem):
            searches.keep_contracts_of(searches.run(goals.LEAST_COST, to_follow=1))
        searches.run(criterion)
    else:
        criterion, satisfaction = _compromise(searches, options)
    found = searches.best(criterion)
    best = found.evaluation if searches.problem is problem else evaluate(problem, found.evaluation.schedule)
    minimised, value = {
        goals.LEAST_COST: (Objective.COST, best.steered_cost),
        goals.LEAST_ENERGY: (Objective.ENERGY, best.primary_energy_mj),
    }.get(criterion, (Objective.COMPROMISE, criterion(best.steered_cost, best.primary_energy_mj)))
    report = SolverReport(
        name=found.method, seed=options.seed, search_seconds=searches.seconds, minimised=minimised, value=value
    )
    allowed, least_gas_m3 = searches.allowed, searches.least_gas_m3
    solution = Solution(options.objective, best, criterion, allowed, satisfaction, report, least_gas_m3, found.marginal)
    return solution.with_bound(searches.bounds.get(criterion))


def _extended(problem: Problem, schedule: Schedule) -> Schedule:
    """A decision for each step, within its limits. Later steps repeat the day before, or else the last step."""
    decisions, day = list(schedule), problem.plant.grid.steps_in(24)
    while len(decisions) < len(problem.steps):
        decisions.append(decisions[-day if len(decisions) >= day else -1])
    return fitted(problem, {step.time: decision for step, decision in zip(problem.steps, decisions, strict=False)})


def _has_penalties(problem: Problem) -> bool:
    gas_is_needed = any(map(problem.gas_needed_for, problem.gas_targets))
    return gas_is_needed or problem.gas_discount > 0 or any(hour.power_limits for hour in problem.steps)


def _compromise(searches: _Searches, options: Options) -> tuple[Criterion, Satisfaction]:
    cost, energy = _goals(searches, options)
    if cost.is_flat or energy.is_flat:
        criterion = goals.LEAST_ENERGY if cost.is_flat and not energy.is_flat else goals.LEAST_COST
        if not searches.found:
            searches.run(criterion)
    else:
        criterion = Criterion.minimax(options.reference, cost, energy)
        searches.run(criterion)
    best = searches.best(criterion).evaluation
    membership = (cost.membership(best.steered_cost), energy.membership(best.primary_energy_mj))
    return criterion, Satisfaction(
        reference=options.reference, membership=membership, goal_cost=cost, goal_energy=energy
    )


def _goals(searches: _Searches, options: Options) -> tuple[Goal, Goal]:
    if options.goal_cost and options.goal_energy:
        if options.keep_contracts and _has_penalties(searches.problem):
            searches.keep_contracts_of(searches.run(goals.LEAST_COST, to_follow=1))
        return options.goal_cost, options.goal_energy
    extremes = options.goals is GoalSource.EXTREMES
    cheapest = searches.run(goals.LEAST_COST, to_follow=2 + 2 * extremes)
    maxima: Sequence[Evaluation] = ()
    if extremes:
        maxima = searches.run(goals.MOST_COST, to_follow=3), searches.run(goals.MOST_ENERGY, to_follow=2)
    if options.keep_contracts:
        searches.keep_contracts_of(cheapest)
    leanest = searches.run(goals.LEAST_ENERGY, to_follow=1)
    cheapest = searches.best(goals.LEAST_COST).evaluation
    dearest, hungriest = maxima or (leanest, cheapest)
    cost = Goal(cheapest.steered_cost, max(dearest.steered_cost, leanest.steered_cost))
    energy = Goal(leanest.primary_energy_mj, max(hungriest.primary_energy_mj, cheapest.primary_energy_mj))
    return options.goal_cost or cost, options.goal_energy or energy
