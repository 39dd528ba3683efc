"""The plant file as a whole, with the checks that span its tables."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from difflib import get_close_matches
from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, Field, model_validator

from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.base.fields import Amount, MonthlyPrice, Name, Table
from dhc_daemon.model.charges.contracts import Contracts
from dhc_daemon.model.charges.tariff import Tariff
from dhc_daemon.model.config.rules import ModelRules
from dhc_daemon.model.config.units import UnitType
from dhc_daemon.model.parts.carriers import GAS, GENERATION, POWER, Medium
from dhc_daemon.model.parts.storage import Storage
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.parts.window import Window

_TAKEN_FUEL_NAMES = {GAS, POWER, GENERATION, "electricity", *Medium}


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
    gas_mj_per_m3: Amount | None = None
    """The primary energy of gas. Required if a unit burns gas."""
    electricity_mj_per_kwh: Amount
    """The primary energy of electricity from the grid."""


class FuelTable(Table):
    price_per_kwh: MonthlyPrice
    """One number, or twelve with January first. It may be negative, as for waste."""
    mj_per_kwh: Amount | None = None
    """Its primary energy. Required if the file has [primary_energy]."""


class PlantFile(Table):
    name: Name
    """It is part of each MQTT topic, so it may not hold /, + or #. It is also the key to the plant's stored data."""
    timezone: Annotated[str, AfterValidator(_zone_of_whole_hours)]
    """An IANA name, such as "Europe/Berlin". Days and windows follow this clock."""
    currency: Annotated[str, Field(max_length=20)] = ""
    """A label for sums of money. Nothing is converted."""
    tariff: Tariff
    """The prices of gas and electricity."""
    primary_energy: PrimaryEnergy | None = None
    """Needed only to plan for energy or for a compromise. Without it, the objective is cost."""
    contracts: Contracts = Contracts()
    """Each contract is optional."""
    model: ModelRules = ModelRules()
    """The step, the load sharing and the limits of the load rate."""
    units: Annotated[tuple[UnitType, ...], Field(min_length=1, max_length=500)]
    """One table for each type of identical units."""
    fuels: dict[Name, FuelTable] = Field(default_factory=dict, max_length=50)
    """The fuels other than gas, by name."""
    tanks: Annotated[tuple[Storage, ...], Field(max_length=50)] = ()
    """The storage tanks that dhc plans."""

    @model_validator(mode="after")
    def _check_tables_against_each_other(self) -> Self:
        for faults in (self._name_faults(), self._fuel_faults(), self._limit_faults()):
            for fault in faults:
                raise ValueError(fault)
        return self

    @property
    def has_paper_form(self) -> bool:
        """Whether the paper's model can hold this plant."""
        tariff, rules = self.tariff, self.model
        if self.tanks or self.contracts.demand_charges or tariff.import_fee:
            return False
        return (rules.load_sharing, rules.step_minutes) == ("equal", 60) and all(u.has_paper_form for u in self.units)

    @property
    def digest(self) -> str:
        """Equal for equal plants. A stored plan holds it, so a plant's digest must be the same in every version."""
        text = self.model_dump_json(exclude_defaults=True)
        if self.model.step_minutes == 60:  # Format 0001 wrote minimum times as whole numbers, and left out a 1.
            text = re.sub(r'(,"min_r(?:un|est)_h":(\d+))\.0\b', lambda found: found[1] * (found[2] != "1"), text)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def windows(self) -> Iterator[tuple[str, Window]]:
        """Every table that is a window, with its place in the file."""
        yield from ((f"unit type {unit.name!r}", unit) for unit in self.units)
        yield from ((f"tariff.periods[{n}]", period) for n, period in enumerate(self.tariff.periods, 1))
        yield from ((f"contracts.{name}", contract) for name, contract in self.contracts.power.items())
        yield from ((f"contracts.demand_charges[{n}]", c) for n, c in enumerate(self.contracts.demand_charges, 1))

    def _name_faults(self) -> Iterator[str]:
        names = [unit.name for unit in self.units] + [tank.name for tank in self.tanks]
        machines = [name for unit in self.units for name in unit.machines if (name,) != (unit.name,) * unit.count]
        for name, times in Counter([*names, *machines]).items():
            if times > 1:
                yield f"the name {name!r} is used {times} times; give each unit type, machine and tank its own"
        for name in sorted(self.fuels.keys() & _TAKEN_FUEL_NAMES):
            yield f"fuels.{name}: dhc uses this name itself; choose another, such as natural_gas or biogas"

    def _fuel_faults(self) -> Iterator[str]:
        for name, fuel in self.fuels.items():
            if self.primary_energy and fuel.mj_per_kwh is None:
                yield f"fuels.{name}.mj_per_kwh: this key is required, as the file has [primary_energy]; add it"
        for unit in self.units:
            if unit.fuel and unit.fuel not in self.fuels:
                remedy = suggest(unit.fuel, self.fuels) if self.fuels else f"add a table [fuels.{unit.fuel}]"
                yield f"unit type {unit.name!r} burns {unit.fuel!r}, which is not under [fuels]; {remedy}"
            needed = {
                "tariff.gas_price": self.tariff.gas_price,
                "primary_energy.gas_mj_per_m3": self.primary_energy.gas_mj_per_m3 if self.primary_energy else 0.0,
                "tariff.gas_heating_value_mj_per_m3": unit.gas_m3_per_h or self.tariff.gas_heating_value_mj_per_m3,
            }
            for key, value in needed.items():
                if unit.burns_gas and value is None:
                    yield f"{key}: this key is required, as unit type {unit.name!r} burns gas; add it"

    def _limit_faults(self) -> Iterator[str]:
        step_minutes = self.model.step_minutes
        for unit in self.units:
            if unit.floor(self.model) > self.model.max_load_rate:
                yield f"unit type {unit.name!r}: its minimum load rate is above model.max_load_rate; lower it"
        for place, window in self.windows():
            if any(minute % step_minutes for minute in window.minutes):
                yield (
                    f"{place}, hours: {window.hours!r} does not start and end on the plant's steps of {step_minutes} "
                    "minutes; use whole hours, or set a shorter step_minutes under [model]"
                )
