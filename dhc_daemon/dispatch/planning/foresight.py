"""Keeps today's late stops from leaving tomorrow's first hours to a unit that is still in its minimum rest."""

from collections.abc import Callable
from dataclasses import replace

from dhc_daemon.dispatch.planning.repair import repair
from dhc_daemon.model.evaluation import Evaluation, evaluate
from dhc_daemon.model.problem import Hour, Problem, Schedule
from dhc_daemon.solver import Solution

ROUNDS = 3
"""A unit that is kept on may be stopped earlier instead, and too briefly. Each round keeps it on for longer."""


def with_foresight(
    problem: Problem, ahead: tuple[Hour, ...], found: Solution, search: Callable[[Problem], Solution]
) -> Solution:
    """A solution that cuts fewer rests short in the hours `ahead` and has no more faults today, or else `found`."""
    if not ahead:
        return found
    first = both = _continued(problem, ahead, found.schedule)
    if not any(spell.resting and spell.hour >= len(problem.hours) for spell in first.broken_spells):
        return found
    narrowed = problem
    for _ in range(ROUNDS):
        if (hours := _kept_on(narrowed, both)) == narrowed.hours:
            break
        narrowed = replace(narrowed, hours=hours)
        other = search(narrowed)
        today, both = evaluate(problem, other.schedule), _continued(problem, ahead, other.schedule)
        no_worse = all(new <= old for new, old in zip(today.faults, found.evaluation.faults, strict=True))
        if no_worse and both.faults[:3] < first.faults[:3]:
            return replace(other, evaluation=today)
    return found


def _continued(problem: Problem, ahead: tuple[Hour, ...], schedule: Schedule) -> Evaluation:
    onward = repair(replace(problem, hours=ahead, history=(*problem.history, *schedule)), {})
    return evaluate(replace(problem, hours=(*problem.hours, *ahead)), (*schedule, *onward))


def _kept_on(problem: Problem, both: Evaluation) -> tuple[Hour, ...]:
    """Today's hours, in which a unit whose rest was cut short must run instead of resting."""
    hours, units = list(problem.hours), problem.plant.units
    for spell in (spell for spell in both.broken_spells if spell.resting):
        needed = tuple(count * (j == spell.unit) for j, count in enumerate(both.schedule[spell.hour]))
        for t in range(max(0, spell.hour - units[spell.unit].min_rest_h + 1), min(spell.hour, len(hours))):
            hours[t] = hours[t].restricted(must_run=needed)
    return tuple(hours)
