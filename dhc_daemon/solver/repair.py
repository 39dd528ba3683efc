"""A quick repair of a schedule, for when the solver has no answer. It uses the model alone, and changes little."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from functools import cache

from dhc_daemon.model.evaluation import switch_cost
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Decision, Schedule, Step

Score = tuple[float, ...]
GRAVE_FAULTS = 3
"""A score begins with the faults that call for a repair: unserved heat, unserved cooling, and minimum times."""


def repair(problem: Problem, planned: Mapping[datetime, Decision]) -> Schedule:
    """Return a schedule that the model accepts, with as few changes to the planned decisions as serve the load.

    A step that serves its load and keeps the minimum times stays as planned. In any other, units are switched and
    follow the load, and tanks give what they cannot make. A step that was not planned starts from the one before.
    """
    plant, state, schedule = problem.plant, problem.state, []
    for step in problem.steps:
        schedule.append(decision := _mend(plant, step, state, planned.get(step.time)))
        history = (*state.history, decision.counts)[-plant.memory_steps :]
        state = replace(state, history=history, levels_kwh=state.levels_after(plant, decision.flow_kw))
    return tuple(schedule)


def fitted(problem: Problem, planned: Mapping[datetime, Decision]) -> Schedule:
    """Return the planned decisions, cut to what each step and the tanks' levels allow. Load may go unserved."""
    plant, state, schedule = problem.plant, problem.state, []
    for step in problem.steps:
        schedule.append(decision := _fit(plant, step, state, planned[step.time]))
        if plant.tanks:
            state = replace(state, levels_kwh=state.levels_after(plant, decision.flow_kw))
    return tuple(schedule)


def _fit(plant: Plant, step: Step, state: PlantState, decision: Decision) -> Decision:
    """Cut a decision to a step's limits. If its outputs are no longer possible, the units follow the load."""
    counts, output_kw, flow_kw = decision
    over_limit = any(kw is not None and kw > most for kw, most in zip(output_kw, step.max_output_kw, strict=False))
    tanks = zip(plant.tanks, state.levels_kwh, flow_kw, strict=False)
    limits = ((kw, *tank.flow_limits(level_kwh, plant.grid.step_h)) for tank, level_kwh, kw in tanks)
    flow_kw = tuple(min(max(kw, low), high) for kw, low, high in limits)
    return Decision(step.clip(counts), () if over_limit or step.clip(counts) != counts else output_kw, flow_kw)


def _mend(plant: Plant, step: Step, state: PlantState, planned: Decision | None) -> Decision:
    fewest, most = min_up_down_limits(plant, step, state.history)
    start = _fit(plant, step, state, planned or Decision(state.running or step.min_units))

    @cache
    def score(counts: Counts, output_kw: tuple[float | None, ...] = ()) -> Score:
        """Rank by the model's order of faults, then by the fewest changes, then by the cost."""
        operation = operate(plant, step, Decision(counts, output_kw, start.flow_kw))
        early = sum(max(0, low - n) + max(0, n - high) for low, n, high in zip(fewest, counts, most, strict=True))
        changes = sum(abs(n - then) for n, then in zip(counts, planned.counts, strict=True)) if planned else 0
        faults = operation.unserved_heat_kw, operation.unserved_cooling_kw, early, operation.outside_kw
        cost = operation.cost + switch_cost(plant, state.running, counts)
        return *(round(fault, 6) for fault in faults), changes, cost

    if planned and start.counts == planned.counts:
        for output_kw in (start.output_kw, ()):
            if not any(score(start.counts, output_kw)[:GRAVE_FAULTS]):
                return start._replace(output_kw=output_kw)
    best = _descend(step, start.counts, score)
    if any(score(best)[:GRAVE_FAULTS]):
        # One unit at a time cannot start an absorption chiller together with its boiler. From everything on, it can.
        best = min(best, _descend(step, step.max_units, score), key=score)
    return _draw_on_tanks(plant, step, state, Decision(best, (), start.flow_kw))


def _draw_on_tanks(plant: Plant, step: Step, state: PlantState, decision: Decision) -> Decision:
    """Let each tank charge less or discharge more, for as much of its medium's load as is unserved."""
    for k, tank in enumerate(plant.tanks):
        if unserved_kw := operate(plant, step, decision).balances[tank.medium].unserved_kw:
            flow_kw = list(decision.flow_kw or (0.0,) * len(plant.tanks))
            flow_kw[k] += unserved_kw
            decision = _fit(plant, step, state, decision._replace(flow_kw=tuple(flow_kw)))
    return decision


def _descend(step: Step, counts: Counts, score: Callable[[Counts], Score]) -> Counts:
    while (best := min((counts, *_neighbours(step, counts)), key=score)) != counts:
        counts = best
    return counts


def _neighbours(step: Step, counts: Counts) -> Iterator[Counts]:
    for j, count in enumerate(counts):
        for other in (count - 1, count + 1):
            if step.min_units[j] <= other <= step.max_units[j]:
                yield (*counts[:j], other, *counts[j + 1 :])
