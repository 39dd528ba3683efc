"""How much more gas a discount would draw, and at what cost: an estimate that takes a millisecond and no search.

Only the choice of cooling units moves gas by much. Each hour takes the cheapest of a few hundred mixes of them, by
the model's arithmetic, with no switching costs and with the boilers at their mean efficiency.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.parts.carriers import GAS, POWER, Carrier, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.curve import input_rate
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step

Floats = NDArray[np.float64]

RUNGS = {Medium.STEAM: 10, POWER: 10, None: 3}
"""By what drives them, the most stages from none to all of the cooling units. A mix is one stage of each."""
RATES = np.linspace(0, 1, 21)
UNFIT = 1e6
"""Per kW that a mix cannot carry, in units of the gas price: such a mix is taken only for want of another."""


@dataclass(frozen=True)
class Supply:
    """Gas and true cost at each discount, along the last axis."""

    gas_m3: Floats
    cost: Floats


def heat_kw(plant: Plant, hour: Step) -> float:
    """Return the steam that an hour needs before any absorption chiller runs. Spare waste steam makes it negative."""
    return hour.load.hot_water_kw / (plant.exchanger_efficiency or 1.0) + hour.load.demand_kw(Medium.STEAM)


def per_kw(plant: Plant, medium: Medium, carrier: Carrier) -> float:
    """Return what the units that make a medium take of a carrier at full load, per kW of their capacity."""
    total = sum(unit.takes(carrier) * unit.count for unit in plant.units if unit.makes(medium))
    return total / (plant.capacity_kw(medium) or 1.0)


def hourly_supply(plant: Plant, hours: Sequence[Step], cooling: Floats, heat: Floats, discounts: Floats) -> Supply:
    """Return gas and cost by hour and discount. `hours` give prices, limits and windows, but not the loads."""
    gas, cost, unfit_kw = _run_mixes(plant, hours, cooling[:, None], heat[:, None])
    ranked = cost + unfit_kw * UNFIT * discounts[-1]
    best = np.stack([np.argmin(ranked - discount * gas, axis=1) for discount in discounts], axis=1)
    return Supply(np.take_along_axis(gas, best, 1), np.take_along_axis(cost, best, 1))


def _run_mixes(plant: Plant, hours: Sequence[Step], cooling: Floats, heat: Floats) -> tuple[Floats, Floats, Floats]:
    """Return gas, cost and the kW that do not fit, by hour and mix."""
    counts = np.minimum(_mixes(plant), np.array([hour.max_units for hour in hours])[:, None, :])

    def total(rating: Sequence[float]) -> Floats:
        return np.asarray(counts @ np.array(rating, float))

    capacity = total([unit.capacity_kw for unit in plant.units])
    rate = np.minimum(1.0, cooling / np.maximum(capacity, 1e-9))
    steam, power = np.broadcast_to(heat, rate.shape), total([-unit.flow(POWER).fixed for unit in plant.units])
    for curve in dict.fromkeys(unit.curve for unit in plant.units if unit.makes(Medium.COOLING)):
        drawn = np.interp(rate, RATES, [input_rate(curve, point) for point in RATES])
        steam = steam - drawn * total([u.flow(Medium.STEAM).per_input * (u.curve == curve) for u in plant.units])
        power = power - drawn * total([u.flow(POWER).per_input * (u.curve == curve) for u in plant.units])
    steam, most_steam = np.maximum(steam, 0.0), plant.max_load_rate * plant.capacity_kw(Medium.STEAM)
    power += steam * per_kw(plant, Medium.STEAM, POWER) + heat * per_kw(plant, Medium.HOT_WATER, POWER)
    gas = np.minimum(steam, most_steam) * per_kw(plant, Medium.STEAM, GAS)
    cost = rate * total([unit.capacity_kw * unit.supply_cost_per_kwh for unit in plant.units])
    for t, hour in enumerate(hours):
        cost[t] += gas[t] * hour.gas_price + power[t] * hour.electricity_price
        for limit in hour.power_limits:
            cost[t] += limit.penalty * (power[t] > limit.limit_kw)
    short = np.maximum(0.0, cooling - plant.max_load_rate * capacity) + np.maximum(0.0, steam - most_steam)
    floor_kw = total([unit.min_load_rate * unit.capacity_kw for unit in plant.units])
    return gas, cost, short + np.maximum(0.0, floor_kw - cooling)


def _mixes(plant: Plant) -> Floats:
    """Return the counts of each mix, by unit type."""
    mixes = np.zeros((1, len(plant.units)))
    for drive, rungs in RUNGS.items():
        mixes = (mixes[:, None, :] + _ladder(plant, drive, rungs)).reshape(-1, len(plant.units))
    return mixes


def _ladder(plant: Plant, drive: Carrier | None, rungs: int) -> Floats:
    """Return counts that start the cooling units of one drive one by one, the most efficient first."""
    types = [j for j, unit in enumerate(plant.units) if unit.makes(Medium.COOLING) and _drive(unit) == drive]
    types.sort(key=lambda j: _use(plant.units[j]))
    one_of = np.eye(len(plant.units))
    starts = (one_of[j] for j in types for _ in range(plant.units[j].count))
    ladder: Floats = np.array(list(accumulate(starts, initial=np.zeros(len(plant.units)))))
    return ladder.take(np.unique(np.linspace(0, len(ladder) - 1, rungs).round().astype(int)), axis=0)


def _drive(unit: Converter) -> Carrier | None:
    return next((carrier for carrier in (Medium.STEAM, POWER) if unit.flow(carrier).per_input), None)


def _use(unit: Converter) -> float:
    return (unit.takes(Medium.STEAM) + unit.takes(POWER)) / unit.capacity_kw + unit.supply_cost_per_kwh
