"""The settings of staging, and the limits that it keeps on any plant."""

from collections.abc import Sequence
from dataclasses import dataclass

from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step


@dataclass(frozen=True)
class StagingRule:
    order: tuple[str, ...] = ()
    """The unit types that start first. The others follow by merit."""
    stop_below: float = 0.85
    """A unit stops once the others would be loaded less than this, as a share of the highest load rate allowed."""
    start_above: float = 0.95
    """Another starts once those that run are loaded more than this."""


def unit_limits(plant: Plant, step: Step, history: Sequence[Counts]) -> tuple[Counts, Counts]:
    """The fewest and the most units that the step's own limits and the minimum runs and rests allow."""
    fewest, most = min_up_down_limits(plant, step, history)
    least = tuple(map(max, step.min_units, fewest))
    return least, tuple(map(max, least, map(min, step.max_units, most)))
