"""The plant, compiled from its file: converters and tanks on a time grid, with what they cost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.charges.contracts import Contracts
from dhc_daemon.model.charges.tariff import Tariff
from dhc_daemon.model.config.plant_file import PlantFile, PrimaryEnergy
from dhc_daemon.model.config.plausibility import plant_warnings
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.carriers import GAS, Fuel, Medium
from dhc_daemon.model.parts.converter import Converter, Counts
from dhc_daemon.model.parts.storage import Storage
from dhc_daemon.model.parts.time_grid import TimeGrid


class Tolerance(NamedTuple):
    """By how much a comparison may be off."""

    limit: float
    """In kW or m³."""
    balance_kw: float
    level_kwh: float


EXACT = Tolerance(1e-6, 1e-6, 1e-6)
ON_THE_LIMITS = Tolerance(0.01, 0.1, 1.0)
"""For a plant whose outputs are decisions. A solver puts them exactly on their limits, give or take its rounding."""


@dataclass(frozen=True)
class Plant:
    name: str
    currency: str
    grid: TimeGrid
    units: tuple[Converter, ...]
    tanks: tuple[Storage, ...]
    fuels: tuple[Fuel, ...]
    """Gas is the first, also in a plant that burns none."""
    tariff: Tariff
    contracts: Contracts
    electricity_mj_per_kwh: float
    max_load_rate: float
    """The ceiling of every load rate. What lies above it is the reserve."""
    exchanger_efficiency: float | None
    """Hot water per kW of steam. None in a plant with no hot exchangers, where steam serves hot water one for one."""
    paper_form: bool
    """The paper's model holds it: counts are the only decision, and every output follows from the load."""
    digest: str
    """Equal for equal plant files."""
    source: PlantFile = field(compare=False, repr=False)
    """The file, for storing and for showing. Nothing is computed from it."""

    @classmethod
    def of(cls, file: PlantFile) -> "Plant":
        rules, tariff = file.model, file.tariff
        factors = file.primary_energy or PrimaryEnergy(electricity_mj_per_kwh=0.0)
        grid = TimeGrid(ZoneInfo(file.timezone), timedelta(minutes=rules.step_minutes))
        gas = Fuel(GAS, tariff.gas_price or 0.0, factors.gas_mj_per_m3 or 0.0)
        has_exchangers = any(unit.traits.heated_by_steam for unit in file.units)
        return cls(
            name=file.name,
            currency=file.currency,
            grid=grid,
            units=tuple(unit.compile(rules, grid, tariff.gas_heating_value_mj_per_m3) for unit in file.units),
            tanks=file.tanks,
            fuels=(gas, *(Fuel(name, f.price_per_kwh, f.mj_per_kwh or 0.0) for name, f in file.fuels.items())),
            tariff=tariff,
            contracts=file.contracts,
            electricity_mj_per_kwh=factors.electricity_mj_per_kwh,
            max_load_rate=rules.max_load_rate,
            exchanger_efficiency=rules.exchanger_efficiency if has_exchangers else None,
            paper_form=file.has_paper_form,
            digest=file.digest,
            source=file,
        )

    def __hash__(self) -> int:
        return hash(self.digest)

    @property
    def warnings(self) -> list[str]:
        """What is probably wrong in its file."""
        return list(plant_warnings(self.source, self.units))

    @property
    def has_primary_energy(self) -> bool:
        """Whether its file gives the primary-energy factors. A factor that is not given counts as 0."""
        return self.source.primary_energy is not None

    def objective(self, asked: Objective | None) -> Objective:
        """The objective to plan for. The default is the compromise, or cost without primary-energy factors."""
        if self.has_primary_energy:
            return asked or Objective.COMPROMISE
        if asked not in (None, Objective.COST):
            raise InputError(
                f"the objective {asked} needs primary-energy factors, and the plant file has none; "
                "add the table [primary_energy] to it, or plan for cost"
            )
        return Objective.COST

    @property
    def zone(self) -> ZoneInfo:
        return self.grid.zone

    @property
    def timezone(self) -> str:
        return self.grid.zone.key

    @property
    def tolerance(self) -> Tolerance:
        return EXACT if self.paper_form else ON_THE_LIMITS

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Of the unit types."""
        return tuple(unit.name for unit in self.units)

    @cached_property
    def memory_steps(self) -> int:
        """How many past steps a plan must know to keep every minimum run and rest."""
        return max(max(unit.min_run_steps, unit.min_rest_steps) for unit in self.units)

    @cached_property
    def media(self) -> tuple[Medium, ...]:
        """Those that some unit gives, also as a by-product."""
        return tuple(medium for medium in Medium if any(unit.gives(medium) for unit in self.units))

    def makes(self, medium: Medium) -> bool:
        return medium in self.media

    def medium_name(self, medium: Medium) -> str:
        """What people call a medium here. Boilers that are the only source of hot water may make no steam at all."""
        return "heat" if medium is Medium.STEAM and not self.makes(Medium.HOT_WATER) else medium.label

    def capacity_kw(self, medium: Medium) -> float:
        """What all units together give of a medium at full load."""
        return sum(unit.gives(medium) * unit.count for unit in self.units)

    def unit(self, name: str) -> Converter:
        if name not in self.names:
            raise InputError(f"the plant has no unit type {name[:100]!r}; {suggest(name, self.names)}")
        return self.units[self.names.index(name)]

    def counts(self, running: Mapping[str, int]) -> Counts:
        """Checked counts from names. Types that are left out are off."""
        for name, count in running.items():
            most = self.unit(name).count
            if not 0 <= count <= most:
                raise InputError(f"{name}={count}, but the plant has {most} of that type; give 0 to {most}")
        return tuple(running.get(name, 0) for name in self.names)

    def named(self, counts: Counts) -> dict[str, int]:
        return dict(zip(self.names, counts, strict=True))
