"""What satisficing and the backtest find. The terminal, JSON and HTML reports are all drawn from these."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.goals import Goal, GoalSource, Objective, Reference
from dhc_daemon.model.step import Schedule

SAME_LOAD_KWH = 1.0
SAME_END_LEVEL = 0.002
"""As a share of the period's load."""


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
    HINDSIGHT = "hindsight"

    @property
    def is_daemon(self) -> bool:
        """Whether it is a way to run dhc, and not something to compare dhc with."""
        return self not in (Policy.STAGING, Policy.HINDSIGHT)


@dataclass(frozen=True)
class Bill:
    gas_cost: float = 0.0
    electricity_cost: float = 0.0
    supply_cost: float = 0.0
    switch_cost: float = 0.0
    min_gas_penalty: float = 0.0
    """The yearly penalty, not the daily ones."""
    max_power_penalty: float = 0.0
    peak_cut_penalty: float = 0.0
    fuel_cost: float = 0.0
    om_cost: float = 0.0
    demand_charge: float = 0.0
    export_revenue: float = 0.0

    def part(self, name: str) -> float:
        """What a part adds to the bill. The revenue lowers it."""
        return -self.export_revenue if name == "export_revenue" else float(getattr(self, name))

    @property
    def total(self) -> float:
        return sum(map(self.part, vars(self)))


@dataclass(frozen=True)
class PolicyResult:
    """What ran under one policy, billed on the true loads."""

    schedule: Schedule
    bill: Bill
    monthly_bills: dict[date, float]
    """By the month's first day. The yearly gas penalty is in none of them."""
    primary_energy_mj: float
    electricity_kwh: float
    peak_kw: float
    daily_gas_m3: tuple[float, ...]
    shortfall_m3: float
    """The gas that is missing to meet the contract; 0 if it is met."""
    starts: int
    penalty_hours: float
    """Hours over a power limit."""
    unserved_hours: float
    unserved_kwh: float
    tank_shortfall_kwh: float
    """By how much the tanks ended below their end levels."""
    lower_bound: float | None = None
    """For hindsight. Proven: no schedule has a lower bill."""

    @property
    def gas_m3(self) -> float:
        return sum(self.daily_gas_m3)

    @property
    def gap(self) -> float | None:
        """The share of the bill by which the best schedule may be cheaper."""
        total = self.bill.total
        return None if self.lower_bound is None or not total else max(0.0, (total - self.lower_bound) / abs(total))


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
    load_kwh: float
    """Of all media, over the period."""
    policies: dict[Policy, PolicyResult]

    def why_not_comparable(self, one: PolicyResult, other: PolicyResult) -> str | None:
        """Why the difference between two bills is no saving, or None if it is one."""
        if (kwh := abs(one.unserved_kwh - other.unserved_kwh)) > SAME_LOAD_KWH:
            return f"one left {kwh:,.0f} kWh more load unserved"
        if (kwh := abs(one.tank_shortfall_kwh - other.tank_shortfall_kwh)) > SAME_END_LEVEL * self.load_kwh:
            return f"one ended with {kwh:,.0f} kWh less in the tanks"
        return None
