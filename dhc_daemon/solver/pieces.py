"""The way out for a span that is too long for one program. It proves no bound."""

from dataclasses import replace
from itertools import groupby

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.hybrid.search import hybrid_search
from dhc_daemon.solver.milp.search import MilpSearch
from dhc_daemon.solver.repair import repair

PIECE_DAYS = 7
REPAIR_S = 0.5


def piece_by_piece(problem: Problem, criterion: Criterion, options: Options, deadline: Deadline) -> Schedule:
    """Plan a week at a time. A longer gas target is spread over its days."""
    weights = (a + b for a, b in zip(criterion.first[:2], criterion.second[:2], strict=True))
    criterion, state = Criterion.weighted(*weights), problem.state
    schedule: list[Decision] = []
    missing_m3 = {target: problem.gas_needed_for(target) for target in problem.gas_targets}
    for _, piece in groupby(problem.steps, lambda step: (step.day - problem.day).days // PIECE_DAYS):
        steps, targets = tuple(piece), []
        for target, m3 in missing_m3.items():
            first, last = max(target.first_day, steps[0].day), min(target.last_day, steps[-1].day)
            if first <= last:
                share = ((last - first).days + 1) / ((min(target.last_day, problem.steps[-1].day) - first).days + 1)
                targets.append(GasTarget(first, last, max(0.0, share * m3), target.penalty))
        part = replace(problem, steps=steps, state=replace(state, gas_today_m3=0.0), gas_targets=tuple(targets))
        seconds = deadline.seconds_left * len(steps) / (len(problem.steps) - len(schedule))
        found = (
            None
            if deadline.has_passed
            else MilpSearch(part, replace(options, time_limit_s=seconds), None, hybrid_search).find(criterion, ())
        )
        plan = (
            found.evaluation
            if found
            else evaluate(part, repair(part, {}, seconds=0 if deadline.has_passed else REPAIR_S))
        )
        for step, operation in zip(steps, plan.operations, strict=True):
            for target in missing_m3:
                missing_m3[target] -= operation.gas_m3 * (target.first_day <= step.day <= target.last_day)
        state, schedule = plan.end_state, [*schedule, *plan.schedule]
    return tuple(schedule)
