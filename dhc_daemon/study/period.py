"""Consecutive days, each of which starts from the units and the gas tally that the day before left [34]."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from dhc_daemon.model.evaluation import Charges, Evaluation, Faults, evaluate
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import days_between
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem, make_problem, problem_from
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Schedule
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
    loads: TimeSeries
    days: tuple[Problem, ...]
    """Each as if nothing had gone before it."""
    state: PlantState
    """At the start of the first day."""

    @classmethod
    def of(cls, plant: Plant, loads: TimeSeries, first: date, last: date, state: PlantState | None = None) -> "Period":
        """Raises InputError if the loads lack a step."""
        days = (
            make_problem(plant, loads_of_days(loads, plant, day), PlantState()) for day in days_between(first, last)
        )
        return cls(plant, loads, tuple(days), (state or PlantState()).completed(plant))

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
        state = self.state
        for n in range(len(self.days)) if numbers is None else numbers:
            problem = problem_from(self.plant, self.days[n].steps, state)
            evaluation = evaluate(problem, choose(n, problem))
            yield evaluation
            state = evaluation.end_state

    def follow(self, schedule: Schedule) -> Iterator[Evaluation]:
        """Evaluates a schedule for the whole period."""
        hours = iter(schedule)
        return self.walk(lambda _, problem: tuple(next(hours) for _ in problem.steps))
