"""Hourly loads, forecast or measured."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from datetime import date, datetime

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.days import HOUR, hours_of, wall_time
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.units import Medium

PRICE = "electricity_price"


@dataclass(frozen=True)
class Load:
    """One hour's."""

    cooling_kw: float = 0.0
    hot_water_kw: float = 0.0
    steam_kw: float = 0.0
    storage_kw: float = 0.0
    """Cooling from the storage tank; negative while it charges."""
    waste_steam_kw: float = 0.0
    electricity_price: float | None = None
    """None where the tariff applies."""


COLUMNS = tuple(field.name for field in fields(Load))
LOAD_COLUMNS = tuple(column for column in COLUMNS if column != PRICE)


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
    return missing


def capacities_kw(plant: Plant) -> dict[str, float]:
    """What each load column is held against."""
    cooling, boilers, exchangers = map(plant.capacity_kw, (Medium.COOLING, Medium.STEAM, Medium.HOT_WATER))
    steam = boilers or exchangers + sum(unit.steam_kw * unit.count for unit in plant.units)
    return {
        "cooling_kw": cooling,
        "hot_water_kw": exchangers or boilers,
        "steam_kw": steam,
        "storage_kw": cooling,
        "waste_steam_kw": steam,
    }


@dataclass(frozen=True, eq=False)
class Loads:
    """Columns of equal length, hourly from `start` (UTC). NaN is an hour without a value."""

    start: datetime
    columns: Mapping[str, NDArray[np.float64]]

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    @property
    def end(self) -> datetime:
        """The end of the last hour."""
        return self.start + len(self) * HOUR

    def values_at(self, hour: datetime) -> dict[str, float]:
        """The columns that have a value for the hour that starts then."""
        row, rest = divmod(hour - self.start, HOUR)
        if rest or not 0 <= row < len(self):
            return {}
        return {name: float(values[row]) for name, values in self.columns.items() if not math.isnan(values[row])}

    def day(self, plant: Plant, day: date) -> dict[datetime, Load]:
        """Every hour of the day. A load that is missing is refused, and never taken as 0."""
        if missing := missing_columns(plant, self.columns):
            raise InputError(f"the plant needs the column {' and '.join(missing)}; add it, or map it with --column")
        loads = {}
        for hour in hours_of(day, plant.zone):
            values = self.values_at(hour)
            if absent := [name for name in self.columns if name != PRICE and name not in values]:
                raise InputError(self._describe_gap(plant, hour, absent))
            loads[hour] = Load(**values)
        return loads

    def _describe_gap(self, plant: Plant, hour: datetime, absent: list[str]) -> str:
        when, first, last = (f"{wall_time(t, plant.zone):%Y-%m-%d %H:%M}" for t in (hour, self.start, self.end - HOUR))
        if self.start <= hour < self.end:
            return f"no {' or '.join(absent)} for {when}, in a gap that cannot be interpolated; fill it in"
        return f"no loads for {when}: they run from {first} to {last}; choose a day that they cover whole"
