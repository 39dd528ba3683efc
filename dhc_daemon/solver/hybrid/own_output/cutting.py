"""Cuts a window's linear program out of the whole program, and has a worker walk it."""

from functools import partial

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.hybrid.own_output.dispatch import Window
from dhc_daemon.solver.hybrid.own_output.switching import Series
from dhc_daemon.solver.hybrid.own_output.walk import walk
from dhc_daemon.solver.hybrid.walks import Walk
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.choices import Outline
from dhc_daemon.solver.milp.optimise import Task
from dhc_daemon.solver.milp.program import Floats, Ints, Linear, Mask

DAYS = 2
"""In a window."""
SOLVES = 10
"""Of the linear program, for each move that a walk is asked for."""
SLACK_PRICE = 3.0
"""At first, being short by the largest unit's output for a step costs so many times a step's turnover."""


class Cutter:
    def __init__(self, task: Task, types: list[int], *, hold_others: bool = True) -> None:
        """`types` have their own output, and whole counts. The other types keep their counts, or may be partly on."""
        model, matrix = task.model, task.matrix
        self.task, self.model, self.span, self.types, self.width = task, model, model.span, types, DAYS * task.day
        # A walk prices the switching itself, and leaves out the binaries that keep an output on its curve.
        rows, columns = np.zeros(len(matrix.row_low), bool), np.zeros(len(matrix.low), bool)
        rows[model.switching_rows] = columns[model.switching_columns] = True
        on_curve = matrix.integer & model.columns_of(types) & ~model.count_columns
        rows |= matrix.rows_of(on_curve)
        rows[model.program.zero.plus(row for j in types for row in model.running[j].order).columns] = True
        self._matrix = matrix.only(~rows, np.ones_like(columns)).relaxed
        # The other types' integers, and the gas targets' sides, stay as they are. All else in a window is free.
        others = [j for j in range(len(model.running)) if j not in types and hold_others]
        given = matrix.integer & (model.columns_of(others) | (model.program.step_of < 0))
        self._free = ~(columns | on_curve | given)
        self.relaxed = matrix.integer & (on_curve | ~(columns | given | model.count_columns))
        self._power_penalties = [self._by_step(over) for over in model.over_limits]
        self._is_power_penalty = np.isin(np.arange(len(columns)), self._power_penalties)
        turnover = max(task.size, np.abs(matrix.cost * task.relaxed.x).sum())
        self._slack_prices = self._soft_steps()[~rows] * SLACK_PRICE * turnover / self.span.size

    def walk(self, x: Floats, outline: Outline, order: Walk, deadline: Deadline) -> None:
        """Walk from the outline's counts and the solution's tank levels, and write the best course into the outline."""
        model, steps = self.model, order.steps
        x = np.where(self._is_power_penalty, model.program.choices_of(outline), x)
        for n, row in model.gas_rows.items():
            x[row.short.columns] = n not in order.gas_prices
        window, free = self.cut(x, outline.counts.astype(np.int64), steps)
        if course := highs.call(partial(walk, window, SOLVES * order.moves, order.seed, order.seconds), deadline):
            x[free] = course.x
            for part, walked in zip(outline, model.outline(x), strict=True):
                part[steps] = walked[steps]
            outline.counts[steps] = np.round(outline.counts[steps])

    def cut(self, x: Floats, counts: Ints, steps: slice) -> tuple[Window, Mask]:
        """The window, and its columns in the whole program."""
        model, step_of, length = self.model, self.model.program.step_of, steps.stop - steps.start
        series = [self._series(j, counts, steps) for j in self.types]
        columns = [model.running[j].count.columns[steps] for j in self.types]
        for penalty in (*self._power_penalties, self._gas_penalties(steps)):
            if (most := np.append(self._matrix.high, 0)[penalty[steps]].astype(np.int64)).any():
                series.append(Series(np.minimum(most, x[penalty[steps]]).astype(np.int64), slice(None), 0 * most, most))
                columns.append(np.where(most, penalty[steps], -1))
        segments = [(n, s.columns[steps]) for n, j in enumerate(self.types) for s in model.running[j].segments]
        free = self._free & ((step_of < 0) | ((steps.start <= step_of) & (step_of < steps.stop)))
        free[np.setdiff1d(columns, -1)] = True
        part, place = (
            self._matrix.part(free, np.clip(x, self._matrix.low, self._matrix.high)),
            np.append(np.cumsum(free) - 1, -1),
        )
        scale = highs.scale_of(part)
        window = Window(
            program=highs.model_of(part, scale),
            slack_prices=self._slack_prices[self._matrix.rows_of(free)] / scale,
            series=series,
            columns=place[np.array(columns)],
            segments=place[np.array([each for _, each in segments], np.int64).reshape(-1, length)],
            owners=np.array([n for n, _ in segments], np.int64),
            switching_column=int(place[model.more_switching.columns[0]]),
            least_gain=0.1 * self.task.gap * length / self.span.size / scale,
        )
        return window, free

    def _series(self, j: int, counts: Ints, steps: slice) -> Series:
        span, unit = self.span, self.model.plant.units[j]
        history, least = [past[j] for past in span.problem.history], span.min_units[:, j]
        above_floor = (span.max_output_kw[:, j] + 1e-6) / max(1e-9, unit.capacity_kw * unit.min_load_rate)
        most = np.maximum(least, np.minimum(span.max_units[:, j], np.floor(above_floor)))
        memory, first = max(unit.min_run_steps, unit.min_rest_steps), len(history) + steps.start
        before, length = min(memory, first), steps.stop - steps.start
        now, least, most = (
            np.append(history, each)[first - before : first + length + memory].astype(np.int64)
            for each in (np.minimum(counts[:, j], most), least, most)
        )
        rules = unit.switch_cost + unit.start_cost, unit.switch_cost, unit.min_run_steps, unit.min_rest_steps
        return Series(now, slice(before, before + length), least, most, unit.count, *rules)

    def _soft_steps(self) -> Floats:
        """By row: the steps that it sums, if it is a balance or a contract, and else 0."""
        model, matrix = self.model, self.task.matrix
        steps = 1.0 * matrix.rows_of(self._is_power_penalty)
        steps[model.program.zero.plus(model.balances.values()).columns] = 1
        for n, row in model.gas_rows.items():
            steps[row.price.columns] = self.span.steps_of(self.span.problem.gas_targets[n]).sum()
        return np.asarray(steps)

    def _gas_penalties(self, steps: slice) -> Ints:
        """By step: the column of the gas target that begins in it, as far as the window shows, and else −1."""
        columns = np.full(self.span.size, -1)
        for n, row in self.model.gas_rows.items():
            if (days := self.span.steps_of(self.span.problem.gas_targets[n])[steps]).any():
                columns[steps.start + days.argmax()] = row.short.columns[0]
        return columns

    def _by_step(self, variable: Linear) -> Ints:
        columns = np.full(self.span.size, -1)
        columns[variable.rows] = variable.columns
        return columns
