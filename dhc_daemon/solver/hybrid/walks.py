"""What the two kinds of tabu search have in common: each walks one window of a plan, in a worker."""

import math
from typing import NamedTuple, Protocol

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.optimise import Task
from dhc_daemon.solver.milp.program import Floats, Mask

LANES = 2
"""So many windows are planned at a time."""


class Walk(NamedTuple):
    steps: slice
    gas_prices: dict[int, float]
    """The gas targets that are to be met, by their index."""
    moves: int
    seed: int
    seconds: float = math.inf
    """After this long, it goes on only while load is unserved."""
    peak_cut_kw: float = 0.0
    """It pays for imports above a peak that is this much lower than the plan's."""


class Cutter(Protocol):
    types: list[int]
    """Those whose counts it plans."""
    width: int
    """Of its windows, in steps."""
    relaxed: Mask
    """The integer columns that a walk may leave fractional."""

    def walk(self, x: Floats, outline: Outline, order: Walk, deadline: Deadline) -> None:
        """Walk from the outline's counts and the solution's tank flows, and write the best course into the outline."""


def windows(task: Task, width: int, offset: int) -> tuple[list[slice], list[slice]]:
    """Windows that cover the span, in two sets in which none touch. Whole days end at midnight if `offset` is 0."""
    days, size = task.model.span.days, task.model.span.size
    offset += -int((days == days[0]).sum()) % task.day
    cover = [slice(max(0, first), min(size, first + width)) for first in range(-(offset % width), size, width)]
    return cover[::2], cover[1::2]
