"""Keeps enough capacity running, or energy in the tanks, for the upper bound of the forecast."""

from collections.abc import Callable
from dataclasses import replace

from dhc_daemon.dispatch.state.forecasts.merged import MARGINS
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.loads import DEMANDS, Load
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Decision, Schedule, Step
from dhc_daemon.solver import Solution
from dhc_daemon.solver.repair import beyond_levels_kw, repair

REACH = DAY
"""Later steps are planned many times more before they run, with a narrower bound."""
ROUNDS = 3


def has_bounds(problem: Problem) -> bool:
    margins = {MARGINS[name] for name in DEMANDS}
    return any(name in margins for step in problem.steps for name, _ in step.load.others)


def with_reserve(problem: Problem, search: Callable[[Problem], Solution]) -> Solution:
    """Search, and search again with more units made to run in each step that could not carry its upper bound.

    From the second round on no step may lose a unit, so that the shortage cannot just move to another step.
    """
    found, narrowed = search(problem), problem
    for number in range(ROUNDS if has_bounds(problem) else 0):
        needed, planned = _counts_for_bounds(problem, found.schedule), found.evaluation.commitment
        if needed == planned[: len(needed)]:
            break
        steps = list(narrowed.steps)
        for t, counts in enumerate(needed):
            if number or counts != planned[t]:
                steps[t] = steps[t].restricted(must_run=counts)
        other = search(narrowed := replace(narrowed, steps=tuple(steps)))
        if other.evaluation.faults.grave > found.evaluation.faults.grave:
            break
        found = replace(other, evaluation=evaluate(problem, other.schedule))
    return found


def repair_with_reserve(problem: Problem, mend: Callable[[Problem], Schedule]) -> Schedule:
    """Repair, and repair once more with the units made to run that the upper bound needs."""
    schedule = mend(problem)
    if not has_bounds(problem):
        return schedule
    needed = _counts_for_bounds(problem, schedule)
    steps = (step.restricted(must_run=counts) for step, counts in zip(problem.steps, needed, strict=False))
    other = mend(replace(problem, steps=(*steps, *problem.steps[len(needed) :])))
    return min(other, schedule, key=lambda each: evaluate(problem, each).faults.grave)


def _counts_for_bounds(problem: Problem, schedule: Schedule) -> tuple[Counts, ...]:
    """Return the first day's counts, raised where they could not carry the upper bound from the planned levels."""
    plant, state, needed = problem.plant, problem.state, []
    for step, decision in zip(problem.steps[: REACH // plant.grid.step + 1], schedule, strict=False):
        high, counts = _at_bound(step), decision.counts
        if short_kw := _short_kw(plant, high, state, decision):
            alone = replace(problem, steps=(high.restricted(must_run=counts),), state=state)
            [mended] = repair(alone, {step.time: decision})
            counts = mended.counts if _short_kw(plant, high, state, mended) < short_kw else counts
        needed.append(counts)
        history = (*state.history, counts)[-plant.memory_steps :]
        state = replace(state, history=history, levels_kwh=state.levels_after(plant, decision.flow_kw))
    return tuple(needed)


def _at_bound(step: Step) -> Step:
    values = step.load.values()
    raised = {name: values[name] + values.get(MARGINS[name], 0.0) for name in DEMANDS}
    return replace(step, load=Load.of(values | raised))


def _short_kw(plant: Plant, step: Step, state: PlantState, decision: Decision) -> float:
    """Return the load that the decision's units leave unserved, or take from below a tank's `min_level`."""
    decision = follow_load(plant, step, state.levels_kwh, decision)
    drawn = decision._replace(flow_kw=tuple(max(0.0, kw) for kw in decision.flow_kw))
    return operate(plant, step, decision).unserved_kw + beyond_levels_kw(plant, step, state, drawn)
