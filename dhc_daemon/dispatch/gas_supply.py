"""How much more gas a discount would draw, and at what cost: an estimate that takes a millisecond and no search.

Only the choice of cooling units moves gas by much. Each hour takes the cheapest of a few hundred mixes of them, by
the model's arithmetic, with no switching costs and with the boilers at their mean efficiency.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.curve import input_rate
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Hour
from dhc_daemon.model.units import Kind, Medium, UnitType

Floats = NDArray[np.float64]

FAMILIES = ((Kind.ABSORPTION_CHILLER,), (Kind.ELECTRIC_CHILLER,), (Kind.COLD_EXCHANGER, Kind.ICE_EXCHANGER))
RUNGS = (10, 10, 3)
"""The most steps from none to all of each family. A mix is one step of each."""
RATES = np.linspace(0, 1, 21)
UNFIT = 1e6
"""Per kW that a mix cannot carry, in units of the gas price: such a mix is taken only for want of another."""


@dataclass(frozen=True)
class Supply:
    """Gas and true cost at each discount, along the last axis."""

    gas_m3: Floats
    cost: Floats


def heat_kw(plant: Plant, hour: Hour) -> float:
    """The steam that the hour needs before any absorption chiller runs. Spare waste steam makes it negative."""
    efficiency = plant.model.exchanger_efficiency if plant.makes(Medium.HOT_WATER) else 1.0
    return hour.load.hot_water_kw / efficiency + hour.load.steam_kw - hour.load.waste_steam_kw


def cooling_kw(hour: Hour) -> float:
    return max(0.0, hour.load.cooling_kw - hour.load.storage_kw)


def per_kw(plant: Plant, medium: Medium, rating: str) -> float:
    """The mean of a rating over the units that make a medium, per kW of their capacity."""
    total = sum(getattr(unit, rating) * unit.count for unit in plant.units if unit.medium is medium)
    return float(total / (plant.capacity_kw(medium) or 1.0))


def hourly_supply(plant: Plant, hours: Sequence[Hour], cooling: Floats, heat: Floats, discounts: Floats) -> Supply:
    """By hour and discount, for the prices, limits and windows of `hours` with these loads in place of theirs."""
    gas, cost, unfit_kw = _run_mixes(plant, hours, cooling[:, None], heat[:, None])
    ranked = cost + unfit_kw * UNFIT * discounts[-1]
    best = np.stack([np.argmin(ranked - discount * gas, axis=1) for discount in discounts], axis=1)
    return Supply(np.take_along_axis(gas, best, 1), np.take_along_axis(cost, best, 1))


def _run_mixes(plant: Plant, hours: Sequence[Hour], cooling: Floats, heat: Floats) -> tuple[Floats, Floats, Floats]:
    """Gas, cost and the kW that do not fit, by hour and mix."""
    counts = np.minimum(_mixes(plant), np.array([hour.most for hour in hours])[:, None, :])

    def total(rating: Sequence[float]) -> Floats:
        return np.asarray(counts @ np.array(rating, float))

    capacity = total([unit.capacity_kw for unit in plant.units])
    rate = np.minimum(1.0, cooling / np.maximum(capacity, 1e-9))
    steam, power = np.broadcast_to(heat, rate.shape), total([unit.aux_kw for unit in plant.units])
    for curve in dict.fromkeys(unit.part_load for unit in plant.units):
        drawn = np.interp(rate, RATES, [input_rate(curve, point) for point in RATES])
        steam = steam + drawn * total([unit.steam_kw * (unit.part_load == curve) for unit in plant.units])
        power = power + drawn * total([unit.power_kw * (unit.part_load == curve) for unit in plant.units])
    steam, most_steam = np.maximum(steam, 0.0), plant.model.max_load_rate * plant.capacity_kw(Medium.STEAM)
    power += steam * per_kw(plant, Medium.STEAM, "aux_kw") + heat * per_kw(plant, Medium.HOT_WATER, "aux_kw")
    gas = np.minimum(steam, most_steam) * per_kw(plant, Medium.STEAM, "gas_m3_per_h")
    cost = rate * total([unit.capacity_kw * unit.supply_cost_per_kwh for unit in plant.units])
    for t, hour in enumerate(hours):
        cost[t] += gas[t] * hour.gas_price + power[t] * hour.electricity_price
        for limit in hour.power_limits:
            cost[t] += limit.penalty * (power[t] > limit.limit_kw)
    short = np.maximum(0.0, cooling - plant.model.max_load_rate * capacity) + np.maximum(0.0, steam - most_steam)
    return gas, cost, short + np.maximum(0.0, plant.model.floor(Medium.COOLING) * capacity - cooling)


def _mixes(plant: Plant) -> Floats:
    """Counts, by mix and unit type."""
    mixes = np.zeros((1, len(plant.units)))
    for kinds, rungs in zip(FAMILIES, RUNGS, strict=True):
        mixes = (mixes[:, None, :] + _ladder(plant, kinds, rungs)).reshape(-1, len(plant.units))
    return mixes


def _ladder(plant: Plant, kinds: Sequence[Kind], rungs: int) -> Floats:
    """Counts that start a family's units one by one, the most efficient first."""
    types = sorted((j for j, unit in enumerate(plant.units) if unit.kind in kinds), key=lambda j: _use(plant.units[j]))
    one_of = np.eye(len(plant.units))
    starts = (one_of[j] for j in types for _ in range(plant.units[j].count))
    ladder: Floats = np.array(list(accumulate(starts, initial=np.zeros(len(plant.units)))))
    return ladder.take(np.unique(np.linspace(0, len(ladder) - 1, rungs).round().astype(int)), axis=0)


def _use(unit: UnitType) -> float:
    return (unit.steam_kw + unit.power_kw + unit.aux_kw) / unit.capacity_kw + unit.supply_cost_per_kwh
