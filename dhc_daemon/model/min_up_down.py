"""Minimum runs and rests."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step


@dataclass(frozen=True)
class EarlySwitch:
    """Units that are off within their minimum run, or that run within their minimum rest."""

    step: int
    unit: int
    count: int
    resting: bool
    """A rest was cut short, not a run."""


def min_up_down_limits(plant: Plant, step: Step, before: Sequence[Counts]) -> tuple[Counts, Counts]:
    """The fewest and the most units that the minimum runs and rests allow in the step that follows `before`.

    Windows, outages and must-run orders override them.
    """
    fewest, most = [], []
    for j, unit in enumerate(plant.units):
        started = sum(max(0, now[j] - then[j]) for then, now in pairwise(before[-unit.min_run_steps :]))
        stopped = sum(max(0, then[j] - now[j]) for then, now in pairwise(before[-unit.min_rest_steps :]))
        fewest.append(min(started, step.max_units[j]))
        most.append(max(unit.count - stopped, step.min_units[j]))
    return tuple(fewest), tuple(most)


def early_switches(
    plant: Plant, steps: Sequence[Step], history: Sequence[Counts], commitment: Sequence[Counts]
) -> list[EarlySwitch]:
    if plant.memory_steps == 1:
        return []
    found, before = [], list(history)
    for t, (step, counts) in enumerate(zip(steps, commitment, strict=True)):
        fewest, most = min_up_down_limits(plant, step, before)
        for j, count in enumerate(counts):
            if count < fewest[j]:
                found.append(EarlySwitch(t, j, fewest[j] - count, resting=False))
            if count > most[j]:
                found.append(EarlySwitch(t, j, count - most[j], resting=True))
        before.append(counts)
    return found
