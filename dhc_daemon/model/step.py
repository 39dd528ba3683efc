"""One step of a plan: what is given for it, and what is decided."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import NamedTuple

from dhc_daemon.model.base.fields import price_in
from dhc_daemon.model.charges.power_limit import PowerLimit
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant


class Decision(NamedTuple):
    """What the plant does in one step."""

    counts: Counts
    output_kw: tuple[float | None, ...] = ()
    """By unit type. A type with None follows the load, and so do all types if this is empty."""
    flow_kw: tuple[float, ...] = ()
    """By tank, positive when it discharges. If this is empty, the tanks rest."""


Schedule = tuple[Decision, ...]
"""The decisions of consecutive steps."""
Commitment = tuple[Counts, ...]
"""The counts of consecutive steps."""


def schedule_of(commitment: Iterable[Counts]) -> Schedule:
    """The schedule in which these units run and follow the load, as in the paper."""
    return tuple(map(Decision, commitment))


def commitment_of(schedule: Iterable[Decision]) -> Commitment:
    return tuple(decision.counts for decision in schedule)


@dataclass(frozen=True)
class Step:
    time: datetime
    """Its start, in UTC."""
    day: date
    """On the plant's clock."""
    load: Load
    electricity_price: float
    """Before the import and export fees."""
    fuel_prices: tuple[float, ...]
    """In the order of `Plant.fuels`."""
    power_limits: tuple[PowerLimit, ...]
    min_units: Counts
    """The units that must run."""
    max_units: Counts
    """The units that may run: inside their window, and not out of service."""
    max_output_kw: tuple[float, ...] = ()
    """The most that each type can make in all, as the sun limits a solar field. Empty if no type has such a limit."""
    demand_prices: tuple[float | None, ...] = ()
    """For each demand charge, the price of a kW above its peak so far. None outside its window."""
    tanks_out: tuple[int, ...] = ()
    """The indexes of the tanks that are out of service. Nothing flows in or out of them."""
    ends_horizon: bool = False
    """The tanks must have their end levels after this step too. Later steps only stand for the time beyond the plan."""

    @property
    def gas_price(self) -> float:
        return self.fuel_prices[0]

    def restricted(self, *, out: Counts | None = None, must_run: Counts | None = None) -> "Step":
        """This step with some units out of service, and some that must run if they can."""
        most = self.max_units if out is None else tuple(max(0, n - o) for n, o in zip(self.max_units, out, strict=True))
        least = self.min_units if must_run is None else tuple(map(max, self.min_units, must_run))
        return replace(self, min_units=tuple(map(min, least, most)), max_units=most)

    def flow_limits(
        self, plant: Plant, k: int, level_kwh: float, *, within_levels: bool = False
    ) -> tuple[float, float]:
        """The lowest and the highest flow of the tank with that index, from a level at the step's start."""
        if k in self.tanks_out:
            return 0.0, 0.0
        return plant.tanks[k].flow_limits(level_kwh, plant.grid.step_h, within_levels=within_levels)

    def pinned(self, counts: Counts) -> "Step":
        """This step with no choice of units left."""
        return replace(self, min_units=counts, max_units=counts)

    def clip(self, counts: Counts) -> Counts:
        """The nearest counts that may run in this step."""
        return tuple(map(min, map(max, counts, self.min_units), self.max_units))


def make_step(plant: Plant, time: datetime, load: Load) -> Step:
    wall, price, others = wall_time(time, plant.zone), load.electricity_price, dict(load.others)
    limits_kw = tuple(others.get(f"{name}_max_kw", math.inf) for name in plant.names) if others else ()
    return Step(
        time=time,
        day=wall.date(),
        load=load,
        electricity_price=plant.tariff.electricity_price_at(wall) if price is None else price,
        fuel_prices=tuple(others.get(f"{fuel.name}_price", price_in(wall.month, fuel.price)) for fuel in plant.fuels),
        power_limits=plant.contracts.power_limits_at(wall),
        min_units=(0,) * len(plant.units),
        max_units=tuple(unit.count if unit.window.holds(wall) else 0 for unit in plant.units),
        max_output_kw=limits_kw if any(map(math.isfinite, limits_kw)) else (),
        demand_prices=tuple(charge.price_at(wall) for charge in plant.contracts.demand_charges),
    )
