"""Objectives, fuzzy goals, and the augmented minimax [35] that trades them off."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

RHO = 1e-4
TIE_BREAK = 1e-8
"""The weight of the other objective, so that among plans of equal energy the cheaper wins, and the reverse."""

Reference = tuple[float, float]
"""The reference membership levels for cost and for primary energy."""


class Objective(StrEnum):
    COST = "cost"
    ENERGY = "energy"
    COMPROMISE = "compromise"


class GoalSource(StrEnum):
    PAYOFF = "payoff"
    EXTREMES = "extremes"


class Goal(NamedTuple):
    best: float
    worst: float

    @property
    def is_flat(self) -> bool:
        """Whether the two ends are equal, so that there is nothing to trade."""
        return self.worst - self.best <= 1e-9 * max(1.0, abs(self.best))

    def membership(self, value: float) -> float:
        """As reported: clipped to [0, 1]."""
        if self.is_flat:
            return float(Goal(self.worst, value).is_flat)
        return min(1.0, max(0.0, (self.worst - value) / (self.worst - self.best)))


class Form(NamedTuple):
    """A linear function of the two objectives."""

    per_cost: float
    per_energy: float
    constant: float = 0.0

    def __call__(self, cost: float, energy: float) -> float:
        return self.per_cost * cost + self.per_energy * energy + self.constant


@dataclass(frozen=True)
class Criterion:
    """What a search minimises: the greater of two linear forms. Every objective has this shape."""

    first: Form
    second: Form

    def __call__(self, cost: float, energy: float) -> float:
        return max(self.first(cost, energy), self.second(cost, energy))

    @classmethod
    def weighted(cls, per_cost: float, per_energy: float) -> "Criterion":
        return cls(Form(per_cost, per_energy), Form(per_cost, per_energy))

    @classmethod
    def minimax(cls, reference: Reference, cost: Goal, energy: Goal) -> "Criterion":
        """Equation 35, on unclipped memberships so that its minimum is Pareto optimal. Neither goal may be flat."""
        per_cost, per_energy = 1 / (cost.worst - cost.best), 1 / (energy.worst - energy.best)
        cost_offset, energy_offset = reference[0] - cost.worst * per_cost, reference[1] - energy.worst * per_energy

        def form(on_cost: float, on_energy: float) -> Form:
            return Form(on_cost * per_cost, on_energy * per_energy, on_cost * cost_offset + on_energy * energy_offset)

        return cls(form(1 + RHO, RHO), form(RHO, 1 + RHO))


LEAST_COST = Criterion.weighted(1.0, TIE_BREAK)
LEAST_ENERGY = Criterion.weighted(TIE_BREAK, 1.0)
MOST_COST = Criterion.weighted(-1.0, 0.0)
MOST_ENERGY = Criterion.weighted(0.0, -1.0)
