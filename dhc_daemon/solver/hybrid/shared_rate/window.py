"""Some steps of a plan, as the tabu search sees them: the types that follow the load are free, and the rest is given.

The types that follow are those that share a load rate, and the hot exchangers. Given their counts and the tanks' flows,
their outputs follow from the balances, so that many choices can be costed at once.

Workers load this module, so it must not import the plant file's types, which are slow to import.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.solver.milp.program import Floats, Ints, Mask


class Type(NamedTuple):
    medium: Medium
    switch_value: float
    start_value: float
    min_run_steps: int
    min_rest_steps: int


class Group(NamedTuple):
    """The types that follow one medium."""

    medium: Medium
    types: list[int]
    capacity_kw: Floats
    floor: float
    knots: Floats
    terms: Floats
    """[sum, step, type, term]. The sums are the value, gas, power and steam that a unit takes. At the load rate r, each
    is term[0] + Σ term[1 + i]·max(0, r − knots[i])."""
    need_kw: Floats
    """What all followers together give of the medium, net."""


class Tank(NamedTuple):
    medium: Medium
    min_kwh: Floats
    """[border]"""
    max_kwh: float
    charge_kw: Floats
    discharge_kw: Floats
    retention: float
    """Over a step."""
    flow_kw: Floats
    level_kwh: Floats
    """[border]"""
    has_open_end: bool
    """The window ends with the span, so its last level is free."""


class Target(NamedTuple):
    """A gas target, as far as the followers must meet it in the window."""

    steps: Mask
    needed_m3: float
    price: float
    """The rebate on gas at which the search starts."""


class Costs(NamedTuple):
    """Each is [step, choice of counts, flow]."""

    value: Floats
    gas_m3: Floats
    import_kw: Floats
    outside_kw: list[Floats]
    """By group: how far its load lies beyond what its units can run at."""
    rates: list[Floats]


@dataclass(frozen=True, eq=False)
class Window:
    """Money and energy are already weighted into one value."""

    units: list[Type]
    hours: float
    ceiling: float
    groups: list[Group]
    tanks: list[Tank]
    targets: list[Target]
    counts: Ints
    """[step, type], for all known steps from before the window to after it."""
    first: int
    """The window's first step in `counts`."""
    min_units: Ints
    max_units: Ints
    max_output_kw: Floats
    other_kw: Floats
    """The power that all else takes, less what is made and used on the site."""
    import_value: Floats
    export_value: Floats
    power_limits: list[tuple[Floats, Floats]]
    """The limit and its penalty, by step."""
    peaks: list[tuple[float, Floats]]
    """The peak, and its price by step."""

    def costs(self, counts: Floats, charged_kw: dict[Medium, Floats]) -> Costs:
        """For counts [step, choice, type], and by medium the kW [step, 1, flow] that tanks take more than now."""
        sums: list[Floats] = [np.zeros((1, 1, 1))] * 4
        outside_kw, rates = [], []
        for group in self.groups:
            running = counts[:, :, group.types]
            if (running == running[:, :1]).all():
                running = running[:, :1]
            capacity_kw = (running @ group.capacity_kw)[:, :, None]
            need_kw = group.need_kw[:, None, None] + charged_kw.get(group.medium, 0.0)
            need_kw = need_kw + sums[3] if group.medium is Medium.STEAM else need_kw
            top: Floats | float = self.ceiling
            if np.isfinite(limits_kw := self.max_output_kw[:, None, group.types]).any():
                tops = (limits_kw + 1e-9) / np.maximum(running * group.capacity_kw, 1e-9)
                top = np.minimum(top, tops.min(axis=2, keepdims=True))
            rate = np.minimum(np.maximum(need_kw / np.maximum(capacity_kw, 1e-9), group.floor), top)
            outside_kw.append(np.abs(need_kw - rate * capacity_kw))
            hinges = [np.maximum(rate - knot, 0) for knot in group.knots]
            for s, terms in enumerate(running @ group.terms):
                if terms.any():
                    parts = (terms[:, :, i + 1, None] * hinge for i, hinge in enumerate(hinges))
                    sums[s] = sums[s] + sum(parts, terms[:, :, :1])
            rates.append(rate)
        value, gas_m3, net_kw = sums[0], sums[1], sums[2] + self.other_kw[:, None, None]
        import_kw = np.maximum(net_kw, 0)
        value = value + net_kw * self.export_value[:, None, None]
        value = value + import_kw * (self.import_value - self.export_value)[:, None, None]
        for limit_kw, penalty in self.power_limits:
            value = value + (import_kw > limit_kw[:, None, None]) * penalty[:, None, None]
        for peak_kw, price in self.peaks:
            value = value + np.maximum(import_kw - peak_kw, 0) * price[:, None, None]
        return Costs(value, gas_m3 + 0 * value, import_kw, outside_kw, rates)
