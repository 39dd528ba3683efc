"""Consecutive days, each of which starts from the units and the gas tally that the day before left [34]."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

from dhc_daemon.model.days import DAY
from dhc_daemon.model.evaluation import Charges, Evaluation, Faults, evaluate
from dhc_daemon.model.loads import Loads
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem, Schedule, make_problem
from dhc_daemon.study.results import Outcome


@dataclass(frozen=True)
class DayRun:
    """What is kept of one day's evaluation."""

    schedule: Schedule
    cost: float
    """J1."""
    primary_energy_mj: float
    gas_m3: float
    gas_penalty: float
    power_penalty: float
    faults: Faults
    charges: Charges

    @classmethod
    def of(cls, day: Evaluation) -> "DayRun":
        power_penalty = sum(sum(operation.penalties.values()) for operation in day.operations)
        totals = day.cost, day.primary_energy_mj, day.gas_m3, day.gas_penalty, power_penalty
        return cls(day.schedule, *totals, day.faults, day.charges)


@dataclass(frozen=True)
class Run:
    """A schedule for the whole period, day by day."""

    days: tuple[DayRun, ...]

    @cached_property
    def faults(self) -> tuple[float, ...]:
        return tuple(round(sum(kind), 3) for kind in zip(*(day.faults for day in self.days), strict=True))

    @cached_property
    def outcome(self) -> Outcome:
        return Outcome(
            schedule=tuple(counts for day in self.days for counts in day.schedule),
            cost=sum(day.cost for day in self.days),
            primary_energy_mj=sum(day.primary_energy_mj for day in self.days),
            gas_m3=sum(day.gas_m3 for day in self.days),
            penalties=sum(day.gas_penalty + day.power_penalty for day in self.days),
            unserved_kwh=sum(day.faults.unserved_heat_kwh + day.faults.unserved_cooling_kwh for day in self.days),
        )

    @property
    def totals(self) -> tuple[float, float]:
        return self.outcome.cost, self.outcome.primary_energy_mj


@dataclass(frozen=True)
class Period:
    plant: Plant
    loads: Loads
    days: tuple[Problem, ...]
    """Each as if nothing had gone before it."""
    gas_used_m3: float
    """In the first day's month, before that day."""
    history: Schedule

    @classmethod
    def of(
        cls, plant: Plant, loads: Loads, first: date, last: date, gas_used_m3: float = 0.0, history: Schedule = ()
    ) -> "Period":
        """Raises InputError if the loads lack an hour."""
        dates = (first + n * DAY for n in range((last - first).days + 1))
        days = tuple(make_problem(plant, loads.day(plant, day), 0.0) for day in dates)
        return cls(plant, loads, days, gas_used_m3, history)

    @property
    def first_day(self) -> date:
        return self.days[0].day

    @property
    def last_day(self) -> date:
        return self.days[-1].day

    def walk(
        self, choose: Callable[[int, Problem], Schedule], numbers: Iterable[int] | None = None
    ) -> Iterator[Evaluation]:
        """Evaluates the schedule that `choose` gives for each day, from its number and its problem as it then stands.

        `numbers` is the range of the days, as a progress display hands it back.
        """
        used_m3, history = self.gas_used_m3, self.history
        for n in range(len(self.days)) if numbers is None else numbers:
            day = self.days[n].day
            problem = replace(self.days[n], history=history, gas=self.plant.contracts.gas_target(day, used_m3))
            evaluation = evaluate(problem, choose(n, problem))
            yield evaluation
            used_m3 = used_m3 + evaluation.gas_m3 if (day + DAY).month == day.month else 0.0
            history = (*history, *evaluation.schedule)[-self.plant.memory_h :]

    def follow(self, schedule: Schedule) -> Iterator[Evaluation]:
        """Evaluates a schedule for the whole period."""
        hours = iter(schedule)
        return self.walk(lambda _, problem: tuple(next(hours) for _ in problem.hours))
