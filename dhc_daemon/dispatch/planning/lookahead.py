"""Keeps a late stop from leaving the next day's first steps to a unit that is still in its minimum rest."""

from dataclasses import replace

from dhc_daemon.dispatch.planning.request import Search
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, Step
from dhc_daemon.solver import Solution
from dhc_daemon.solver.repair import repair

ROUNDS = 3
"""A unit that is kept on may be stopped earlier instead, and too briefly. Each round keeps it on for longer."""


def with_lookahead(problem: Problem, ahead: tuple[Step, ...], found: Solution, search: Search) -> Solution:
    """Return a solution that cuts fewer rests short in the steps `ahead` and has no more faults, or else `found`."""
    if not ahead:
        return found
    first = both = _continued(problem, ahead, found.schedule)
    if not any(switch.resting and switch.step >= len(problem.steps) for switch in first.early_switches):
        return found
    narrowed = problem
    for _ in range(ROUNDS):
        if (steps := _kept_on(narrowed, both)) == narrowed.steps:
            break
        narrowed = replace(narrowed, steps=steps)
        other = search(narrowed)
        own, both = evaluate(problem, other.schedule), _continued(problem, ahead, other.schedule)
        no_worse = all(new <= old for new, old in zip(own.faults, found.evaluation.faults, strict=True))
        if no_worse and both.faults.grave < first.faults.grave:
            return replace(other, evaluation=own)
    return found


def _continued(problem: Problem, ahead: tuple[Step, ...], schedule: Schedule) -> Evaluation:
    """Evaluate a schedule together with a quick plan for the steps that follow it."""
    onward = repair(replace(problem, steps=ahead, state=evaluate(problem, schedule).end_state), {})
    return evaluate(replace(problem, steps=(*problem.steps, *ahead)), (*schedule, *onward))


def _kept_on(problem: Problem, both: Evaluation) -> tuple[Step, ...]:
    """Return the problem's steps, in which each unit whose rest was cut short must run instead of resting."""
    steps, units = list(problem.steps), problem.plant.units
    for switch in (switch for switch in both.early_switches if switch.resting):
        needed = tuple(count * (j == switch.unit) for j, count in enumerate(both.schedule[switch.step].counts))
        for t in range(max(0, switch.step - units[switch.unit].min_rest_steps + 1), min(switch.step, len(steps))):
            steps[t] = steps[t].restricted(must_run=needed)
    return tuple(steps)
