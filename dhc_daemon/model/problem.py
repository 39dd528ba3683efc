"""One day, or the rest of one, to be planned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime

from dhc_daemon.model.contracts import GasTarget, PowerLimit
from dhc_daemon.model.days import day_of, wall_time
from dhc_daemon.model.loads import Load
from dhc_daemon.model.plant import Counts, Plant

Schedule = tuple[Counts, ...]
"""The counts of consecutive hours."""


@dataclass(frozen=True)
class Hour:
    time: datetime
    """Its start, in UTC."""
    load: Load
    electricity_price: float
    gas_price: float
    power_limits: tuple[PowerLimit, ...]
    least: Counts
    """The units that must run."""
    most: Counts
    """The units that may run: inside their window, and not out of service."""

    def restricted(self, *, out: Counts | None = None, must_run: Counts | None = None) -> "Hour":
        """This hour with some units out of service, and some that must run if they can."""
        most = self.most if out is None else tuple(max(0, n - o) for n, o in zip(self.most, out, strict=True))
        least = self.least if must_run is None else tuple(map(max, self.least, must_run))
        return replace(self, least=tuple(map(min, least, most)), most=most)

    def pinned(self, counts: Counts) -> "Hour":
        """This hour with no choice left."""
        return replace(self, least=counts, most=counts)


@dataclass(frozen=True)
class Problem:
    plant: Plant
    day: date
    hours: tuple[Hour, ...]
    history: Schedule = ()
    """What ran in the hours just before, oldest first. Empty if unknown; `Plant.memory_h` hours are enough."""
    gas: GasTarget = GasTarget()  # noqa: RUF009
    gas_burnt_m3: float = 0.0
    """Burnt on this day before its first hour here. It counts towards the threshold."""
    chase_gas: bool = True
    """Whether missing the daily threshold is charged, as under the `paper` gas policy."""
    gas_discount: float = 0.0
    """Money per m³ by which the planning, but not the bill, values gas lower."""

    @property
    def running_before(self) -> Counts | None:
        return self.history[-1] if self.history else None

    @property
    def gas_needed_m3(self) -> float:
        """What these hours must burn to avoid the daily penalty."""
        return max(0.0, self.gas.threshold_m3 - self.gas_burnt_m3) if self.chase_gas else 0.0

    def burning_at_least(self, gas_m3: float | None) -> "Problem":
        """This problem with a token penalty for burning less in its hours, in place of the day's own threshold."""
        if gas_m3 is None:
            return self
        return replace(self, chase_gas=True, gas=GasTarget(threshold_m3=gas_m3, penalty=1.0), gas_burnt_m3=0.0)


def make_hour(plant: Plant, time: datetime, load: Load) -> Hour:
    wall, price = wall_time(time, plant.zone), load.electricity_price
    return Hour(
        time=time,
        load=load,
        electricity_price=plant.tariff.electricity_price_at(wall) if price is None else price,
        gas_price=plant.tariff.gas_price_in(wall.month),
        power_limits=plant.contracts.power_limits_at(wall),
        least=(0,) * len(plant.units),
        most=tuple(unit.count if unit.holds(wall) else 0 for unit in plant.units),
    )


def make_problem(
    plant: Plant, loads: Mapping[datetime, Load], gas_used_m3: float, history: Sequence[Counts] = ()
) -> Problem:
    """The problem for consecutive hours of one day, given the month's gas before that day."""
    hours = tuple(make_hour(plant, time, load) for time, load in sorted(loads.items()))
    day = day_of(hours[0].time, plant.zone)
    return Problem(plant, day, hours, tuple(history[-plant.memory_h :]), plant.contracts.gas_target(day, gas_used_m3))
