"""A quick repair of a schedule, for when the solver has no answer. It uses the model alone, and changes little."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import cache

from dhc_daemon.model.evaluation import switch_cost
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule, Step, schedule_of

Score = tuple[float, ...]


def repair(problem: Problem, planned: Mapping[datetime, Counts], held: Step | None = None) -> Schedule:
    """Hours that still carry their load stay as planned. Hours that were not planned start from the one before.

    `held` has limits for the first hour that count as minimum runs and rests do.
    """
    plant, before = problem.plant, list(problem.history)
    for t, hour in enumerate(problem.steps):
        fewest, most = min_up_down_limits(plant, hour, before)
        if held and t == 0:
            fewest, most = tuple(map(max, fewest, held.min_units)), tuple(map(min, most, held.max_units))
        before.append(_mend(plant, hour, planned.get(hour.time), before[-1] if before else None, fewest, most))
    return schedule_of(before[len(problem.history) :])


def _mend(
    plant: Plant, hour: Step, planned: Counts | None, last: Counts | None, fewest: Counts, most: Counts
) -> Counts:
    @cache
    def score(counts: Counts) -> Score:
        """The model's order of faults, then the fewest changes, then the cost."""
        operation = operate(plant, hour, Decision(counts))
        broken = sum(max(0, low - n) + max(0, n - high) for low, n, high in zip(fewest, counts, most, strict=True))
        changes = sum(abs(n - then) for n, then in zip(counts, planned, strict=True)) if planned else 0
        faults = operation.unserved_heat_kw, operation.unserved_cooling_kw, broken, operation.outside_kw
        return *(round(fault, 6) for fault in faults), changes, operation.cost + switch_cost(plant, last, counts)

    start = hour.clip(planned or last or hour.min_units)
    if start == planned and not any(score(start)[:3]):
        return start
    best = _descend(hour, start, score)
    if any(score(best)[:3]):
        # One unit at a time cannot start an absorption chiller together with its boiler. From everything on, it can.
        best = min(best, _descend(hour, hour.max_units, score), key=score)
    return best


def _descend(hour: Step, counts: Counts, score: Callable[[Counts], Score]) -> Counts:
    while (best := min((counts, *_neighbours(hour, counts)), key=score)) != counts:
        counts = best
    return counts


def _neighbours(hour: Step, counts: Counts) -> Iterator[Counts]:
    for j, count in enumerate(counts):
        for other in (count - 1, count + 1):
            if hour.min_units[j] <= other <= hour.max_units[j]:
                yield (*counts[:j], other, *counts[j + 1 :])
