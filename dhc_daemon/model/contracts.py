"""The three contracts, and the daily gas threshold B1,m(d) and penalty M1,m(d) of the paper's section 3."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import date, datetime

from pydantic import field_validator

from dhc_daemon.model.fields import Amount, Month, Share, Table
from dhc_daemon.model.window import Window


def days_in_month(day: date) -> int:
    return monthrange(day.year, day.month)[1]


@dataclass(frozen=True)
class GasTarget:
    """What the gas contract asks of one day. All zeros where there is no such contract."""

    used_m3: float = 0.0
    """Burnt in the month before the day."""
    threshold_m3: float = 0.0
    penalty: float = 0.0


class MinGas(Table):
    annual_m3: Amount
    """The least gas to be burnt in a contract year."""
    penalty: Amount
    """Charged once if the year falls short."""
    monthly_share: tuple[Share, ...]
    """Twelve shares that sum to 1, January first."""
    first_month: Month = 1
    """The month in which the contract year starts."""

    @field_validator("monthly_share")
    @classmethod
    def _twelve_that_sum_to_one(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if len(shares) != 12:
            raise ValueError(f"the list has {len(shares)} shares; give twelve, January first")
        if abs(sum(shares) - 1) > 1e-3:
            raise ValueError(f"the shares sum to {sum(shares):.4g}; make them sum to 1")
        return shares

    def target(self, day: date, used_m3: float) -> GasTarget:
        share = self.monthly_share[day.month - 1]
        days_left = days_in_month(day) - day.day + 1
        threshold = max(0.0, (self.annual_m3 * share - used_m3) / days_left)
        return GasTarget(used_m3, threshold, self.penalty * share / days_left)

    def day_share(self, day: date) -> float:
        """The day's share of the contract year: its month's, spread evenly."""
        return self.monthly_share[day.month - 1] / days_in_month(day)

    def on_pace_m3(self, day: date) -> float:
        """The month's gas before this day, had every day burnt its share."""
        return self.annual_m3 * self.day_share(day) * (day.day - 1)

    def year_start(self, day: date) -> date:
        return date(day.year - (day.month < self.first_month), self.first_month, 1)


class PowerContract(Window):
    limit_kw: Amount
    penalty: Amount
    """Charged for every hour of the window whose electricity exceeds the limit."""


@dataclass(frozen=True)
class PowerLimit:
    contract: str
    limit_kw: float
    penalty: float


class Contracts(Table):
    min_gas: MinGas | None = None
    max_power: PowerContract | None = None
    peak_cut: PowerContract | None = None

    @property
    def power(self) -> dict[str, PowerContract]:
        both = {"max_power": self.max_power, "peak_cut": self.peak_cut}
        return {name: contract for name, contract in both.items() if contract}

    def power_limits_at(self, wall: datetime) -> tuple[PowerLimit, ...]:
        return tuple(PowerLimit(name, c.limit_kw, c.penalty) for name, c in self.power.items() if c.holds(wall))

    def gas_target(self, day: date, used_m3: float) -> GasTarget:
        return self.min_gas.target(day, used_m3) if self.min_gas else GasTarget()
