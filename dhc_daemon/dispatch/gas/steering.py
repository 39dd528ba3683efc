"""The discounts that minimise the expected bill, by dynamic programming over the gas that is still missing.

The state x is the gas that the contract needs beyond what the remaining days would burn with no discount. At the
year's end, V(x) is the penalty if x > 0. Before a stretch of days, with ε the surprise that its loads bring,

    V(x) = min over discounts d of  extra cost(d) + E V_next(x − extra gas(d) + ε)

The slope of V is what one more m³ is worth. It is 0 where the contract is safe, and again where it is lost or not
worth its cost. A margin for a winter that can burn little extra needs no rule of its own: it follows from V.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dhc_daemon.dispatch.gas.projection import Stretch
from dhc_daemon.dispatch.gas.supply import Floats

GRID = 400
REACH = 4.0
"""In standard deviations."""


@dataclass(frozen=True)
class Course:
    discount: float
    """For the first stretch."""
    extra_m3: float
    """What the discounts will draw by the year's end if the loads bring no surprise."""
    risk: float
    """The chance of a shortfall."""


@dataclass(frozen=True)
class _Value:
    """The expected cost and the chance of a shortfall, against the gas missing."""

    missing: Floats
    cost: Floats
    risk: Floats

    def blurred(self, missing: Floats, deviation: float) -> "_Value":
        """Return this value on another grid, as expected before a surprise with that standard deviation."""
        step = missing[1] - missing[0]
        half = int(REACH * deviation / step) + 1
        bell = np.exp(-0.5 * (np.arange(-half, half + 1) * step / deviation) ** 2)
        wider = missing[0] + step * np.arange(-half, len(missing) + half)
        cost, risk = (
            np.convolve(np.interp(wider, self.missing, values), bell / bell.sum(), "valid")
            for values in (self.cost, self.risk)
        )
        return _Value(missing, cost, risk)

    def choices(self, stretch: Stretch, missing: Floats) -> Floats:
        """Return the expected cost of each discount in the stretch that leads here, along the last axis."""
        after: Floats = np.interp(missing[:, None] - stretch.extra.gas_m3, self.missing, self.cost)
        return stretch.extra.cost + after

    def before(self, stretch: Stretch) -> "_Value":
        choices = self.choices(stretch, self.missing)
        left = self.missing - stretch.extra.gas_m3[choices.argmin(axis=1)]
        return _Value(self.missing, choices.min(axis=1), np.interp(left, self.missing, self.risk))


def steer(stretches: Sequence[Stretch], discounts: Floats, missing_m3: float, penalty: float) -> Course:
    """Choose the first stretch's discount, with `missing_m3` to be drawn beyond what the stretches burn anyway."""
    values = _values_after(stretches, penalty)
    left, chosen = [missing_m3], []
    for stretch, value in zip(stretches, values, strict=True):
        chosen.append(int(value.choices(stretch, np.array(left[-1:])).argmin()))
        left.append(left[-1] - float(stretch.extra.gas_m3[chosen[-1]]))
    value, extra_m3 = values[0], stretches[0].extra.gas_m3
    worth = np.interp(left[1], value.missing, np.gradient(value.cost, value.missing), left=0.0, right=0.0)
    # Any discount in this range draws the chosen gas by the estimate. The search may find more at its true worth.
    too_high = min(discounts[extra_m3 > extra_m3[chosen[0]]], default=discounts[-1])
    discount = np.clip(worth, discounts[chosen[0]], too_high)
    return Course(float(discount), missing_m3 - left[-1], float(np.interp(left[1], value.missing, value.risk)))


def _values_after(stretches: Sequence[Stretch], penalty: float) -> list[_Value]:
    """Return, for each stretch, the value of the gas missing after its discount is chosen and before its loads."""
    value = _Value(np.array([0.0, 1e-6]), np.array([0.0, penalty]), np.array([0.0, 1.0]))
    values, most_extra, variance, doubt = [], 0.0, 0.0, 0.0
    for stretch in reversed(stretches):
        surprise = stretch.noise_m3**2 + (doubt + stretch.doubt_m3) ** 2 - doubt**2 + 1e-6
        most_extra += stretch.extra.gas_m3[-1]
        variance += surprise
        doubt += stretch.doubt_m3
        margin = REACH * variance**0.5
        values.append(value.blurred(np.linspace(-margin, most_extra + margin, GRID), surprise**0.5))
        value = values[-1].before(stretch)
    return values[::-1]
