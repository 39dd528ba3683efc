"""A proven lower bound for the paper's problem, by Lagrangian relaxation of the gas threshold."""

import numpy as np

from dhc_daemon.model.evaluation import Charges, Evaluation
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver.base.deadline import Deadline

ROUNDING = 1e-11
"""Taken off every bound. It is on the kernels' scale, where sums are near 1 and their errors under 1e-13."""


def lower_bound(
    problem: Problem, plan: Evaluation, criterion: Criterion, allowed: Charges | None, close: float, deadline: Deadline
) -> float | None:
    """The least of the bounds on the two sides of the gas threshold. Time goes to the side whose bound is lower."""
    from dhc_daemon.solver.tabu.dual import rising_bounds
    from dhc_daemon.solver.tabu.packing import pack
    from dhc_daemon.solver.tabu.relaxation import Relaxation
    from dhc_daemon.solver.tabu.whole_lattice import NoBoundError, Path

    packed = pack(problem, criterion, allowed)
    value = criterion(plan.steered_cost, plan.primary_energy_mj)
    paths = [Path(0.0, plan.steered_cost - plan.gas_penalty, plan.primary_energy_mj, plan.gas_m3)]
    bounds = [-np.inf] * len(packed.sides)
    try:
        relaxation = Relaxation(packed.sides[0], np.array(plan.commitment), deadline)
        sides = [rising_bounds(side, relaxation, paths, close / packed.scale) for side in packed.sides]
        while min(bounds) < value - close:
            lowest = bounds.index(min(bounds))
            bounds[lowest] = float(next(sides[lowest]) - ROUNDING) * packed.scale
    except (NoBoundError, StopIteration):
        pass
    return min(value, *bounds) if np.isfinite(bounds).all() else None
