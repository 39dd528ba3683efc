"""A plan laid out on the hours of its day: what the table of units and the hourly charts have in common."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.time_grid import hour_start, hours_of, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.report import formats


@dataclass(frozen=True)
class Column:
    time: datetime
    clock: str
    hour: PlanHour | None
    """None before the first hour that was planned, and after the last."""
    out: frozenset[str]
    """The unit types of which some are out of service."""
    past: bool
    current: bool

    @property
    def unplanned(self) -> bool:
        """Still to come, with no plan. That must not read as an hour in which all is off."""
        return self.hour is None and not self.past

    def count(self, unit: str) -> int:
        return self.hour.units.get(unit, 0) if self.hour else 0


@dataclass(frozen=True)
class Day:
    plant: Plant
    plan: Plan
    problem: Problem | None = None
    """Says which units are out of service."""
    now: datetime | None = None

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        zone, planned = self.plant.zone, {hour.time: hour for hour in self.plan.hours}
        current, out = self.now and hour_start(self.now, zone), self._out_of_service()
        return tuple(
            Column(
                time=time,
                clock=formats.clock(time, zone),
                hour=planned.get(time),
                out=out.get(time, frozenset()),
                past=current is not None and time < current,
                current=time == current,
            )
            for time in hours_of(self.plan.date, zone)
        )

    @property
    def media(self) -> list[Medium]:
        """Those that the plant makes, or is asked for."""
        return [m for m in Medium if self.plant.makes(m) or any(hour.need_kw.get(m) for hour in self.plan.hours)]

    def _out_of_service(self) -> dict[datetime, frozenset[str]]:
        out = {}
        for hour in self.problem.steps if self.problem else ():
            wall, limits = wall_time(hour.time, self.plant.zone), zip(self.plant.units, hour.max_units, strict=False)
            out[hour.time] = frozenset(
                unit.name for unit, most in limits if most < unit.count and unit.window.holds(wall)
            )
        return out


def units_in_use(days: Iterable[Day]) -> list[Converter]:
    """The types that run or are out of service on any of the days: the rows that their tables share."""
    plant, used = None, set[str]()
    for day in days:
        plant = day.plant
        used.update(name for hour in day.plan.hours for name, count in hour.units.items() if count)
        used.update(name for column in day.columns for name in column.out)
    return [unit for unit in plant.units if unit.name in used] if plant else []
