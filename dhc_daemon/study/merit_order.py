"""The fixed order in which a plant without a planner starts its units."""

from collections.abc import Sequence
from datetime import date
from statistics import fmean

from dhc_daemon.model.parts.carriers import GAS, POWER, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.time_grid import DAY, days_in_month, hours_of, wall_time
from dhc_daemon.model.plant import Plant


def merit_order(plant: Plant, month: date, first: Sequence[str] = ()) -> tuple[int, ...]:
    """The unit types: those named `first`, then the others by what a kWh from them costs at full load in that month."""
    days = (month.replace(day=1) + n * DAY for n in range(days_in_month(month)))
    walls = [wall_time(hour, plant.zone) for day in days for hour in hours_of(day, plant.zone)]
    prices = [plant.tariff.electricity_price_at(wall) for wall in walls]

    def cost_per_kwh(unit: Converter, steam_price: float = 0.0) -> float:
        open_prices = [price for wall, price in zip(walls, prices, strict=True) if unit.window.holds(wall)]
        power = unit.takes(POWER) * fmean(open_prices or prices)
        gas = unit.takes(GAS) * plant.tariff.gas_price_in(month.month)
        return (power + gas + unit.takes(Medium.STEAM) * steam_price) / unit.capacity_kw + unit.supply_cost_per_kwh

    steam_price = fmean([cost_per_kwh(unit) for unit in plant.units if unit.medium is Medium.STEAM] or [0.0])
    by_cost = [unit.name for unit in sorted(plant.units, key=lambda unit: cost_per_kwh(unit, steam_price))]
    return tuple(map(plant.names.index, dict.fromkeys([*first, *by_cost])))
