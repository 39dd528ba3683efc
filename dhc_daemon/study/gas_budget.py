"""How to spread a month's gas over its days, by dynamic programming over the tally.

Gas burnt today lowers the threshold B of every later day of the month, and a day that pays its penalty M raises them.
With u the tally before a day, and f(g) the least that the day is worth if it burns g,

    V(u) = min over g of  f(g) + M·[g < B(u)] + V_next(u + g)

f is the lower convex hull of the day's schedules found so far: a search can reach much of what lies between them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.goals import Form
from dhc_daemon.model.operation import SLACK
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.study.period import DayRun, Period

Floats = NDArray[np.float64]

TALLIES = 160
"""The points at which V is worked out."""
CHOICES = 24
"""The amounts of gas that are weighed, besides the threshold."""


@dataclass(frozen=True)
class Allotment:
    """What the budget expects of one day."""

    gas_m3: float
    cost: float
    primary_energy_mj: float
    quota_m3: float
    """The least that the day should burn."""


class _Day:
    def __init__(self, period: Period, n: int, found: Sequence[DayRun], form: Form, forbidden: bool) -> None:
        points = np.array([(run.gas_m3, run.cost - run.gas_penalty, run.primary_energy_mj) for run in found])
        values = points[:, 1:] @ form[:2]
        hull = _rising_hull(points[:, 0], values)
        (self.gas, self.cost, self.energy), self.value = points[hull].T, values[hull]
        day, contracts = period.days[n].day, period.plant.contracts
        self.month_m3 = (
            contracts.min_gas.annual_m3 * contracts.min_gas.monthly_share[day.month - 1] if contracts.min_gas else 0.0
        )
        self.target = contracts.gas_target(day, 0.0)
        self.fine = self.target.penalty * form.per_cost
        if forbidden and self.target.penalty:
            self.fine = 1e3 * (self.fine + float(np.abs(values).max()))
        self.ends_month = (day + DAY).day == 1
        self.next_tallies, self.next_values = np.zeros(1), np.zeros(1)

    def threshold(self, used: Floats) -> Floats:
        return np.interp(used, (0.0, self.month_m3), (self.target.threshold_m3, 0.0))

    def later(self, used: Floats) -> Floats:
        return np.interp(used, self.next_tallies, self.next_values)

    def choices(self, used: Floats) -> tuple[Floats, Floats]:
        """The gas and the value to the period's end, by tally and choice."""
        threshold = self.threshold(used)[:, None]
        amounts = np.tile(np.linspace(self.gas[0], self.gas[-1], CHOICES), (len(used), 1))
        gas = np.hstack([amounts, threshold.clip(self.gas[0], self.gas[-1])])
        fines = self.fine * (gas < threshold - SLACK)
        return gas, np.interp(gas, self.gas, self.value) + fines + self.later(used[:, None] + gas)

    def allot(self, used_m3: float) -> Allotment:
        used = np.array([used_m3])
        amounts, values = self.choices(used)
        gas, threshold = float(amounts[0, values.argmin()]), float(self.threshold(used)[0])
        short = gas < threshold - SLACK
        counted_on = gas > self.gas[0] or np.ptp(self.later(used_m3 + gas * np.array([0.9, 1.0]))) > 0
        return Allotment(
            gas_m3=gas,
            cost=float(np.interp(gas, self.gas, self.cost)) + self.target.penalty * short,
            primary_energy_mj=float(np.interp(gas, self.gas, self.energy)),
            quota_m3=gas if counted_on else 0.0 if short else threshold,
        )


class GasBudget:
    """The least of a linear form over the period. `forbidden` marks the days that may not pay the gas penalty."""

    def __init__(
        self, period: Period, found: Sequence[Sequence[DayRun]], form: Form, forbidden: Sequence[bool]
    ) -> None:
        self._days = [_Day(period, n, runs, form, forbidden[n]) for n, runs in enumerate(found)]
        spans, span = [], np.full(2, period.state.gas_used_m3)
        for day in self._days:
            spans.append(span)
            span = np.zeros(2) if day.ends_month else span + day.gas[[0, -1]] * (0.98, 1.02)
        for n in range(len(self._days) - 1, 0, -1):
            before, tallies = self._days[n - 1], np.linspace(spans[n][0], spans[n][1], TALLIES)
            if not before.ends_month:
                values = self._days[n].choices(tallies)[1].min(axis=1)
                before.next_tallies, before.next_values = tallies, values - values.min()

    def allotments(self, first: int, used_m3: float) -> list[Allotment]:
        """For the days from `first` on, given the tally before it."""
        allotments = []
        for day in self._days[first:]:
            allotments.append(day.allot(used_m3))
            used_m3 = 0.0 if day.ends_month else used_m3 + allotments[-1].gas_m3
        return allotments


def sums(days: Sequence[Allotment | DayRun]) -> tuple[float, float]:
    return sum(day.cost for day in days), sum(day.primary_energy_mj for day in days)


def _rising_hull(gas: Floats, values: Floats) -> list[int]:
    """The corners of the lower convex hull, from the least value towards more gas. Less gas never helps."""
    hull = [int(values.argmin())]
    while (beyond := np.flatnonzero(gas > gas[hull[-1]] + SLACK)).size:
        slopes = (values[beyond] - values[hull[-1]]) / (gas[beyond] - gas[hull[-1]])
        hull.append(int(beyond[slopes.argmin()]))
    return hull
