"""A small modelling layer on numpy: vectors of linear expressions, and the sparse program that they make."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Linear:
    """A vector of linear expressions, mostly one for each step. Entry `rows[i]` has `weights[i] · x[columns[i]]`."""

    constant: Floats
    rows: Ints
    columns: Ints
    weights: Floats

    __array_ufunc__ = None  # So that numpy leaves `array * linear` to this class.

    @classmethod
    def of(cls, constant: ArrayLike) -> "Linear":
        return cls(np.asarray(constant, np.float64), _NONE, _NONE, np.zeros(0))

    def __add__(self, other: "Linear | ArrayLike") -> "Linear":
        if isinstance(other, Linear):
            return self.plus([other])
        return replace(self, constant=self.constant + np.asarray(other))

    def __sub__(self, other: "Linear | ArrayLike") -> "Linear":
        return self + (other * -1.0 if isinstance(other, Linear) else -1.0 * np.asarray(other))

    def __rsub__(self, other: ArrayLike) -> "Linear":
        return self * -1.0 + other

    def __mul__(self, factor: ArrayLike) -> "Linear":
        factor = np.asarray(factor, np.float64)
        weights = self.weights * (factor[self.rows] if factor.ndim else factor)
        return Linear(self.constant * factor, self.rows, self.columns, weights)

    __rmul__ = __mul__

    def plus(self, others: Iterable["Linear"]) -> "Linear":
        parts = [self, *others]
        return Linear(
            np.sum([part.constant for part in parts], axis=0),
            np.concatenate([part.rows for part in parts]),
            np.concatenate([part.columns for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )

    def delayed(self, steps: int = 1) -> "Linear":
        """Each entry moved so many places later. The first entries are 0."""
        size = len(self.constant)
        kept, constant = self.rows + steps < size, np.concatenate([np.zeros(steps), self.constant])[:size]
        return Linear(constant, self.rows[kept] + steps, self.columns[kept], self.weights[kept])

    def total(self, where: Mask | None = None) -> "Linear":
        """The sum of the entries, or of some, as a vector of one."""
        where = np.ones(len(self.constant), bool) if where is None else where
        kept = where[self.rows]
        return Linear(
            self.constant[where].sum(keepdims=True), 0 * self.rows[kept], self.columns[kept], self.weights[kept]
        )

    def repeated(self, size: int) -> "Linear":
        """A vector of one, so many times."""
        rows = np.repeat(np.arange(size), len(self.columns))
        return Linear(np.repeat(self.constant, size), rows, np.tile(self.columns, size), np.tile(self.weights, size))

    def at(self, x: Floats) -> Floats:
        return self.constant + np.bincount(self.rows, self.weights * x[self.columns], len(self.constant))


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise `cost · x + offset`, with `low ≤ x ≤ high` and `row_low ≤ A·x ≤ row_high`. A is listed row by row."""

    cost: Floats
    offset: float
    low: Floats
    high: Floats
    integer: Mask
    row_low: Floats
    row_high: Floats
    rows: Ints
    columns: Ints
    weights: Floats

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.offset)

    def minimising(self, objective: Linear) -> "Matrix":
        cost = np.bincount(objective.columns, objective.weights, len(self.low)).astype(np.float64)
        return replace(self, cost=cost, offset=float(objective.constant.sum()))

    def fixing(self, fixed: Mask, x: Floats) -> "Matrix":
        """With some columns held at their values in x."""
        x = np.clip(np.where(self.integer, np.round(x), x), self.low, self.high)
        low, high = np.where(fixed, x, self.low), np.where(fixed, x, self.high)
        return replace(self, low=low, high=high, integer=self.integer & ~fixed)

    def allows(self, x: Floats, tolerance: float = 1e-5) -> bool:
        sums = np.bincount(self.rows, self.weights * x[self.columns], len(self.row_low))
        excess = self.low - x, x - self.high, self.row_low - sums, sums - self.row_high
        return bool(np.concatenate(excess).max() <= tolerance)

    def part(self, free: Mask, x: Floats) -> "Matrix":
        """The program in the free columns alone, with the others at their values in x."""
        given = np.where(free, 0.0, x)
        sums = np.bincount(self.rows, self.weights * given[self.columns], len(self.row_low))
        moved = replace(self, offset=self.value(given), row_low=self.row_low - sums, row_high=self.row_high - sums)
        return moved.only(self.rows_of(free), free)

    def priced_part(self, free: Mask, duals: Floats) -> tuple["Matrix", Mask]:
        """The program in the free columns alone, and its rows. Rows that reach other columns are priced, not kept."""
        inner = self.rows_of(free) & ~self.rows_of(~free)
        prices = np.bincount(self.columns, self.weights * np.where(inner, 0.0, duals)[self.rows], len(self.low))
        return replace(self, cost=self.cost - prices).only(inner, free), inner

    def rows_of(self, columns: Mask) -> Mask:
        return np.bincount(self.rows[columns[self.columns]], minlength=len(self.row_low)) > 0

    def only(self, rows: Mask, columns: Mask) -> "Matrix":
        kept = rows[self.rows] & columns[self.columns]
        by_column = self.low[columns], self.high[columns], self.integer[columns]
        entries = (
            (np.cumsum(rows) - 1)[self.rows[kept]],
            (np.cumsum(columns) - 1)[self.columns[kept]],
            self.weights[kept],
        )
        return Matrix(self.cost[columns], self.offset, *by_column, self.row_low[rows], self.row_high[rows], *entries)

    @cached_property
    def relaxed(self) -> "Matrix":
        return replace(self, integer=np.zeros_like(self.integer))


class Program:
    """Collects variables and constraints. Each row is divided by its largest weight, so that any size of plant fits."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.zero = Linear.of(np.zeros(steps))
        self._columns: list[tuple[Floats, Floats, Mask, Ints]] = []
        self._rows: list[tuple[Floats, Floats, Ints, Ints, Floats]] = []
        self.width = self.height = 0

    def variable(
        self,
        low: ArrayLike = 0.0,
        high: ArrayLike = np.inf,
        *,
        where: ArrayLike = True,
        integer: bool = False,
        unit: float = 1.0,
    ) -> Linear:
        """One variable for each step of `where`, and 0 in the others. The solver counts it in multiples of `unit`."""
        steps = np.flatnonzero(np.broadcast_to(where, self.steps))
        low, high = (np.broadcast_to(limit, self.steps)[steps] / unit for limit in (low, high))
        return Linear(self.zero.constant, steps, self._add(low, high, integer, steps), np.full(len(steps), unit))

    def scalar(self, low: float = 0.0, high: float = np.inf, *, integer: bool = False, unit: float = 1.0) -> Linear:
        """One variable that belongs to no step."""
        column = self._add(np.array([low / unit]), np.array([high / unit]), integer, np.array([-1]))
        return Linear(np.zeros(1), np.zeros(1, np.int64), column, np.array([unit]))

    def require(
        self, linear: Linear, low: ArrayLike = -np.inf, high: ArrayLike = np.inf, *, where: ArrayLike = True
    ) -> Linear:
        """Add `low ≤ linear ≤ high`. Taken at the duals, the result is the objective's rise as the limits rise."""
        size = len(linear.constant)
        where = np.broadcast_to(where, size)
        kept, entries = where[linear.rows], np.flatnonzero(where)
        cells, cell = np.unique(linear.rows[kept] * self.width + linear.columns[kept], return_inverse=True)
        weights = np.bincount(cell, linear.weights[kept], len(cells)).astype(np.float64)
        rows, columns = np.divmod(cells, max(1, self.width))
        scale = np.zeros(size)
        np.maximum.at(scale, rows, np.abs(weights))
        scale[scale == 0] = 1.0
        weights, number = weights / scale[rows], self.height + np.cumsum(where) - 1
        low, high = (((np.asarray(limit) - linear.constant) / scale)[entries] for limit in (low, high))
        kept = np.abs(weights) > 1e-12
        self._rows.append((low, high, number[rows[kept]], columns[kept], weights[kept]))
        self.height += len(entries)
        return Linear(np.zeros(size), entries, number[entries], 1 / scale[entries])

    def matrix(self, objective: Linear) -> Matrix:
        low, high, integer, _ = map(np.concatenate, zip(*self._columns, strict=True))
        rows = map(np.concatenate, zip(*self._rows, strict=True))
        return Matrix(low, 0.0, low, high, integer, *rows).minimising(objective)

    @cached_property
    def step_of(self) -> Ints:
        """By column. It is −1 for a scalar. Ask only once all variables are added."""
        return np.concatenate([steps for *_, steps in self._columns])

    @property
    def integer(self) -> Mask:
        return np.concatenate([integer for _, _, integer, _ in self._columns])

    def _add(self, low: Floats, high: Floats, integer: bool, steps: Ints) -> Ints:
        self._columns.append((low, high, np.full(len(steps), integer), steps))
        self.width += len(steps)
        return np.arange(self.width - len(steps), self.width)
