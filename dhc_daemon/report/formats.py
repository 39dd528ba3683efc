"""How quantities, times and the model's terms are written for people."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.plant import Plant

CONTRACTS = {"min_gas": "minimum gas", "max_power": "maximum power", "peak_cut": "peak cut"}
COST_PARTS = {
    "gas_cost": "Gas",
    "electricity_cost": "Electricity",
    "supply_cost": "Supplied cooling",
    "switch_cost": "Starts and stops",
    **{f"{contract}_penalty": f"{name.capitalize()} penalty" for contract, name in CONTRACTS.items()},
    "fuel_cost": "Other fuels",
    "om_cost": "Maintenance",
    "demand_charge": "Demand charges",
    "export_revenue": "Power sold",
}


def number(value: float, decimals: int | None = None, *, signed: bool = False) -> str:
    """Without `decimals`: whole from 100 up, and else to about three figures."""
    if decimals is None:
        size = float(abs(value))
        decimals = 0 if size >= 100 or round(size, 2).is_integer() else 1 if size >= 10 else 2
    rounded = round(value, decimals)
    sign = "−" if rounded < 0 else "+" if signed and rounded else ""
    return f"{sign}{abs(rounded):,.{decimals}f}"


def money(amount: float, currency: str, *, signed: bool = False) -> str:
    return f"{number(amount, 0 if abs(amount) >= 100 or not amount else 2, signed=signed)}\xa0{currency}".rstrip()


def power(kw: float, beside_kw: float = 0.0) -> str:
    """Two that stand side by side get the same unit."""
    return f"{number(kw / 1000)}\xa0MW" if max(kw, beside_kw) >= 10_000 else f"{number(kw)}\xa0kW"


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


def medium_name(plant: Plant, medium: Medium) -> str:
    """Boilers that feed neither exchangers nor absorption chillers may make no steam at all."""
    if medium is Medium.STEAM and not any(
        unit.takes(Medium.STEAM) or unit.gives(Medium.HOT_WATER) for unit in plant.units
    ):
        return "heat"
    return medium.label


def level(reference: float) -> str:
    return f"{reference:.2f}" if round(reference, 2) == reference else f"{reference:g}"


def gap(plan: Plan) -> str | None:
    """How far from optimal the plan is proven to be, at most."""
    return None if plan.solver.gap is None else percent(plan.solver.gap, 2)


def titled(quantity: str, unit: str) -> str:
    """A plant need not name its currency."""
    return f"{quantity}, {unit}" if unit else quantity


def period(first: date, last: date) -> str:
    days = (last - first).days + 1
    return long_date(first) if days == 1 else f"{first.day} {first:%B %Y} to {last.day} {last:%B %Y}, {days} days"
