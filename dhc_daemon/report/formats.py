"""Writes quantities, times and the model's terms for people."""

import math
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.documents.measured import MeasuredLoad
from dhc_daemon.documents.plan import Plan

CONTRACTS = {"min_gas": "minimum gas", "max_power": "maximum power", "peak_cut": "peak cut"}
COST_PARTS = {
    "gas_cost": "Gas",
    "electricity_cost": "Electricity",
    "supply_cost": "Bought heat and cooling",
    "switch_cost": "Starts and stops",
    **{f"{contract}_penalty": f"{name.capitalize()} penalty" for contract, name in CONTRACTS.items()},
    "fuel_cost": "Fuels",
    "om_cost": "Maintenance",
    "demand_charge": "Demand charges",
    "export_revenue": "Power sold",
}


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    """Write a number with thousands marks. By default it is whole from 100 up, and else has about three figures."""
    if decimals is None:
        size = float(abs(value))
        decimals = 0 if size >= 100 or round(size, 2).is_integer() else 1 if size >= 10 else 2
    rounded = round(value, decimals)
    sign = "−" if rounded < 0 else "+" if signed and rounded else ""
    return f"{sign}{abs(rounded):,.{decimals}f}"


def money(amount: float, currency: str, *, signed: bool = False) -> str:
    return f"{number(amount, 0 if abs(amount) >= 100 or not amount else 2, signed=signed)}\xa0{currency}".rstrip()


def power(kw: float, beside_kw: float = 0.0) -> str:
    """In kW or MW. Two that stand side by side get the same unit."""
    return f"{number(kw / 1000)}\xa0MW" if max(abs(kw), beside_kw) >= 10_000 else f"{number(kw)}\xa0kW"


def power_unit(size_kw: float) -> tuple[str, float]:
    """The unit for a chart's axis, and how many of it make a kW."""
    return ("MW", 1e-3) if size_kw >= 2000 else ("kW", 1.0)


def flow(kw: float) -> str:
    """What a tank does."""
    return "rests" if abs(kw) < 0.5 else f"{'discharges' if kw > 0 else 'charges'} {power(abs(kw))}"


def against_forecast(load: MeasuredLoad) -> str:
    if not load.forecast:
        return "no forecast" if load.forecast is None else "forecast 0"
    error = load.value / load.forecast - 1
    return "as forecast" if abs(error) < 0.005 else f"{percent(abs(error))} {'over' if error > 0 else 'under'} forecast"


def kwh(amount: float) -> str:
    return f"{number(amount / 1000)}\xa0MWh" if abs(amount) >= 10_000 else f"{number(amount)}\xa0kWh"


def price(per_kwh: float) -> str:
    """To three figures, but no finer than a ten-thousandth."""
    size = abs(round(per_kwh, 4))
    return number(per_kwh, min(4, max(0, 2 - math.floor(math.log10(size)))) if size else 0)


def per_kwh(currency: str) -> str:
    return f"{currency} per kWh".strip()


def tank(name: str) -> str:
    """A tank's name for a label, with the word "Tank" unless the name has it."""
    return name if "tank" in name.casefold() else f"Tank {name}"


def sentence_case(text: str) -> str:
    """With a capital first, and the rest as it is."""
    return text[:1].upper() + text[1:]


def energy(mj: float, *, signed: bool = False) -> str:
    return f"{number(mj / 1000, signed=signed)}\xa0GJ" if abs(mj) >= 1000 else f"{number(mj, signed=signed)}\xa0MJ"


def gas(m3: float, *, signed: bool = False) -> str:
    return f"{number(m3, signed=signed)}\xa0m³"


def percent(share: float, decimals: int = 0, *, signed: bool = False) -> str:
    return f"{number(100 * share, decimals, signed=signed)}\xa0%"


def long_date(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def clock(instant: datetime, zone: ZoneInfo) -> str:
    """The plant's wall clock, with the zone's letters in the hour that an autumn night has twice."""
    local = instant.astimezone(zone)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{local:%H:%M}\xa0{local:%Z}" if repeated else f"{local:%H:%M}"


def level(reference: float) -> str:
    return f"{reference:.2f}" if round(reference, 2) == reference else f"{reference:g}"


def gap(plan: Plan) -> str | None:
    """How far from optimal the plan is proven to be, at most."""
    return None if plan.solver.gap is None else percent(plan.solver.gap, 2)


def titled(quantity: str, unit: str) -> str:
    """A heading with its unit, which is empty for a plant that names no currency."""
    return f"{quantity}, {unit}" if unit else quantity


def period(first: date, last: date) -> str:
    days = (last - first).days + 1
    return long_date(first) if days == 1 else f"{first.day} {first:%B %Y} to {last.day} {last:%B %Y}, {days} days"
