"""A planning request: all that it takes to plan a span of steps. It never changes, so any thread may work on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from itertools import takewhile

from dhc_daemon.dispatch.planning.expected_loads import Day
from dhc_daemon.dispatch.planning.inputs import Cause, PlanInputs
from dhc_daemon.dispatch.planning.reserve import repair_with_reserve
from dhc_daemon.dispatch.planning.segment import PlanSegment
from dhc_daemon.dispatch.state.units.availability import CountLimits
from dhc_daemon.documents.plan import Plan, PlanWarning, Satisfaction, SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Decision, Schedule, Step
from dhc_daemon.solver import Options, Solution
from dhc_daemon.solver.base.found import MarginalCosts
from dhc_daemon.solver.repair import repair

Search = Callable[[Problem], Solution]

_REPAIRED = PlanWarning(code="repaired", message="a quick repair, not a search, made this plan: it may cost more")


@dataclass(frozen=True)
class PlanRequest:
    problem: Problem
    """With outages and must-runs, from the state at the start of its first step."""
    holds: Mapping[datetime, CountLimits]
    """By step: the counts that switch no unit back too soon. They give way only to load that would go unserved."""
    inputs: PlanInputs
    options: Options
    fallback: Mapping[datetime, str]
    """For each step that has no forecast, what stands in for one."""
    year_used_m3: float
    active: PlanSegment | None
    """The segment that is in force for the first step's day."""
    published: Plan | None
    """That day's plan from its first step that had setpoints, if there is one before this request's first."""
    cause: Cause | None
    """Why the active segment is out of date. None if it is not."""
    firm_until: date
    """The last day that is due: today or tomorrow. Later days cannot degrade the plan."""
    expected: tuple[Day, ...]
    """What is expected of each of the problem's days."""
    last_day: date | None
    """Of a study. None in the daemon, where the plant runs on past every plan."""
    commanded: Counts | None = None
    """The first step's setpoints, if it has some."""
    running: Counts | None = None
    """What runs now, if the first step is under way and that is known."""
    is_late: bool = field(default=False, compare=False)
    """The first step is so far gone that a minimum time which begins now reaches one step further."""
    previous_step_commanded: bool = False
    """The step before the first had setpoints."""

    @property
    def day(self) -> date:
        return self.problem.day

    @property
    def first(self) -> Step:
        return self.problem.steps[0]

    @property
    def decisions(self) -> Mapping[datetime, Decision]:
        """Those of the active segment."""
        return self.active.decisions(self.problem.plant) if self.active else {}

    @property
    def warm_start(self) -> Schedule:
        """The active plan from the first step on, as far as it goes."""
        decisions = self.decisions
        return tuple(decisions[s.time] for s in takewhile(lambda step: step.time in decisions, self.problem.steps))

    @property
    def is_for_new_load(self) -> bool:
        """Whether the meters have changed the expected loads since the active segment was made."""
        return self.active is not None and self.active.inputs.correction != self.inputs.correction

    @cached_property
    def from_now(self) -> Problem:
        """The problem in which switching is paid from the units that run now, not from those of the step before."""
        if self.running is None:
            return self.problem
        return self.problem.with_history((*self.problem.history[:-1], self.running))

    @cached_property
    def with_holds(self) -> Problem:
        """`from_now`, with the holds as limits. A hold is loosened as far as it takes to serve its step's load."""
        free = self.from_now
        if not self.holds:
            return free
        reach = sum(step.time <= max(self.holds) for step in free.steps)
        steps = [_held(step, self.holds.get(step.time)) for step in free.steps[:reach]]
        kept = self._repair(replace(free, steps=tuple(steps)))
        if any(operate(free.plant, step, decision).unserved_kw for step, decision in zip(steps, kept, strict=True)):
            start = {step.time: decision for step, decision in zip(steps, kept, strict=True)}
            for t, loose in enumerate(repair(replace(free, steps=free.steps[:reach]), start)):
                if _unserved(free, t, loose) < _unserved(free, t, kept[t]):
                    steps[t] = _widened(steps[t], loose.counts)
        return replace(free, steps=(*steps, *free.steps[reach:]))

    def first_step_passes(self) -> bool:
        """Return whether the active segment's decision for the first step may go out to the plant now.

        It may if it was made for just this step, or if a repair would leave it as it is.
        """
        if not (self.active and (planned := self.active.steps.get(self.first.time))):
            return False
        plant, inputs, decision = self.problem.plant, self.active.inputs, self.decisions[self.first.time]
        problem = replace(self.with_holds, steps=self.with_holds.steps[:1])
        if planned.units != plant.named(problem.steps[0].clip(decision.counts)):
            return False
        as_planned = self.cause is None or not self.active.levels_differ(self.inputs, plant)
        if (inputs.plant_digest, inputs.steps[0]) == (plant.digest, self.first) and as_planned:
            return True
        if as_planned and (levels_kwh := self.active.levels_before(self.first.time, plant)):
            problem = replace(problem, state=replace(problem.state, levels_kwh=levels_kwh))  # The rest is noise.
        return self._repair(problem)[0] == decision

    def solve(self, search: Search, pinned: Counts | None = None) -> tuple[Problem, Solution]:
        """Search for a schedule, and return it with the problem as it was searched. `pinned` fixes the first step."""
        problem = self.with_holds
        if pinned and problem.steps[0].clip(pinned) == pinned:
            problem = _with_first(problem, problem.steps[0].pinned(pinned))
        solution = search(problem)
        if (first := problem.steps[0].restricted(must_run=self._stopped_too_late(solution))) != problem.steps[0]:
            other = search(kept_on := _with_first(problem, first))
            if other.evaluation.faults.grave <= solution.evaluation.faults.grave:
                return kept_on, other
        return problem, solution

    def repaired(self, now: datetime) -> PlanSegment:
        """Return the active segment with as few changes as make it fit. It stands in while no solve has an answer."""
        old, schedule = self.active, repair_with_reserve(self.with_holds, self._repair)
        discount = old.plan.min_gas.discount if old and not self.problem.chase_gas else 0.0
        marginal: MarginalCosts = () if self.problem.plant.paper_form else ({},) * len(schedule)  # Only a solve knows.
        plan = self.write_up(schedule, discount, SolverReport(name="repair"), None, _REPAIRED, marginal=marginal)
        new = replace(self.segment(plan, schedule, now), cause=f"{self.cause} (a quick repair)", repaired=True)
        return replace(new, projected_m3=old.projected_m3, gas_warning=old.gas_warning) if old else new

    def starting_from(self, state: PlantState) -> "PlanRequest":
        """Return this request from another state, with the gas targets that follow from it."""
        contract, problem = self.problem.plant.contracts.min_gas, self.problem
        targets = contract.daily_targets(self.day, problem.steps[-1].day, state.gas_used_m3) if contract else ()
        return replace(self, problem=replace(problem, state=state, gas_targets=tuple(targets)))

    def write_up(
        self,
        schedule: Schedule,
        discount: float,
        solver: SolverReport,
        satisfaction: Satisfaction | None = None,
        *warnings: PlanWarning,
        marginal: MarginalCosts = (),
    ) -> Plan:
        """Check a schedule against the model and return it as a plan. Raise ValueError if the model refuses it."""
        problem = self.problem if self.previous_step_commanded else self.from_now
        if self.fallback:
            time, source = min(self.fallback.items())
            time, hours = wall_time(time, problem.plant.zone), len(self.fallback) * problem.plant.grid.step_h
            message = f"{time:%H:%M}: no forecast for {hours:g} h, which take {source}"
            warnings = (*warnings, PlanWarning(code="fallback", time=time, message=message))
        expected = (item for day in self.expected for item in day.items() if item[0] >= self.first.time)
        outlook = {time: step.outlook for time, step in expected if step.outlook and time not in self.fallback}
        if outlook:
            time = wall_time(min(outlook), problem.plant.zone)
            message = f"{time:%Y-%m-%d %H:%M}: the forecast ends, and later steps take {outlook[min(outlook)]}"
            warnings = (*warnings, PlanWarning(code="outlook", time=time, message=message))
        return write_up(
            replace(problem, gas_discount=discount),
            schedule,
            self.options.objective,
            solver,
            satisfaction,
            marginal=marginal,
            fallback=self.fallback,
            outlook=outlook,
            firm_until=self.firm_until,
            warnings=warnings,
            earlier=self.published,
        )

    def segment(self, plan: Plan, schedule: Schedule, now: datetime) -> PlanSegment:
        """Return a written-up schedule as a segment for the active plan."""
        names, outputs_kw = self.problem.plant.names, {}
        for step, decision in zip(self.problem.steps, schedule, strict=True):
            if stated := {name: kw for name, kw in zip(names, decision.output_kw, strict=False) if kw is not None}:
                outputs_kw[step.time] = stated
        return PlanSegment(plan, outputs_kw, (self.cause or Cause.RETRY).value, now, self.inputs)

    def _repair(self, problem: Problem) -> Schedule:
        planned = dict(self.decisions)
        if self.commanded and self.cause is Cause.CLOCK:
            planned[self.first.time] = Decision(self.commanded)
        return repair(problem, planned, keep_reserve=self.is_for_new_load, last_day=self.firm_until)

    def _stopped_too_late(self, solution: Solution) -> Counts:
        """Return the units that run now, of each type that stops now and starts again before its rest is really over.

        The model counts the rest from the first step's start, so it is one step short.
        """
        units, commitment = self.problem.plant.units, solution.evaluation.commitment
        if not (self.is_late and self.running):
            return (0,) * len(units)
        return tuple(
            running
            if unit.min_rest_h
            and unit.min_rest_steps < len(commitment)
            and commitment[unit.min_rest_steps][j] > unit.count - (running - commitment[0][j])
            else 0
            for j, (unit, running) in enumerate(zip(units, self.running, strict=True))
        )


def _held(step: Step, limits: CountLimits | None) -> Step:
    """Narrow a step to the limits of its holds. Windows, outages and must-runs override them."""
    if limits is None:
        return step
    return replace(step, min_units=step.clip(limits.min_units), max_units=step.clip(limits.max_units))


def _widened(step: Step, counts: Counts) -> Step:
    least, most = tuple(map(min, step.min_units, counts)), tuple(map(max, step.max_units, counts))
    return replace(step, min_units=least, max_units=most)


def _with_first(problem: Problem, step: Step) -> Problem:
    return replace(problem, steps=(step, *problem.steps[1:]))


def _unserved(problem: Problem, t: int, decision: Decision) -> tuple[float, float]:
    operation = operate(problem.plant, problem.steps[t], decision)
    return round(operation.unserved_heat_kw, 6), round(operation.unserved_cooling_kw, 6)
