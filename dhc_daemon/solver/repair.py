"""A quick repair of a schedule, for when the solver has no answer. It uses the model alone, and changes little."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from itertools import zip_longest

from dhc_daemon.model.evaluation import switch_cost
from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import excess, operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Decision, Schedule, Step
from dhc_daemon.solver.base.deadline import Deadline

Score = tuple[float, ...]
GRAVE_FAULTS, ALL_FAULTS = 3, 5
"""A score begins with unserved heat, unserved cooling and minimum times. Floors, reserve and tank levels follow."""


def repair(
    problem: Problem,
    planned: Mapping[datetime, Decision],
    *,
    keep_reserve: bool = False,
    last_day: date = date.max,
    seconds: float | None = None,
) -> Schedule:
    """Return a schedule that the model accepts, with as few changes to the planned decisions as serve the load.

    A step with no fault stays as planned. In any other, outputs and tank flows follow the load, and if that is not
    enough, units are switched. A step that was not planned starts from the one before. On a plant of the paper's form,
    a broken floor or reserve calls for a repair only with `keep_reserve`. After `last_day` it saves time, and switches
    only the units that a step's limits rule out. After `seconds` it only adds units, as far as that serves load.
    """
    plant, state, schedule = problem.plant, problem.state, []
    deadline = Deadline(seconds)
    for step in problem.steps:
        wanted = planned.get(step.time)
        if step.day > last_day:
            step = step.pinned(step.clip(wanted.counts if wanted else state.running or step.min_units))
        schedule.append(decision := _mend(plant, step, state, wanted, keep_reserve, deadline.has_passed))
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
    limits = ((kw, *step.flow_limits(plant, k, state.levels_kwh[k])) for k, kw in enumerate(flow_kw))
    flow_kw = tuple(min(max(kw, low), high) for kw, low, high in limits)
    return Decision(step.clip(counts), () if over_limit or step.clip(counts) != counts else output_kw, flow_kw)


def _mend(
    plant: Plant, step: Step, state: PlantState, planned: Decision | None, keep_reserve: bool, hurry: bool
) -> Decision:
    fewest, most = min_up_down_limits(plant, step, state.history)
    start = _fit(plant, step, state, planned or Decision(state.running or step.min_units))
    grave = GRAVE_FAULTS if plant.paper_form and not keep_reserve else ALL_FAULTS

    @cache
    def following(counts: Counts) -> Decision:
        """These units, with the planned outputs and flows moved as far as the load needs."""
        if plant.paper_form:
            return Decision(counts)
        outputs = zip_longest(plant.units, counts, start.output_kw)
        output_kw = tuple(max(kw or 0.0, n * unit.capacity_kw * unit.min_load_rate) for unit, n, kw in outputs)
        return follow_load(plant, step, state.levels_kwh, Decision(counts, output_kw, start.flow_kw))

    @cache
    def score(decision: Decision) -> Score:
        """Rank by the model's order of faults, then by the fewest changes, then by the cost."""
        operation, counts = operate(plant, step, decision), decision.counts
        early = sum(max(0, low - n) + max(0, n - high) for low, n, high in zip(fewest, counts, most, strict=True))
        changes = sum(abs(n - then) for n, then in zip(counts, planned.counts, strict=True)) if planned else 0
        faults = operation.unserved_heat_kw, operation.unserved_cooling_kw, early, operation.outside_kw
        cost = operation.cost + switch_cost(plant, state.running, counts)
        return *(round(kw, 6) for kw in (*faults, beyond_levels_kw(plant, step, state, decision))), changes, cost

    def score_of(counts: Counts) -> Score:
        return score(following(counts))

    if planned and start.counts == planned.counts:
        if not any(score(start)[:grave]):
            return start
        if not any(score_of(start.counts)[:grave]):
            return following(start.counts)
    if hurry:
        return following(_add_units(step, step.clip(tuple(map(min, map(max, start.counts, fewest), most))), score_of))
    best = _descend(step, start.counts, score_of)
    if any(score_of(best)[:GRAVE_FAULTS]):
        # One unit at a time cannot start an absorption chiller together with its boiler. From everything on, it can.
        best = min(best, _descend(step, step.max_units, score_of), key=score_of)
    return following(best)


def beyond_levels_kw(plant: Plant, step: Step, state: PlantState, decision: Decision) -> float:
    """Return the part of the tanks' flows that takes them past `min_level` or `max_level`, or further past."""
    beyond_kw = 0.0
    for k, flow_kw in enumerate(decision.flow_kw):
        low, high = step.flow_limits(plant, k, state.levels_kwh[k], within_levels=True)
        beyond_kw += excess(max(low - flow_kw, flow_kw - high), plant.tolerance.level_kwh / plant.grid.step_h)
    return beyond_kw


def _descend(step: Step, counts: Counts, score: Callable[[Counts], Score]) -> Counts:
    while (best := min((counts, *_neighbours(step, counts)), key=score)) != counts:
        counts = best
    return counts


def _add_units(step: Step, counts: Counts, score: Callable[[Counts], Score]) -> Counts:
    """Start units, type by type, while that lessens the unserved load. Two passes let chillers follow their boilers."""
    for j in [*range(len(counts))] * 2:
        while any(unserved := score(counts)[:2]) and counts[j] < step.max_units[j]:
            if score(more := (*counts[:j], counts[j] + 1, *counts[j + 1 :]))[:2] >= unserved:
                break
            counts = more
    return counts


def _neighbours(step: Step, counts: Counts) -> Iterator[Counts]:
    for j, count in enumerate(counts):
        for other in (count - 1, count + 1):
            if step.min_units[j] <= other <= step.max_units[j]:
                yield (*counts[:j], other, *counts[j + 1 :])
