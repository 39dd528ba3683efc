"""Lays a plan out on the steps of its days. The table of units and the charts share these columns."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from itertools import groupby

from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.time_grid import DAY, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.report import formats


@dataclass(frozen=True)
class Column:
    """One step."""

    time: datetime
    """On the plant's clock."""
    clock: str
    hour: PlanHour | None
    """None before the first step that was planned, and after the last."""
    out: frozenset[str]
    """The unit types of which some are out of service."""
    past: bool
    current: bool

    @property
    def unplanned(self) -> bool:
        """Still to come, with no plan. That must not read as a step in which all is off."""
        return self.hour is None and not self.past

    def count(self, unit: str) -> int:
        return self.hour.units.get(unit, 0) if self.hour else 0


@dataclass(frozen=True)
class Run:
    first: Column
    steps: int


@dataclass(frozen=True)
class Timeline:
    plant: Plant
    plan: Plan
    problem: Problem | None = None
    """Says which units are out of service."""
    now: datetime | None = None

    @property
    def last_day(self) -> date:
        return self.plan.date + (self.plan.days - 1) * DAY

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        grid, planned = self.plant.grid, {hour.time: hour for hour in self.plan.hours}
        current, out = self.now and grid.step_start(self.now), self._out_of_service()
        return tuple(
            Column(
                time=wall_time(time, grid.zone),
                clock=formats.clock(time, grid.zone),
                hour=planned.get(time),
                out=out.get(time, frozenset()),
                past=current is not None and time < current,
                current=time == current,
            )
            for time in grid.steps_of(self.plan.date, self.last_day)
        )

    @property
    def media(self) -> list[Medium]:
        """Those that the plant makes, or is asked for."""
        return [m for m in Medium if self.plant.makes(m) or any(hour.need_kw.get(m) for hour in self.plan.hours)]

    @cached_property
    def midnights(self) -> dict[int, date]:
        """The first column of each day."""
        days = [column.time.date() for column in self.columns]
        return {t: day for t, day in enumerate(days) if not t or day != days[t - 1]}

    def runs(self, unit: str) -> list[Run]:
        """The stretches in which a unit type's count stays the same."""
        stretches = groupby(self.columns, lambda column: (column.count(unit), unit in column.out, column.unplanned))
        return [Run(columns[0], len(columns)) for columns in (list(group) for _, group in stretches)]

    def ticks(self, most: int = 8) -> dict[int, str]:
        """Labels for a time axis, by column: every third hour of one day, or else up to `most` days and hours."""
        if self.plan.days == 1:
            return {t: c.clock[:2] for t, c in enumerate(self.columns) if c.time.hour % 3 == 0 and not c.time.minute}
        days = [*self.midnights.items()]
        if len(days) <= most:
            every = 6 if 4 * len(days) <= most else 12 if 2 * len(days) <= most else 24
            hours = {t: c.clock for t, c in enumerate(self.columns) if c.time.hour % every == 0 and not c.time.minute}
            return hours | {t: f"{day:%a} {day.day}" for t, day in days}
        return {t: f"{day.day} {day:%b}" for t, day in days[:: -(-len(days) // most)]}

    def when(self, instant: datetime) -> str:
        """A time, with its day if the plan has several."""
        wall, clock = wall_time(instant, self.plant.zone), formats.clock(instant, self.plant.zone)
        return clock if self.plan.days == 1 else f"{wall:%a} {wall.day} {wall:%b} {clock}"

    def _out_of_service(self) -> dict[datetime, frozenset[str]]:
        out = {}
        for step in self.problem.steps if self.problem else ():
            wall, limits = wall_time(step.time, self.plant.zone), zip(self.plant.units, step.max_units, strict=False)
            out[step.time] = frozenset(
                unit.name for unit, most in limits if most < unit.count and unit.window.holds(wall)
            )
        return out


def units_in_use(timelines: Iterable[Timeline]) -> list[Converter]:
    """The types that run or are out of service in any of the plans: the rows that their tables share."""
    plant, used = None, set[str]()
    for timeline in timelines:
        plant = timeline.plant
        used.update(name for hour in timeline.plan.hours for name, count in hour.units.items() if count)
        used.update(name for column in timeline.columns for name in column.out)
    return [unit for unit in plant.units if unit.name in used] if plant else []
