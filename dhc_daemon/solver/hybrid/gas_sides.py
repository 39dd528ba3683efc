"""Whether to meet each gas target or to pay its penalty.

The relaxation pays a part of the penalty for a part of the gas, which no plan can. With the rows that leave a target's
days priced at their duals, those days are a small program of their own. Solving it both ways tells which side is the
cheaper, and by Lagrangian duality the lesser rise may be added to the bound.
"""

from concurrent.futures import Executor, ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from dhc_daemon.model.evaluation import Charges
from dhc_daemon.model.goals import Criterion
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.optimise import Relaxed, Task
from dhc_daemon.solver.milp.program import Floats, Ints, Matrix
from dhc_daemon.solver.milp.span import Span

CLOSE = 0.01
"""The dearer side is still tried now and then, if it is dearer by less than this share of a day's objective."""


class Side(NamedTuple):
    rise: float
    """Of the relaxation's value."""
    gas_price: float
    """What one more m³ of the target would add."""
    columns: Ints
    change: Floats
    """Of the relaxation's solution, in those columns."""


class GasSides:
    def __init__(self, task: Task, lanes: Executor) -> None:
        self._task, self._rows, relaxed = task, task.model.gas_rows, task.relaxed
        doubtful = [n for n, row in self._rows.items() if 1e-6 < row.short.at(relaxed.x)[0] < 1 - 1e-6]
        tries = {n: [lanes.submit(self._try, n, short) for short in (0.0, 1.0)] for n in doubtful}
        self._sides = {n: [side.result() for side in pair] for n, pair in tries.items()}
        """For each target that the relaxation leaves in doubt: meeting it, and missing it."""
        self._prices = {n: float(row.price.at(relaxed.duals)[0]) for n, row in self._rows.items()}
        self._prices |= {n: met.gas_price for n, (met, _) in self._sides.items()}
        self.bound = relaxed.bound + sum(min(met.rise, missed.rise) for met, missed in self._sides.values())

    def cheapest(self) -> tuple[Matrix, Floats]:
        """The program with each doubtful target on its cheaper side, and a guess at its relaxation's solution."""
        x = self._task.relaxed.x.copy()
        decided = np.zeros(len(x), bool)
        for n, sides in self._sides.items():
            side = min(sides, key=lambda side: side.rise)
            x[side.columns] += side.change
            decided[self._rows[n].short.columns] = True
        return self._task.matrix.fixing(decided, x), x

    def met_by(self, x: Floats) -> dict[int, float]:
        """The gas prices of the targets that a solution meets."""
        return {n: price for n, price in self._prices.items() if self._rows[n].short.at(x)[0] < 0.5}

    def drawn(self, x: Floats, steps: slice, chance: float) -> tuple[dict[int, float], Floats]:
        """As `met_by`, but for a window's own target a side is drawn. Also returns the relaxation on that side.

        `chance` lies between −1 and 1.
        """
        task, span, met, relaxed = self._task, self._task.model.span, self.met_by(x), self._task.relaxed.x.copy()
        for n, sides in self._sides.items():
            if (days := span.steps_of(span.problem.gas_targets[n]))[steps].sum() > 0.9 * days.sum():
                short = bool(sides[1].rise + chance * CLOSE * task.size * days.mean() < sides[0].rise)
                met = {k: price for k, price in self._prices.items() if (not short if k == n else k in met)}
                relaxed[sides[short].columns] += sides[short].change
        return met, relaxed

    def _try(self, n: int, short: float) -> Side:
        task, row, x = self._task, self._rows[n], self._task.relaxed.x
        span, fixed = task.model.span, np.isin(np.arange(len(x)), row.short.columns)
        free = fixed | np.append(span.steps_of(span.problem.gas_targets[n]), False)[task.model.program.step_of]
        part, inner = task.matrix.relaxed.fixing(fixed, np.full(len(x), short)).priced_part(free, task.relaxed.duals)
        result, duals = highs.run(part, task.last.share(0.5), options=highs.NO_PRESOLVE), np.zeros(len(inner))
        if result.x is None or result.duals is None:
            return Side(np.inf if result.is_infeasible else 0.0, 0.0, row.short.columns, short - x[fixed])
        duals[inner], rise = result.duals, max(0.0, result.bound - part.value(x[free]))
        return Side(rise, float(row.price.at(duals)[0]), np.flatnonzero(free), result.x - x[free])


def relaxed_bound(problem: Problem, criterion: Criterion, allowed: Charges | None, deadline: Deadline) -> float | None:
    """A bound on the plans that keep every rule: the relaxation's, with each gas target met or missed."""
    model = Formulation(Span(problem, allowed), criterion)
    matrix = model.program.matrix(model.objective)
    result = highs.run(matrix.relaxed, deadline, options=highs.NO_PRESOLVE)
    if result.x is None or result.duals is None:
        return None
    task = Task(
        model, matrix, True, Relaxed(result.x, result.bound, result.duals), 1.0, (), Options(), deadline, deadline
    )
    with ThreadPoolExecutor(1) as lane:
        return GasSides(task, lane).bound
