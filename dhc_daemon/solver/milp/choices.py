"""The program's integer variables, each with the rule that reads its value off a plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dhc_daemon.model.operation import operate
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, commitment_of
from dhc_daemon.solver.milp.program import Floats, Linear, Program


class Outline(NamedTuple):
    """As much of a plan as decides every integer variable."""

    counts: Floats
    """[step, type]"""
    output_kw: Floats
    """[step, type]"""
    import_kw: Floats
    gas_m3: Floats

    @classmethod
    def of(cls, problem: Problem, schedule: Schedule) -> "Outline":
        operations = [operate(problem.plant, *pair) for pair in zip(problem.steps, schedule, strict=True)]
        rows = [(operation.output_kw, operation.import_kw, operation.gas_m3) for operation in operations]
        return cls(np.array(commitment_of(schedule), np.float64), *map(np.array, zip(*rows, strict=True)))


Rule = Callable[[Outline], ArrayLike]


class MixedProgram(Program):
    def __init__(self, steps: int) -> None:
        super().__init__(steps)
        self._rules: list[tuple[Linear, Rule]] = []

    def choice(self, rule: Rule, low: ArrayLike = 0, high: ArrayLike = 1, *, where: ArrayLike = True) -> Linear:
        """An integer variable for each step of `where`; by default a binary one."""
        self._rules.append((self.variable(low, high, where=where, integer=True), rule))
        return self._rules[-1][0]

    def single_choice(self, rule: Rule, high: int = 1) -> Linear:
        self._rules.append((self.scalar(0, high, integer=True), rule))
        return self._rules[-1][0]

    def choices_of(self, outline: Outline) -> Floats:
        """By column: the plan's value if it is an integer variable, and else 0."""
        x = np.zeros(self.width)
        for variable, rule in self._rules:
            if len(variable.rows):
                x[variable.columns] = np.atleast_1d(rule(outline))[variable.rows]
        return x
