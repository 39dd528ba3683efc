"""The plant, as its file describes it."""

from collections import Counter
from collections.abc import Mapping
from datetime import datetime, timedelta
from difflib import get_close_matches
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, Field, model_validator

from dhc_daemon.model.contracts import Contracts
from dhc_daemon.model.days import HOUR
from dhc_daemon.model.errors import InputError, suggest
from dhc_daemon.model.fields import Amount, Name, Share, Table
from dhc_daemon.model.tariff import Tariff
from dhc_daemon.model.units import Medium, UnitType

Counts = tuple[int, ...]
"""How many units of each type, in the order of `Plant.units`."""


def time_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"unknown time zone {name!r}; {_zone_remedy(name)}") from None


def _zone_remedy(name: str) -> str:
    """Only a misspelt place is corrected. The zone whose name is nearest to JST or UTC+9 is hours away from it."""
    places = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))
    by_city = {zone.rpartition("/")[2].casefold(): zone for zone in (*reversed(places), "UTC")}
    nearest = get_close_matches(name[-200:].rpartition("/")[2].casefold(), by_city, n=1, cutoff=0.8)
    if nearest and not (name.isupper() and name.endswith("T")):
        return f"did you mean {by_city[nearest[0]]!r}?"
    return "use an IANA name such as Europe/Berlin"


def _zone_of_whole_hours(name: str) -> str:
    zone = time_zone(name)
    winter, summer = (datetime(2025, month, 1, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7))
    if (winter - summer) % HOUR:
        raise ValueError(f"{name} moves its clock by part of an hour; use a zone with a fixed offset instead")
    return name


class PrimaryEnergy(Table):
    gas_mj_per_m3: Amount
    electricity_mj_per_kwh: Amount


class ModelRules(Table):
    min_load_rate: Share = 0.2
    """The floor of the cooling and boiler load rates."""
    min_cooling_load_rate: Share | None = None
    """Replaces min_load_rate for the cooling units."""
    min_boiler_load_rate: Share | None = None
    """Replaces min_load_rate for the boilers."""
    max_load_rate: Annotated[Share, Field(gt=0)] = 1.0
    """The ceiling of every load rate. Below 1 it keeps a reserve against a low forecast."""
    exchanger_efficiency: Annotated[Share, Field(gt=0)] = 0.95
    """Hot water delivered per kW of steam."""
    hot_water_steam: Literal["load", "capacity"] = "load"
    """With "capacity", hot exchangers draw steam for their rated output, as in the paper's equation 6."""

    @model_validator(mode="after")
    def _floors_under_ceiling(self) -> Self:
        if max(map(self.floor, Medium)) >= self.max_load_rate:
            raise ValueError("a minimum load rate is not below max_load_rate; lower the one or raise the other")
        return self

    def floor(self, medium: Medium) -> float:
        if medium is Medium.HOT_WATER:
            return 0.0
        own = self.min_cooling_load_rate if medium is Medium.COOLING else self.min_boiler_load_rate
        return self.min_load_rate if own is None else own


class Plant(Table):
    name: Name
    timezone: Annotated[str, AfterValidator(_zone_of_whole_hours)]
    """An IANA name. Days and windows follow this clock."""
    currency: Annotated[str, Field(max_length=20)] = ""
    tariff: Tariff
    primary_energy: PrimaryEnergy
    contracts: Contracts = Contracts()
    model: ModelRules = ModelRules()
    units: Annotated[tuple[UnitType, ...], Field(min_length=1, max_length=500)]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        machines = [
            machine for unit in self.units for machine in unit.machines if (machine,) != (unit.name,) * unit.count
        ]
        for name, times in Counter([*self.names, *machines]).items():
            if times > 1:
                raise ValueError(f"the name {name!r} is used {times} times; give each unit type and machine its own")
        return self

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(unit.name for unit in self.units)

    @property
    def memory_h(self) -> int:
        """How many past hours a plan must know to keep every minimum run and rest."""
        return max(max(unit.min_run_h, unit.min_rest_h) for unit in self.units)

    def makes(self, medium: Medium) -> bool:
        return any(unit.medium is medium for unit in self.units)

    def capacity_kw(self, medium: Medium) -> float:
        return sum(unit.capacity_kw * unit.count for unit in self.units if unit.medium is medium)

    def unit(self, name: str) -> UnitType:
        for unit in self.units:
            if unit.name == name:
                return unit
        raise InputError(f"the plant has no unit type {name[:100]!r}; {suggest(name, self.names)}")

    def counts(self, running: Mapping[str, int]) -> Counts:
        """Checked counts from names. Types that are left out are off."""
        for name, count in running.items():
            most = self.unit(name).count
            if not 0 <= count <= most:
                raise InputError(f"{name}={count}, but the plant has {most} of that type; give 0 to {most}")
        return tuple(running.get(name, 0) for name in self.names)

    def named(self, counts: Counts) -> dict[str, int]:
        return dict(zip(self.names, counts, strict=True))
