"""The fixed order in which a plant without a planner starts its units."""

from collections.abc import Sequence
from datetime import date
from statistics import fmean

from dhc_daemon.model.contracts import days_in_month
from dhc_daemon.model.days import DAY, hours_of, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.units import Medium, UnitType


def merit_order(plant: Plant, month: date, first: Sequence[str] = ()) -> tuple[int, ...]:
    """The unit types: those named `first`, then the others by what a kWh from them costs at full load in that month."""
    days = (month.replace(day=1) + n * DAY for n in range(days_in_month(month)))
    walls = [wall_time(hour, plant.zone) for day in days for hour in hours_of(day, plant.zone)]
    prices = [plant.tariff.electricity_price_at(wall) for wall in walls]

    def cost_per_kwh(unit: UnitType, steam_price: float = 0.0) -> float:
        open_prices = [price for wall, price in zip(walls, prices, strict=True) if unit.holds(wall)]
        power = (unit.power_kw + unit.aux_kw) * fmean(open_prices or prices)
        gas = unit.gas_m3_per_h * plant.tariff.gas_price_in(month.month)
        return (power + gas + unit.steam_kw * steam_price) / unit.capacity_kw + unit.supply_cost_per_kwh

    steam_price = fmean([cost_per_kwh(unit) for unit in plant.units if unit.medium is Medium.STEAM] or [0.0])
    by_cost = [unit.name for unit in sorted(plant.units, key=lambda unit: cost_per_kwh(unit, steam_price))]
    return tuple(map(plant.names.index, dict.fromkeys([*first, *by_cost])))
