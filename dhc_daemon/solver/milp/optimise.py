"""One objective on one program, once its relaxation is solved, and the plain way to minimise it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.highs import Result
from dhc_daemon.solver.milp.program import Floats, Mask, Matrix


class Relaxed(NamedTuple):
    x: Floats
    bound: float
    duals: Floats


@dataclass(frozen=True)
class Task:
    model: Formulation
    matrix: Matrix
    is_criterion: bool
    """Whether the objective is the model's own."""
    relaxed: Relaxed
    size: float
    """Of the objective: what a gap is a share of."""
    starts: Sequence[Floats]
    """Values of the integer variables and the tanks, which need not fit."""
    options: Options
    deadline: Deadline
    last: Deadline
    """A little later: until when a first plan may be made, or a plan be finished."""

    @property
    def gap(self) -> float:
        """In the objective's unit."""
        return max(self.options.gap * self.size, 1e-9)

    @property
    def day(self) -> int:
        """In steps."""
        return self.model.plant.grid.steps_in(24)

    def differs_from_relaxation(self, x: Floats) -> Mask:
        return np.abs(x - self.relaxed.x) > 1e-6


Method = Callable[[Task], Result]


def branch_and_bound(task: Task) -> Result:
    """HiGHS on the whole program. With no plan after most of the time it gives up, so that rules can give way."""
    matrix, effort = task.matrix, task.options.effort
    plans = [x for start in task.starts if (x := settle(matrix, start, task.last).x) is not None]
    x = min(plans, key=matrix.value, default=None)
    if x is not None and matrix.value(x) - task.relaxed.bound <= task.gap:
        return Result(x)
    options = {"mip_max_nodes": 1 + int(1000 * effort)} if effort < 1 else {}
    patience = None if plans else task.last.share(0.7)
    whole = highs.run(matrix, task.deadline, x, task.gap, patience, options)
    return whole if whole.x is not None else replace(whole, x=x)


def settle(matrix: Matrix, choices: Floats, deadline: Deadline) -> Result:
    """The best outputs and flows for given values of the integer variables."""
    return highs.run(matrix.fixing(matrix.integer, choices), deadline)
