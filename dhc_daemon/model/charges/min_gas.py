"""The minimum gas contract, and the daily threshold B1,m(d) and penalty M1,m(d) of the paper's section 3."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from math import fsum

from pydantic import field_validator

from dhc_daemon.model.base.fields import Amount, Month, Share, Table
from dhc_daemon.model.parts.time_grid import DAY, days_between, days_in_month


@dataclass(frozen=True)
class GasTarget:
    """The least gas to burn from `first_day` to `last_day`, and the penalty for burning less."""

    first_day: date
    last_day: date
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
        """B1,m(d) and M1,m(d), with `used_m3` burnt in the month before the day."""
        share = self.monthly_share[day.month - 1]
        days_left = days_in_month(day) - day.day + 1
        threshold = max(0.0, (self.annual_m3 * share - used_m3) / days_left)
        return GasTarget(day, day, threshold, self.penalty * share / days_left)

    def daily_targets(self, first: date, last: date, used_m3: float) -> Iterator[GasTarget]:
        """Each day's target, as it follows if every earlier day burns just its threshold."""
        for day in days_between(first, last):
            yield (target := self.target(day, used_m3))
            used_m3 = used_m3 + target.threshold_m3 if (day + DAY).month == day.month else 0.0

    def yearly_targets(self, first: date, last: date) -> Iterator[GasTarget]:
        """What the bill asks of a period: each contract year's gas and penalty, scaled to the days covered."""
        while first <= last:
            end = min(self.year_end(first), last)
            share = self.share_of(first, end)
            yield GasTarget(first, end, share * self.annual_m3, share * self.penalty)
            first = end + DAY

    def day_share(self, day: date) -> float:
        """The day's share of the contract year: its month's, spread evenly."""
        return self.monthly_share[day.month - 1] / days_in_month(day)

    def share_of(self, first: date, last: date) -> float:
        """The share of a contract year that some of its days cover."""
        return fsum(map(self.day_share, days_between(first, last))) / fsum(self.monthly_share)

    def on_pace_m3(self, day: date) -> float:
        """The month's gas before this day, had every day burnt its share."""
        return self.annual_m3 * self.day_share(day) * (day.day - 1)

    def year_start(self, day: date) -> date:
        return date(day.year - (day.month < self.first_month), self.first_month, 1)

    def year_end(self, day: date) -> date:
        start = self.year_start(day)
        return start.replace(year=start.year + 1) - DAY
