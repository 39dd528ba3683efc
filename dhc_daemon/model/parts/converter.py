"""A unit type as the model sees it: identical machines that turn some carriers into others along a curve."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from dhc_daemon.model.parts.carriers import POWER, Carrier, Medium
from dhc_daemon.model.parts.curve import Points, input_rate, interpolate
from dhc_daemon.model.parts.window import Window

Counts = tuple[int, ...]
"""How many units of each type, in the order of the plant file."""


class Flow(NamedTuple):
    """What one running unit gives (+) or takes (−) of a carrier. At load rate r, with input rate d = curve(r), it is

    fixed + per_load·r + per_input·d
    """

    carrier: Carrier
    fixed: float = 0.0
    per_load: float = 0.0
    per_input: float = 0.0


@dataclass(frozen=True)
class Converter:
    """Ratings are per unit. The running units of a type share its output equally."""

    name: str
    label: str
    """What it is, in words for people, such as "heat pump"."""
    count: int
    machines: tuple[str, ...]
    window: Window
    """When it may run."""
    medium: Medium
    capacity_kw: float
    is_sink: bool
    """Its output is heat that it takes out of its medium, as a cooler does."""
    flows: tuple[Flow, ...]
    """At most one for each carrier, its own medium included. Use `flows_at` where the outdoor temperature is known."""
    curve: Points
    cop: Points | None
    """Points (outdoor °C, COP), if its power depends on the weather."""
    min_load_rate: float
    shares_load_rate: bool
    """It runs at the same load rate as every other such type of its medium."""
    supply_cost_per_kwh: float
    supply_mj_per_kwh: float
    om_cost_per_kwh: float
    switch_cost: float
    """For each start and each stop."""
    start_cost: float
    min_run_h: float
    """As the plant file states it, or 0."""
    min_rest_h: float
    min_run_steps: int
    """At least 1."""
    min_rest_steps: int

    def flows_at(self, outdoor_c: float | None) -> tuple[Flow, ...]:
        """The flows, with the power that the COP gives. With no temperature, it is the mean of the COP's points."""
        if self.cop is None:
            return self.flows
        cop = sum(y for _, y in self.cop) / len(self.cop) if outdoor_c is None else interpolate(self.cop, outdoor_c)
        power = self.flow(POWER)._replace(per_input=-self.capacity_kw / cop)
        return (*(flow for flow in self.flows if flow.carrier != POWER), power)

    def flow(self, carrier: Carrier) -> Flow:
        return self._by_carrier.get(carrier) or Flow(carrier)

    def net_flows(self, load_rate: float, outdoor_c: float | None = None) -> dict[Carrier, float]:
        """What one running unit gives (+) and takes (−) at a load rate."""
        drawn = input_rate(self.curve, load_rate)
        return {
            carrier: fixed + per_load * load_rate + per_input * drawn
            for carrier, fixed, per_load, per_input in self.flows_at(outdoor_c)
        }

    def takes(self, carrier: Carrier) -> float:
        """What one unit takes of a carrier at full load, or 0."""
        return max(0.0, -self._at_full_load.get(carrier, 0.0))

    def gives(self, carrier: Carrier) -> float:
        """What one unit gives of a carrier at full load, or 0."""
        return max(0.0, self._at_full_load.get(carrier, 0.0))

    def makes(self, medium: Medium) -> bool:
        """Whether this medium is its main product."""
        return self.medium is medium and not self.is_sink

    @cached_property
    def _by_carrier(self) -> dict[Carrier, Flow]:
        return {flow.carrier: flow for flow in self.flows}

    @cached_property
    def _at_full_load(self) -> dict[Carrier, float]:
        return self.net_flows(1.0)
