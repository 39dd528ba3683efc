"""What a kWh from each unit type costs at full load, and so the order in which the types are best loaded."""

from collections.abc import Callable, Mapping
from statistics import fmean

from dhc_daemon.model.parts.carriers import GENERATION, POWER, Carrier, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step

Prices = Mapping[Carrier, float]


def costs_per_kwh(
    plant: Plant, prices_for: Callable[[Converter], Prices], outdoor_c: float | None = None
) -> list[float]:
    """By unit type, at the prices of power and fuels that hold for it.

    Steam that a type takes, and hot water that it gives as a by-product, are worth the mean cost of their makers.
    """
    costs: list[float] = [0.0] * len(plant.units)
    worth: dict[Carrier, float] = {}
    for medium in (Medium.STEAM, Medium.HOT_WATER, Medium.COOLING):
        for j, unit in enumerate(plant.units):
            if unit.medium is medium:
                prices, flows = {**worth, **prices_for(unit)}, unit.net_flows(1.0, outdoor_c)
                bought = -sum(flow * prices[carrier] for carrier, flow in flows.items() if carrier != medium)
                costs[j] = bought / unit.capacity_kw + unit.supply_cost_per_kwh + unit.om_cost_per_kwh
        makers = [cost for unit, cost in zip(plant.units, costs, strict=True) if unit.makes(medium)]
        worth[medium] = fmean(makers) if makers else worth.get(Medium.STEAM, 0.0)
    return costs


def prices_in(plant: Plant, step: Step) -> Prices:
    """Power that the plant makes is valued at the price of an export."""
    fuels = {fuel.name: price for fuel, price in zip(plant.fuels, step.fuel_prices, strict=True)}
    price, tariff = step.electricity_price, plant.tariff
    return fuels | {POWER: price + tariff.import_fee, GENERATION: price - tariff.export_fee}


def costs_in(plant: Plant, step: Step) -> list[float]:
    """By unit type, at one step's prices and temperature."""
    prices = prices_in(plant, step)
    return costs_per_kwh(plant, lambda _: prices, step.load.outdoor_c)


def merit_order(plant: Plant, step: Step) -> list[str]:
    """The names of the unit types, the cheapest first, and then those of the tanks."""
    by_cost = sorted(zip(costs_in(plant, step), range(len(plant.units)), strict=True))
    return [*(plant.names[j] for _, j in by_cost), *(tank.name for tank in plant.tanks)]
