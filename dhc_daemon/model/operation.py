"""One hour of running: load rates, gas, electricity and money. Numbers in brackets are the paper's equations."""

from dataclasses import dataclass

from dhc_daemon.model.curve import input_rate
from dhc_daemon.model.plant import Counts, Plant
from dhc_daemon.model.problem import Hour
from dhc_daemon.model.units import Medium

SLACK = 1e-6
"""What every comparison allows."""


def excess(amount: float) -> float:
    return amount if amount > SLACK else 0.0


@dataclass(frozen=True)
class Balance:
    """One medium's need against its running capacity."""

    need_kw: float
    capacity_kw: float
    floor: float
    ceiling: float

    @property
    def load_rate(self) -> float:
        return min(1.0, self.need_kw / self.capacity_kw) if self.capacity_kw else 0.0

    @property
    def unserved_kw(self) -> float:
        return excess(self.need_kw - self.capacity_kw)

    @property
    def under_floor_kw(self) -> float:
        return excess(self.floor * self.capacity_kw - self.need_kw)

    @property
    def into_reserve_kw(self) -> float:
        return excess(min(self.need_kw, self.capacity_kw) - self.ceiling * self.capacity_kw)


@dataclass(frozen=True)
class Operation:
    balances: dict[Medium, Balance]
    gas_m3: float
    electricity_kwh: float
    primary_energy_mj: float
    gas_cost: float
    electricity_cost: float
    supply_cost: float
    penalties: dict[str, float]
    """By power contract, for those whose limit is exceeded."""

    @property
    def cost(self) -> float:
        """Without switching."""
        return self.gas_cost + self.electricity_cost + self.supply_cost + sum(self.penalties.values())

    @property
    def unserved_heat_kw(self) -> float:
        return self.balances[Medium.STEAM].unserved_kw + self.balances[Medium.HOT_WATER].unserved_kw

    @property
    def unserved_cooling_kw(self) -> float:
        return self.balances[Medium.COOLING].unserved_kw

    @property
    def outside_kw(self) -> float:
        """Under the floors and into the reserve."""
        return sum(balance.under_floor_kw + balance.into_reserve_kw for balance in self.balances.values())


def operate(plant: Plant, hour: Hour, counts: Counts) -> Operation:
    running = [(unit, n) for unit, n in zip(plant.units, counts, strict=True) if n]
    load, rules, factors = hour.load, plant.model, plant.primary_energy

    def balance(medium: Medium, need_kw: float) -> Balance:
        capacity_kw = sum(n * unit.capacity_kw for unit, n in running if unit.medium is medium)
        floor = rules.floor(medium)
        if not floor and need_kw <= SLACK and medium is not Medium.HOT_WATER:
            floor = 1.0  # Even a plant with no floor runs nothing for no load.
        return Balance(max(0.0, need_kw), capacity_kw, floor, rules.max_load_rate)

    cooling = balance(Medium.COOLING, load.cooling_kw - load.storage_kw)  # [1, 2]
    rate = cooling.load_rate
    if plant.makes(Medium.HOT_WATER):
        hot_water = balance(Medium.HOT_WATER, load.hot_water_kw)  # [3]
        # Never less than the load: else stopping an exchanger would seem to relieve a shortage of steam.
        drawn_kw = max(load.hot_water_kw, hot_water.capacity_kw if rules.hot_water_steam == "capacity" else 0.0)
        heating_kw = drawn_kw / rules.exchanger_efficiency  # [6]
    else:
        hot_water, heating_kw = balance(Medium.HOT_WATER, 0.0), load.hot_water_kw
    absorbed_kw = sum(n * u.steam_kw * input_rate(u.part_load, rate) for u, n in running if u.steam_kw)  # [5]
    steam = balance(Medium.STEAM, absorbed_kw + heating_kw + load.steam_kw - load.waste_steam_kw)  # [4, 8]

    gas = steam.load_rate * sum(n * u.gas_m3_per_h for u, n in running)  # [10]
    power = sum(n * u.power_kw * input_rate(u.part_load, rate) for u, n in running if u.power_kw)  # [11]
    power += sum(n * u.aux_kw for u, n in running)
    supply_mj = rate * sum(n * u.capacity_kw * u.supply_mj_per_kwh for u, n in running)
    return Operation(
        balances={Medium.STEAM: steam, Medium.HOT_WATER: hot_water, Medium.COOLING: cooling},
        gas_m3=gas,
        electricity_kwh=power,
        primary_energy_mj=gas * factors.gas_mj_per_m3 + power * factors.electricity_mj_per_kwh + supply_mj,
        gas_cost=gas * hour.gas_price,
        electricity_cost=power * hour.electricity_price,
        supply_cost=rate * sum(n * u.capacity_kw * u.supply_cost_per_kwh for u, n in running),
        penalties={limit.contract: limit.penalty for limit in hour.power_limits if power > limit.limit_kw + SLACK},
    )
