"""The tabu list.

A block move is exact, so it never goes uphill, and by itself it stops at a plan that no block improves. A *kick* makes
it go on: it forbids one type's present counts over a span of hours. The next move takes the least bad way out, and the
way back stays tabu for some moves, in which other types adapt. Tabu is a toll above any gain in the objective and below
any fault, so it never costs a plan its feasibility.
"""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Ints, step
from dhc_daemon.solver.tabu.kernels.rng import below, uniform

TOLL = 2.0
HARDLY = 1e-6


class Tabu(NamedTuple):
    left: Ints
    """[hour, type]: the count that was left."""
    direction: Ints
    """[hour, type]: 1 if that count and all below it are tabu, -1 if it and all above it."""
    moves_left: Ints
    """[hour, type]"""


def new_tabu(day: Day) -> Tabu:
    return Tabu(*(np.zeros_like(day.max_units) for _ in range(3)))


@step
def tabu_toll(tabu: Tabu, t: int, j: int, count: int) -> float:
    return TOLL if tabu.moves_left[t, j] > 0 and (count - tabu.left[t, j]) * tabu.direction[t, j] <= 0 else 0.0


@step
def kick(day: Day, tabu: Tabu, counts: Ints, j: int, tenure: int, rng_state: Ints) -> None:
    """Where cost hardly counts, neither does switching. The hours then stand alone, and each gets a kick."""
    hours = len(counts)
    if max(abs(day.forms[0, 0]), abs(day.forms[1, 0])) < HARDLY * abs(day.forms[0, 1]):
        for t in range(hours):
            _forbid(day, tabu, counts, j, t, 1, tenure, rng_state)
    else:
        _forbid(
            day, tabu, counts, j, below(rng_state, hours), int((2 * hours) ** uniform(rng_state)), tenure, rng_state
        )


@step
def _forbid(day: Day, tabu: Tabu, counts: Ints, j: int, middle: int, length: int, tenure: int, rng_state: Ints) -> None:
    hours = len(counts)
    direction = 2 * below(rng_state, 2) - 1
    if not day.min_units[middle, j] <= counts[middle, j] + direction <= day.max_units[middle, j]:
        direction = -direction
    for t in range(max(0, middle - length // 2), min(hours, middle + (length + 1) // 2)):
        if (counts[t, j] - counts[middle, j]) * direction <= 0:
            tabu.left[t, j], tabu.direction[t, j], tabu.moves_left[t, j] = counts[middle, j], direction, tenure


@step
def age(tabu: Tabu, moves: int) -> None:
    for t in range(len(tabu.left)):
        for j in range(tabu.left.shape[1]):
            tabu.moves_left[t, j] = max(0, tabu.moves_left[t, j] - moves)
