"""The search for the prices that give the highest bound, by Kelley's cutting planes.

At any weight between a criterion's two forms and any price on gas, the relaxed day's least priced value is a bound.
Each path found is a plane above that function, and the next prices are those at the top of the planes so far. How well
they are chosen decides only how tight the bound is, never whether it is true.
"""

from collections.abc import Iterator

import numpy as np

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import CONSTANT
from dhc_daemon.solver.tabu.kernels.jit import Floats
from dhc_daemon.solver.tabu.relaxation import Relaxation
from dhc_daemon.solver.tabu.whole_lattice import Path

MOST_PRICES = 30
LARGEST_REBATE = 50.0
GRID = np.linspace(0, 1, 41)


def rising_bounds(side: Day, relaxation: Relaxation, paths: list[Path], tolerance: float) -> Iterator[float]:
    """Ever higher bounds on one side's plans, until no prices can add `tolerance`. It adds to the known `paths`."""
    chasing, two_forms = side.rules[d.GAS_NEEDED] > -np.inf, (side.forms[0] != side.forms[1]).any()
    needed = side.rules[d.GAS_NEEDED] if chasing else 0.0
    worth = float(np.max(side.forms[:, :2] @ side.rules[[d.GAS_WORTH, d.GAS_MJ]])) * chasing

    def price_at(weight: float, rebate: float) -> Floats:
        per_cost, per_energy, constant = weight * side.forms[0] + (1 - weight) * side.forms[1]
        return np.array([per_cost, per_energy, rebate * worth, constant + rebate * worth * needed])

    weight, rebate, largest, best = 0.5, 0.2, 0.25, -np.inf
    for _ in range(MOST_PRICES):
        price = price_at(weight, rebate)
        paths.append(relaxation.cheapest(price))
        if (bound := paths[-1].value + price[CONSTANT]) > best:
            best, best_price = bound, price
            yield best
        largest = min(max(largest, 3 * rebate), LARGEST_REBATE)
        planes = np.array([(*side.forms @ (path.cost, path.energy, 1), worth * (needed - path.gas)) for path in paths])
        weight, rebate, top = _top(planes, largest)
        if not (chasing or two_forms) or (top - best <= tolerance and rebate < largest):
            break
    if relaxation.is_coarse:
        yield max(best, relaxation.least(best_price) + best_price[CONSTANT])


def _top(planes: Floats, largest_rebate: float) -> tuple[float, float, float]:
    """The weight, rebate and height of the highest point under the planes, on an ever finer grid."""
    low, high = np.zeros(2), np.array([1.0, largest_rebate])
    for _ in range(5):
        weights, rebates = (low + GRID[:, None] * (high - low)).T
        mixed = np.outer(weights, planes[:, 0]) + np.outer(1 - weights, planes[:, 1])
        heights = (mixed[:, None] + np.outer(rebates, planes[:, 2])).min(axis=2)
        i, k = np.unravel_index(np.argmax(heights), heights.shape)
        point, reach = np.array([weights[i], rebates[k]]), (high - low) / 6
        low, high = np.maximum(low, point - reach), np.minimum(high, point + reach)
    return float(point[0]), float(point[1]), float(heights[i, k])
