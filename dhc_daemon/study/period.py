"""Consecutive days, each of which starts from the units and the gas tally that the day before left [34]."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from itertools import groupby
from operator import attrgetter

from dhc_daemon.model.charges.min_gas import GasTarget
from dhc_daemon.model.evaluation import Charges, Evaluation, Faults, evaluate
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem, make_problem, problem_from
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Schedule
from dhc_daemon.study.results import Outcome


@dataclass(frozen=True)
class DayRun:
    """What is kept of the evaluation of one day, or of a span that is one problem."""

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
    end_levels_kwh: tuple[float, ...]
    """What each tank must hold at the end of the last day."""

    @classmethod
    def of(
        cls,
        plant: Plant,
        loads: TimeSeries,
        first: date,
        last: date,
        state: PlantState | None = None,
        end_levels_kwh: Sequence[float] = (),
    ) -> "Period":
        """Raises InputError if the loads lack a step."""
        span = make_problem(plant, loads_of_days(loads, plant, first, last), state or PlantState(), end_levels_kwh)
        days = (problem_from(plant, [*steps], PlantState()) for _, steps in groupby(span.steps, attrgetter("day")))
        return cls(plant, loads, tuple(days), span.state, span.end_levels_kwh)

    @cached_property
    def span(self) -> Problem:
        """The whole period as one problem."""
        steps = [step for day in self.days for step in day.steps]
        return problem_from(self.plant, steps, self.state, self.end_levels_kwh)

    @property
    def billed_span(self) -> Problem:
        """The same, with the contract's yearly gas targets in place of the daily ones. Its cost is the bill."""
        return replace(self.span, gas_targets=self.gas_terms)

    @property
    def gas_terms(self) -> tuple[GasTarget, ...]:
        """What the gas contract asks of the period: one target for each contract year that it touches."""
        contract = self.plant.contracts.min_gas
        return tuple(contract.yearly_targets(self.first_day, self.last_day)) if contract else ()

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
