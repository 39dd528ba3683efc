"""Keeps today's late stops from leaving tomorrow's first hours to a unit that is still in its minimum rest."""

from collections.abc import Callable
from dataclasses import replace

from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, Step, commitment_of
from dhc_daemon.solver import Solution
from dhc_daemon.solver.repair import repair

ROUNDS = 3
"""A unit that is kept on may be stopped earlier instead, and too briefly. Each round keeps it on for longer."""


def with_foresight(
    problem: Problem, ahead: tuple[Step, ...], found: Solution, search: Callable[[Problem], Solution]
) -> Solution:
    """A solution that cuts fewer rests short in the hours `ahead` and has no more faults today, or else `found`."""
    if not ahead:
        return found
    first = both = _continued(problem, ahead, found.schedule)
    if not any(spell.resting and spell.step >= len(problem.steps) for spell in first.early_switches):
        return found
    narrowed = problem
    for _ in range(ROUNDS):
        if (hours := _kept_on(narrowed, both)) == narrowed.steps:
            break
        narrowed = replace(narrowed, steps=hours)
        other = search(narrowed)
        today, both = evaluate(problem, other.schedule), _continued(problem, ahead, other.schedule)
        no_worse = all(new <= old for new, old in zip(today.faults, found.evaluation.faults, strict=True))
        if no_worse and both.faults[:3] < first.faults[:3]:
            return replace(other, evaluation=today)
    return found


def _continued(problem: Problem, ahead: tuple[Step, ...], schedule: Schedule) -> Evaluation:
    onward = repair(replace(problem.with_history((*problem.history, *commitment_of(schedule))), steps=ahead), {})
    return evaluate(replace(problem, steps=(*problem.steps, *ahead)), (*schedule, *onward))


def _kept_on(problem: Problem, both: Evaluation) -> tuple[Step, ...]:
    """Today's hours, in which a unit whose rest was cut short must run instead of resting."""
    hours, units = list(problem.steps), problem.plant.units
    for spell in (spell for spell in both.early_switches if spell.resting):
        needed = tuple(count * (j == spell.unit) for j, count in enumerate(both.commitment[spell.step]))
        for t in range(max(0, spell.step - units[spell.unit].min_rest_steps + 1), min(spell.step, len(hours))):
            hours[t] = hours[t].restricted(must_run=needed)
    return tuple(hours)
