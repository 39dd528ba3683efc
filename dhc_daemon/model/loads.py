"""What a plant is planned for: its loads, with the prices, the weather and the limits that come with them."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant

PRICE, OUTDOOR, SITE_POWER = "electricity_price", "outdoor_c", "site_power_kw"
LOAD_COLUMNS = ("cooling_kw", "hot_water_kw", "steam_kw", "storage_kw", "waste_steam_kw")
DEMANDS = {f"{medium}_kw": medium for medium in Medium}
"""The columns of what the network draws."""
COLUMNS = (*LOAD_COLUMNS, PRICE)
"""Those of the paper's model. `columns_of` has all that a given plant takes."""


@dataclass(frozen=True)
class Load:
    """One step's row of a load table."""

    cooling_kw: float = 0.0
    hot_water_kw: float = 0.0
    steam_kw: float = 0.0
    storage_kw: float = 0.0
    """Cooling from a storage tank that dhc does not plan; negative while it charges."""
    waste_steam_kw: float = 0.0
    electricity_price: float | None = None
    """None where the tariff applies."""
    site_power_kw: float = 0.0
    """Other power behind the same meter."""
    outdoor_c: float | None = None
    others: tuple[tuple[str, float], ...] = ()
    """The columns that are named after a fuel or a unit type, with their values."""

    @classmethod
    def of(cls, values: Mapping[str, float]) -> "Load":
        own: dict[str, Any] = {name: value for name, value in values.items() if name in _FIELDS}
        return cls(**own, others=tuple(sorted(item for item in values.items() if item[0] not in _FIELDS)))

    def values(self) -> dict[str, float]:
        """By column, without those that have no value."""
        return {name: value for name in _FIELDS if (value := getattr(self, name)) is not None} | dict(self.others)

    def demand_kw(self, medium: Medium) -> float:
        """What the plant must supply of a medium. Spare waste steam makes it negative; that may be vented."""
        if medium is Medium.COOLING:
            return max(0.0, self.cooling_kw - self.storage_kw)
        return self.hot_water_kw if medium is Medium.HOT_WATER else self.steam_kw - self.waste_steam_kw


_FIELDS = tuple(field.name for field in fields(Load) if field.name != "others")


class Column(NamedTuple):
    quantity: Literal["power", "price", "gas_price", "temperature"]
    """In kW, per kWh, per m³ or in °C."""
    signed: bool = False
    """It may be negative."""
    may_be_empty: bool = False
    """An empty cell means that the plant file applies. In any other column it is a gap."""


def columns_of(plant: Plant) -> dict[str, Column]:
    """Every column that has a meaning for the plant."""
    columns = {name: Column("power", signed=name == "storage_kw") for name in (*LOAD_COLUMNS, SITE_POWER)}
    columns[PRICE] = price = Column("price", signed=True, may_be_empty=True)
    columns |= {f"{fuel.name}_price": price for fuel in plant.fuels}
    columns["gas_price"] = price._replace(quantity="gas_price")
    columns |= {f"{name}_max_kw": Column("power", may_be_empty=True) for name in plant.names}
    if any(unit.cop for unit in plant.units):
        columns[OUTDOOR] = Column("temperature", signed=True)
    return columns


def price_columns(plant: Plant) -> list[str]:
    return [name for name, column in columns_of(plant).items() if column.quantity in ("price", "gas_price")]


def missing_columns(plant: Plant, present: Collection[str]) -> list[str]:
    """The columns that the plant cannot be planned without, and that are not among those present."""
    missing = []
    if plant.makes(Medium.COOLING) and "cooling_kw" not in present:
        missing.append("cooling_kw")
    if "hot_water_kw" not in present:
        if plant.makes(Medium.HOT_WATER):
            missing.append("hot_water_kw")
        elif plant.makes(Medium.STEAM) and "steam_kw" not in present:
            missing.append("hot_water_kw or steam_kw")
    if OUTDOOR not in present and any(unit.cop for unit in plant.units):
        missing.append(OUTDOOR)
    return missing


def capacities_kw(plant: Plant) -> dict[str, float]:
    """The capacity that each load column is held against, to tell whether it is plausible."""
    cooling, boilers, hot_water = map(plant.capacity_kw, (Medium.COOLING, Medium.STEAM, Medium.HOT_WATER))
    steam = boilers or hot_water + sum(u.takes(Medium.STEAM) * u.count for u in plant.units if u.makes(Medium.COOLING))
    return {
        "cooling_kw": cooling,
        "hot_water_kw": hot_water if plant.exchanger_efficiency and hot_water else hot_water + boilers,
        "steam_kw": steam,
        "storage_kw": cooling,
        "waste_steam_kw": steam,
    }


def loads_of_days(series: TimeSeries, plant: Plant, first: date, last: date | None = None) -> dict[datetime, Load]:
    """The load of every step of a day, or of several. A missing load is refused, and never taken as 0."""
    if missing := missing_columns(plant, series.columns):
        raise InputError(f"the plant needs the column {' and '.join(missing)}; add it, or map it with --column")
    known, loads = columns_of(plant), {}
    needed = [name for name in series.columns if name in known and not known[name].may_be_empty]
    for time in plant.grid.steps_of(first, last):
        values = series.values_at(time)
        if absent := [name for name in needed if name not in values]:
            raise InputError(_describe_gap(series, plant, time, absent))
        loads[time] = Load.of({name: value for name, value in values.items() if name in known})
    check_storage_column(plant, any(load.storage_kw for load in loads.values()))
    return loads


def check_storage_column(plant: Plant, has_storage_kw: bool) -> None:
    if has_storage_kw and (tanks := [tank.name for tank in plant.tanks if tank.medium is Medium.COOLING]):
        raise InputError(
            f"storage_kw gives the flow of a cooling tank, but dhc plans the tank {tanks[0]!r} itself; "
            "remove the column, or remove the tank from the plant file"
        )


def _describe_gap(series: TimeSeries, plant: Plant, time: datetime, absent: list[str]) -> str:
    ends = series.start, series.end - series.step
    when, first, last = (f"{wall_time(t, plant.zone):%Y-%m-%d %H:%M}" for t in (time, *ends))
    if series.start <= time < series.end:
        return f"no {' or '.join(absent)} for {when}, in a gap that cannot be interpolated; fill it in"
    return f"no loads for {when}: they run from {first} to {last}; choose a day that they cover whole"
