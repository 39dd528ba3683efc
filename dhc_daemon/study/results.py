"""What the studies find. The terminal, JSON and HTML reports are all drawn from these."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.goals import Goal, GoalSource, Objective, Reference
from dhc_daemon.model.step import Schedule


@dataclass(frozen=True)
class Outcome:
    """A schedule for the whole period, and the sums of its days' J1 and J2."""

    schedule: Schedule
    cost: float
    primary_energy_mj: float
    gas_m3: float
    penalties: float
    """The part of the cost that the three contracts charge."""
    unserved_kwh: float


@dataclass(frozen=True)
class Round:
    """One interaction: a column of the paper's Table 2."""

    reference: Reference
    membership: tuple[float, float]
    outcome: Outcome
    cost_per_mj: float | None
    """What saving one more MJ would cost. None where no more can be saved."""


@dataclass(frozen=True)
class Satisficing:
    first_day: date
    last_day: date
    goals: GoalSource
    range_cost: Goal
    """The paper's Table 1. The goals are the same unless the user changed them."""
    range_energy: Goal
    goal_cost: Goal
    goal_energy: Goal
    rounds: tuple[Round, ...]
    accepted: int
    """An index into `rounds`."""
    day_by_day: Round
    """What the daemon makes of the accepted levels, measured against the period's goals."""
    curve: tuple[tuple[float, float], ...]
    """The trade-off: (cost, primary energy) of undominated schedules, by rising cost."""


class Policy(StrEnum):
    PAPER = "paper"
    YEAR = "year"
    IGNORE = "ignore"
    STAGING = "staging"


@dataclass(frozen=True)
class Bill:
    gas_cost: float
    electricity_cost: float
    supply_cost: float
    switch_cost: float
    min_gas_penalty: float
    """The yearly penalty, not the daily ones."""
    max_power_penalty: float
    peak_cut_penalty: float

    @property
    def total(self) -> float:
        return float(sum(vars(self).values()))


@dataclass(frozen=True)
class PolicyResult:
    """What ran under one policy, billed on the true loads."""

    schedule: Schedule
    bill: Bill
    primary_energy_mj: float
    electricity_kwh: float
    daily_gas_m3: tuple[float, ...]
    shortfall_m3: float
    """The gas that is missing to meet the contract; 0 if it is met."""
    starts: int
    penalty_hours: int
    """Hours over a power limit."""
    unserved_hours: int
    unserved_kwh: float

    @property
    def gas_m3(self) -> float:
        return sum(self.daily_gas_m3)


@dataclass(frozen=True)
class Backtest:
    first_day: date
    last_day: date
    objective: Objective
    reference: Reference
    forecasts: str
    """What the plans rested on, in words: "perfect forecasts", for one."""
    gas_terms: tuple[GasTarget, ...]
    """One for each contract year that the period touches; none without a gas contract."""
    daily_contract_m3: tuple[float, ...]
    """Each day's share of the contract; empty without one."""
    policies: dict[Policy, PolicyResult]
