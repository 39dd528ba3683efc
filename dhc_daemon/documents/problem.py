"""The stored form of a step and of a problem. The keys are those of format 0001, and newer ones have defaults."""

import datetime as dt
import math
from dataclasses import asdict, astuple

from pydantic import AwareDatetime, Field

from dhc_daemon.documents.base import Document
from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.charges.power_limit import PowerLimit
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Step


class StoredLoad(Document):
    """Format 0001 left out a load of 0 in some records, so 0 is the default."""

    cooling_kw: float = 0.0
    hot_water_kw: float = 0.0
    steam_kw: float = 0.0
    storage_kw: float = 0.0
    waste_steam_kw: float = 0.0
    electricity_price: float | None = None
    site_power_kw: float = 0.0
    outdoor_c: float | None = None
    others: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, load: Load) -> "StoredLoad":
        return cls(**vars(load))

    def load(self) -> Load:
        return Load(**dict(self))


class StoredLimit(Document):
    contract: str
    limit_kw: float
    penalty: float


class StoredStep(Document):
    time: AwareDatetime
    load: StoredLoad
    electricity_price: float
    gas_price: float
    power_limits: tuple[StoredLimit, ...]
    min_units: tuple[int, ...] = Field(alias="least")
    max_units: tuple[int, ...] = Field(alias="most")
    other_fuel_prices: tuple[float, ...] = ()
    max_output_kw: tuple[float | None, ...] = ()
    """Null for a type with no limit."""
    demand_prices: tuple[float | None, ...] = ()
    tanks_out: tuple[int, ...] = ()

    @classmethod
    def of(cls, step: Step) -> "StoredStep":
        return cls(
            time=step.time,
            load=StoredLoad.of(step.load),
            electricity_price=step.electricity_price,
            gas_price=step.gas_price,
            power_limits=tuple(StoredLimit(**asdict(limit)) for limit in step.power_limits),
            min_units=step.min_units,
            max_units=step.max_units,
            other_fuel_prices=step.fuel_prices[1:],
            max_output_kw=tuple(kw if math.isfinite(kw) else None for kw in step.max_output_kw),
            demand_prices=step.demand_prices,
            tanks_out=step.tanks_out,
        )

    def step(self, plant: Plant) -> Step:
        return Step(
            time=self.time.astimezone(dt.UTC),
            day=day_of(self.time, plant.zone),
            load=self.load.load(),
            electricity_price=self.electricity_price,
            fuel_prices=(self.gas_price, *self.other_fuel_prices),
            power_limits=tuple(PowerLimit(**dict(limit)) for limit in self.power_limits),
            min_units=self.min_units,
            max_units=self.max_units,
            max_output_kw=tuple(math.inf if kw is None else kw for kw in self.max_output_kw),
            demand_prices=self.demand_prices,
            tanks_out=self.tanks_out,
        )


class StoredGas(Document):
    """The month's gas before the first day, and that day's target."""

    used_m3: float = 0.0
    threshold_m3: float = 0.0
    penalty: float = 0.0


class StoredProblem(Document):
    """Without its plant, which is stored apart. It is written without the keys that have their default."""

    day: dt.date
    steps: tuple[StoredStep, ...] = Field(alias="hours")
    history: tuple[tuple[int, ...], ...] = ()
    gas: StoredGas = StoredGas()
    gas_today_m3: float = Field(default=0.0, alias="gas_burnt_m3")
    chase_gas: bool = True
    gas_discount: float = 0.0
    later_gas_targets: tuple[tuple[dt.date, dt.date, float, float], ...] = ()
    """Each is the first day, the last day, the threshold and the penalty."""
    levels_kwh: tuple[float, ...] = ()
    end_levels_kwh: tuple[float, ...] = ()
    peaks_kw: tuple[float, ...] = ()

    @classmethod
    def of(cls, problem: Problem) -> "StoredProblem":
        state, target = problem.state, problem.gas
        return cls(
            day=problem.day,
            steps=tuple(map(StoredStep.of, problem.steps)),
            history=state.history,
            gas=StoredGas(used_m3=state.gas_used_m3, threshold_m3=target.threshold_m3, penalty=target.penalty),
            gas_today_m3=state.gas_today_m3,
            chase_gas=problem.chase_gas,
            gas_discount=problem.gas_discount,
            later_gas_targets=tuple(map(astuple, problem.gas_targets[1:])),
            levels_kwh=state.levels_kwh,
            end_levels_kwh=problem.end_levels_kwh,
            peaks_kw=state.peaks_kw,
        )

    def problem(self, plant: Plant) -> Problem:
        first = GasTarget(self.day, self.day, self.gas.threshold_m3, self.gas.penalty)
        targets = (first, *(GasTarget(*target) for target in self.later_gas_targets))
        return Problem(
            plant=plant,
            steps=tuple(step.step(plant) for step in self.steps),
            state=PlantState(self.history, self.levels_kwh, self.gas.used_m3, self.gas_today_m3, self.peaks_kw),
            gas_targets=targets if plant.contracts.min_gas else (),
            end_levels_kwh=self.end_levels_kwh,
            chase_gas=self.chase_gas,
            gas_discount=self.gas_discount,
        )
