"""Minimum runs and rests."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from dhc_daemon.model.plant import Counts, Plant
from dhc_daemon.model.problem import Hour, Problem, Schedule


@dataclass(frozen=True)
class BrokenSpell:
    hour: int
    unit: int
    count: int
    """How many units stopped or started too soon."""
    resting: bool
    """A rest was cut short, not a run."""


def spell_limits(plant: Plant, hour: Hour, before: Sequence[Counts]) -> tuple[Counts, Counts]:
    """The fewest and the most units that the minimum runs and rests allow in the hour that follows `before`.

    Windows, outages and must-run orders override them.
    """
    fewest, most = [], []
    for j, unit in enumerate(plant.units):
        started = sum(max(0, now[j] - then[j]) for then, now in pairwise(before[-unit.min_run_h :]))
        stopped = sum(max(0, then[j] - now[j]) for then, now in pairwise(before[-unit.min_rest_h :]))
        fewest.append(min(started, hour.most[j]))
        most.append(max(unit.count - stopped, hour.least[j]))
    return tuple(fewest), tuple(most)


def broken_spells(problem: Problem, schedule: Schedule) -> list[BrokenSpell]:
    if problem.plant.memory_h == 1:
        return []
    broken, before = [], list(problem.history)
    for t, (hour, counts) in enumerate(zip(problem.hours, schedule, strict=True)):
        fewest, most = spell_limits(problem.plant, hour, before)
        for j, count in enumerate(counts):
            if count < fewest[j]:
                broken.append(BrokenSpell(t, j, fewest[j] - count, resting=False))
            if count > most[j]:
                broken.append(BrokenSpell(t, j, count - most[j], resting=True))
        before.append(counts)
    return broken
