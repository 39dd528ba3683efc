"""Warnings for a plant file that is valid but probably wrong: a slipped digit, or a number in another unit."""

from collections.abc import Iterator, Sequence

from dhc_daemon.model.base.fields import price_in
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.config.units import MJ_PER_KWH
from dhc_daemon.model.parts.carriers import GAS, GENERATION, POWER, Medium
from dhc_daemon.model.parts.converter import Converter

USUAL_GAS_MJ_PER_M3 = 38.0
LARGE_CURRENCIES = {"EUR", "€", "USD", "$", "GBP", "£", "CHF", "CAD", "AUD", "NZD", "SGD"}
HIGHEST_PRICE = 3.0
"""For a kWh, in one of those currencies."""
WIDEST_PRICE_RATIO = 50.0
"""Between a kWh of power and a kWh of fuel, in any currency."""
LONGEST_CHARGE_H = 24 * 366
SHORTEST_CHARGE_H = 0.02


def plant_warnings(file: PlantFile, units: Sequence[Converter]) -> Iterator[str]:
    for table, unit in zip(file.units, units, strict=True):
        usual, (what, ratio) = table.traits.usual_ratio, efficiency_of(file, unit)
        if usual and not usual[0] <= ratio <= usual[1]:
            shown = f"a COP of {ratio:,.3g}" if what == "COP" else f"an efficiency of {100 * ratio:,.0f} %"
            remedy = "`efficiency` counts the heat alone" if table.efficiency and table.generation_kw else "check them"
            yield f"unit type {unit.name!r}: its ratings give {shown}, which no real unit of its kind has; {remedy}"
        if unit.takes(Medium.STEAM) and not any(other.gives(Medium.STEAM) for other in units):
            yield f"unit type {unit.name!r} needs steam, which no unit makes; it can run only on waste_steam_kw"
    for tank in file.tanks:
        rate_kw = max(tank.charge_kw, tank.discharge_kw)
        if rate_kw and not SHORTEST_CHARGE_H <= (hours := tank.capacity_kwh / rate_kw) <= LONGEST_CHARGE_H:
            yield f"tank {tank.name!r}: it would fill or empty in {hours:,.2g} h; check that it is given in kWh and kW"
    for place, window in file.windows():
        if window.minutes[0] == window.minutes[1]:
            yield f"{place}: hours = {window.hours!r} ends where it starts, which means all day; correct or remove it"
    if (heating_value := file.tariff.gas_heating_value_mj_per_m3) and not _is_fuel_gas(heating_value):
        yield (
            f"tariff.gas_heating_value_mj_per_m3: {heating_value:g} MJ per m³ is unlikely for a fuel gas; "
            f"if the figure is in kWh per m³, multiply it by {MJ_PER_KWH}"
        )
    yield from _price_warnings(file)


def _is_fuel_gas(mj_per_m3: float) -> bool:
    """Whether a heating value lies between those of biogas and butane."""
    return 15 <= mj_per_m3 <= 130


def efficiency_of(file: PlantFile, unit: Converter) -> tuple[str, float]:
    """ "efficiency" or "COP", and its value at full load. It is 0 for a unit that converts nothing."""
    burnt_kw = unit.takes(GAS) * gas_kwh_per_m3(file) + sum(map(unit.takes, file.fuels))
    if burnt_kw:
        return "efficiency", (unit.capacity_kw + unit.gives(GENERATION)) / burnt_kw
    input_kw = unit.takes(Medium.STEAM) or unit.takes(POWER) + unit.flow(POWER).fixed
    return "COP", unit.capacity_kw / input_kw if input_kw else 0.0


def gas_kwh_per_m3(file: PlantFile) -> float:
    """The gas's heating value. Where none is stated, its primary energy is near enough for a warning."""
    primary_mj = (file.primary_energy and file.primary_energy.gas_mj_per_m3) or 0.0
    nearest_mj = primary_mj if _is_fuel_gas(primary_mj) else USUAL_GAS_MJ_PER_M3
    return (file.tariff.gas_heating_value_mj_per_m3 or nearest_mj) / MJ_PER_KWH


def _price_warnings(file: PlantFile) -> Iterator[str]:
    def highest(price: float | tuple[float, ...] | None) -> float:
        return max(abs(price_in(month, price or 0.0)) for month in range(1, 13))

    tariff = file.tariff
    power = {"tariff.electricity_price": highest(tariff.electricity_price)}
    power |= {f"tariff.periods[{n}]": highest(p.electricity_price) for n, p in enumerate(tariff.periods, 1)}
    fuels = {f"fuels.{name}": highest(fuel.price_per_kwh) for name, fuel in file.fuels.items()}
    fuels["tariff.gas_price"] = highest(tariff.gas_price) / gas_kwh_per_m3(file)
    fees = {"tariff.import_fee": abs(tariff.import_fee), "tariff.export_fee": abs(tariff.export_fee)}
    for prices, others, what in ((power | fees, fuels, "fuel"), (fuels, power, "power")):
        for place, price in prices.items():
            cause = f"{place}: a kWh costs {price:,.4g} {file.currency}".strip()
            remedy = "give it per m³" if place == "tariff.gas_price" else "give it per kWh"
            if file.currency.upper() in LARGE_CURRENCIES and price > HIGHEST_PRICE:
                yield f"{cause}; if the price is per MWh or in cents, {remedy} and in whole {file.currency}"
            elif 0 < WIDEST_PRICE_RATIO * (other := max(others.values())) < price:
                yield f"{cause}, {price / other:,.0f} times as much as {what}; if the price is per MWh, {remedy}"
