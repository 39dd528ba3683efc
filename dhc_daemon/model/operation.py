"""One step of running: outputs, balances, fuel, power and money. This is the plant's physics.

Numbers in brackets are the paper's equations.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from dhc_daemon.model.parts.carriers import GAS, GENERATION, POWER, Carrier, Medium
from dhc_daemon.model.parts.curve import input_rate
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, Step

SLACK = 1e-6
"""What a comparison of exact numbers allows."""


def excess(amount: float, tolerance: float = SLACK) -> float:
    """The amount if it is above the tolerance, and else 0."""
    return amount if amount > tolerance else 0.0


class Balance(NamedTuple):
    """One medium in one step."""

    need_kw: float
    """What the units of this medium must make, after tanks, by-products and what other units take."""
    capacity_kw: float
    """Of those that run."""
    load_rate: float
    unserved_kw: float
    under_floor_kw: float
    """Missing to reach the units' lowest load rates, or made with nothing to take it."""
    into_reserve_kw: float


@dataclass(frozen=True)
class Operation:
    """Amounts and money are for the whole step."""

    output_kw: tuple[float, ...]
    """By unit type."""
    balances: dict[Medium, Balance]
    fuels: dict[Carrier, float]
    """What was burnt: gas in m³, and any other fuel in kWh."""
    electricity_kwh: float
    """Used by the units and by the rest of the site."""
    import_kw: float
    export_kwh: float
    primary_energy_mj: float
    gas_cost: float
    fuel_cost: float
    """Of the fuels other than gas."""
    electricity_cost: float
    """Of the import."""
    export_revenue: float
    supply_cost: float
    om_cost: float
    penalties: dict[str, float]
    """By power contract, for those whose limit is exceeded."""

    @property
    def gas_m3(self) -> float:
        return self.fuels[GAS]

    @property
    def running_cost(self) -> float:
        """Of energy and maintenance."""
        bought = self.gas_cost + self.electricity_cost + self.supply_cost + self.fuel_cost
        return bought + self.om_cost - self.export_revenue

    @property
    def cost(self) -> float:
        """With the penalties, but without switching and demand charges, which depend on earlier steps."""
        return self.running_cost + sum(self.penalties.values())

    @property
    def unserved_heat_kw(self) -> float:
        return self.balances[Medium.STEAM].unserved_kw + self.balances[Medium.HOT_WATER].unserved_kw

    @property
    def unserved_cooling_kw(self) -> float:
        return self.balances[Medium.COOLING].unserved_kw

    @property
    def unserved_kw(self) -> float:
        return self.unserved_heat_kw + self.unserved_cooling_kw

    @property
    def outside_kw(self) -> float:
        """Under the floors and into the reserve."""
        return sum(balance.under_floor_kw + balance.into_reserve_kw for balance in self.balances.values())


def operate(plant: Plant, step: Step, decision: Decision) -> Operation:
    """What happens in a step under a decision. A stated output above what the running units can make is cut to that."""
    flows = _Flows(plant, step, decision)
    # Chillers give hot water and take steam, and hot water takes steam. So the media are settled in this order.
    cooling, hot_water, steam = map(flows.settle, (Medium.COOLING, Medium.HOT_WATER, Medium.STEAM))
    hours, tariff, net = plant.grid.step_h, plant.tariff, flows.net
    burnt = [0.0 - hours * net[fuel.name] for fuel in plant.fuels]  # [10]
    fuel_costs = [amount * price for amount, price in zip(burnt, step.fuel_prices, strict=True)]
    fuel_mj = sum(amount * fuel.primary_energy_mj for amount, fuel in zip(burnt, plant.fuels, strict=True))
    used_kw, made_kw = step.load.site_power_kw - net[POWER], net[GENERATION]  # [11]
    import_kw, export_kw = tariff.import_and_export(used_kw, made_kw)
    supply_cost = supply_mj = om_cost = 0.0
    for unit, output_kw in zip(plant.units, flows.output_kw, strict=True):
        if output_kw:
            supply_cost += output_kw * unit.supply_cost_per_kwh
            supply_mj += output_kw * unit.supply_mj_per_kwh
            om_cost += output_kw * unit.om_cost_per_kwh
    exceeded = (limit for limit in step.power_limits if import_kw > limit.limit_kw + plant.tolerance.limit)
    return Operation(
        output_kw=tuple(flows.output_kw),
        balances={Medium.STEAM: steam, Medium.HOT_WATER: hot_water, Medium.COOLING: cooling},
        fuels={fuel.name: amount for fuel, amount in zip(plant.fuels, burnt, strict=True)},
        electricity_kwh=hours * used_kw,
        import_kw=import_kw,
        export_kwh=hours * export_kw,
        primary_energy_mj=fuel_mj + hours * ((used_kw - made_kw) * plant.electricity_mj_per_kwh + supply_mj),
        gas_cost=fuel_costs[0],
        fuel_cost=sum(fuel_costs[1:], 0.0),
        electricity_cost=hours * import_kw * (step.electricity_price + tariff.import_fee),
        export_revenue=hours * export_kw * (step.electricity_price - tariff.export_fee),
        supply_cost=hours * supply_cost,
        om_cost=hours * om_cost,
        penalties={limit.contract: hours * limit.penalty for limit in exceeded},
    )


class _Flows:
    """The flows of one step, as they are worked out one medium after another."""

    def __init__(self, plant: Plant, step: Step, decision: Decision) -> None:
        self.plant, self.step, self.decision = plant, step, decision
        self.output_kw = [0.0] * len(plant.units)
        self.net: dict[Carrier, float] = defaultdict(float)
        """What units and tanks give (+) and take (−), by carrier."""
        self.running: dict[Medium, list[int]] = {Medium.COOLING: [], Medium.HOT_WATER: [], Medium.STEAM: []}
        stated = decision.output_kw
        for j, count in enumerate(decision.counts):
            if count:
                self.running[plant.units[j].medium].append(j)
                if stated and (output_kw := stated[j]) is not None:
                    self._run(j, min(max(output_kw, 0.0) / self._capacity_kw(j), self._top_rate(j)))
        for tank, flow_kw in zip(plant.tanks, decision.flow_kw, strict=False):
            self.net[tank.medium] += flow_kw

    def settle(self, medium: Medium) -> Balance:
        """Let the types with no stated output take up what is left of a medium's load, and draw up its balance."""
        plant, load, stated, running = self.plant, self.step.load, self.decision.output_kw, self.running[medium]
        short_kw = load.demand_kw(medium) - self.net[medium]
        following = [j for j in running if not stated or stated[j] is None]
        if medium is Medium.STEAM and short_kw < 0:
            short_kw = min(0.0, short_kw + load.waste_steam_kw)  # Spare waste steam is vented.
        takes_up = [j for j in following if plant.units[j].is_sink == (short_kw < 0)]
        left_kw = self._share(takes_up, abs(short_kw))
        short_kw, surplus_kw = (left_kw, 0.0) if short_kw >= 0 else (0.0, left_kw)
        for j in following:
            if j not in takes_up:
                self._run(j, 0.0)
        if medium is Medium.HOT_WATER and short_kw:
            short_kw = self._pass_to_steam(short_kw)
        return self._balance(medium, short_kw, surplus_kw)

    def _share(self, types: list[int], need_kw: float) -> float:
        """Run the types at one load rate [1, 8], each up to its limit, and return the kW that they cannot take."""
        capacity_kw = sum(map(self._capacity_kw, types))
        types = sorted(types, key=self._top_rate) if self.step.max_output_kw else types
        for n, j in enumerate(types):
            if need_kw <= capacity_kw * (top_rate := self._top_rate(j)):
                for other in types[n:]:
                    self._run(other, need_kw / capacity_kw)
                return 0.0
            self._run(j, top_rate)
            need_kw, capacity_kw = need_kw - self.output_kw[j], capacity_kw - self._capacity_kw(j)
        return need_kw

    def _pass_to_steam(self, short_kw: float) -> float:
        """Turn missing hot water into a need for steam, where the plant allows that. Return what stays unserved."""
        plant = self.plant
        if plant.exchanger_efficiency:
            if plant.paper_form:  # [6] Else stopping an exchanger would seem to relieve a shortage of steam.
                self.net[Medium.STEAM] -= short_kw / plant.exchanger_efficiency
            return short_kw
        passed_kw = short_kw
        if plant.makes(Medium.HOT_WATER) and not plant.makes(Medium.STEAM):
            passed_kw = min(short_kw, max(0.0, self.net[Medium.STEAM] - self.step.load.demand_kw(Medium.STEAM)))
        self.net[Medium.STEAM] -= passed_kw
        return short_kw - passed_kw

    def _balance(self, medium: Medium, short_kw: float, surplus_kw: float) -> Balance:
        plant, tolerance = self.plant, self.plant.tolerance
        made_kw = capacity_kw = under_kw = over_kw = 0.0
        for j in self.running[medium]:
            unit, running_kw, output_kw = plant.units[j], self._capacity_kw(j), self.output_kw[j]
            under_kw += max(0.0, unit.min_load_rate * running_kw - output_kw)
            over_kw += max(0.0, output_kw - plant.max_load_rate * running_kw)
            if not unit.is_sink:
                made_kw, capacity_kw = made_kw + output_kw, capacity_kw + running_kw
        if plant.paper_form and medium is not Medium.HOT_WATER and made_kw <= SLACK and not under_kw:
            under_kw = capacity_kw  # Even with no floor, the paper's plant runs nothing for no load.
        return Balance(
            need_kw=max(0.0, made_kw + short_kw - surplus_kw),
            capacity_kw=capacity_kw,
            load_rate=min(1.0, made_kw / capacity_kw) if capacity_kw else 0.0,
            unserved_kw=excess(short_kw, tolerance.balance_kw),
            under_floor_kw=excess(under_kw, tolerance.limit) + excess(surplus_kw, tolerance.balance_kw),
            into_reserve_kw=excess(over_kw, tolerance.limit),
        )

    def _run(self, j: int, load_rate: float) -> None:
        unit, count, net = self.plant.units[j], self.decision.counts[j], self.net
        self.output_kw[j] = count * unit.capacity_kw * load_rate
        drawn = input_rate(unit.curve, load_rate)  # [7, 12]
        for carrier, fixed, per_load, per_input in unit.flows_at(self.step.load.outdoor_c):
            net[carrier] += count * (fixed + per_load * load_rate + per_input * drawn)

    def _capacity_kw(self, j: int) -> float:
        return self.decision.counts[j] * self.plant.units[j].capacity_kw

    def _top_rate(self, j: int) -> float:
        limits_kw = self.step.max_output_kw
        return min(1.0, limits_kw[j] / self._capacity_kw(j)) if limits_kw else 1.0
