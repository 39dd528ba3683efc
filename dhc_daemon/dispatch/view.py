"""What the dispatcher shows of itself. Nothing here changes once it is made, so any thread may read it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from itertools import takewhile

from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.state.measurements.meters import LoadTrend
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.tally.corrections import GasDay
from dhc_daemon.documents.alarms import Alarm
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import GasReport, Mode, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.status import Order
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.loads import Load
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, Step
from dhc_daemon.solver.repair import fitted


@dataclass(frozen=True)
class DayView:
    """One day's slice of the active plan."""

    plan: Plan
    cause: str
    """Why it was made."""
    request: PlanRequest
    """What a re-plan of the day's segment would start from now."""

    @classmethod
    def of(cls, requests: list[PlanRequest], day: date) -> "DayView | None":
        """Return the view of a day, or None if it is not due or none of its open steps is planned."""
        request = next((request for request in requests if request.day <= day <= request.problem.steps[-1].day), None)
        if request is None or day > request.firm_until or (segment := request.active) is None:
            return None
        if not (steps := _planned_steps(request, day)) or steps[-1].day != day:
            return None
        return cls(segment.day_plan(day, request.problem.plant), segment.cause, request)

    @property
    def problem(self) -> Problem:
        """The day's steps that are not over, as they stand now: with outages and must-runs, and none pinned."""
        return self._open_part[0]

    @property
    def schedule(self) -> Schedule:
        """The plan's decisions for those steps. `evaluate(problem, schedule)` accepts them."""
        return self._open_part[1]

    @cached_property
    def _open_part(self) -> tuple[Problem, Schedule]:
        request, day = self.request, self.plan.date
        steps = _planned_steps(request, day)
        problem = replace(request.problem, steps=steps, gas_discount=self.plan.min_gas.discount)
        schedule, state = fitted(problem, request.decisions), problem.state
        if start := sum(step.day < day for step in steps):
            state = evaluate(replace(problem, steps=steps[:start]), schedule[:start]).end_state
        targets = tuple(target for target in problem.gas_targets if target.first_day == day)
        ends_kwh = problem.end_levels_kwh if steps[-1] is request.problem.steps[-1] else ()
        problem = replace(problem, steps=steps[start:], state=state, gas_targets=targets, end_levels_kwh=ends_kwh)
        return problem, schedule[start:]


def _planned_steps(request: PlanRequest, last_day: date) -> tuple[Step, ...]:
    planned = request.decisions
    return tuple(takewhile(lambda step: step.day <= last_day and step.time in planned, request.problem.steps))


@dataclass(frozen=True)
class View:
    now: datetime
    plant: Plant
    rules: Rules
    reference: Reference
    setpoints: Setpoints | None
    """For the running step. In advisory mode they are advice."""
    today: DayView | None
    tomorrow: DayView | None
    horizon: Plan | None
    """The whole rolling plan, from today. None on a plant of the paper's form, which is planned day by day."""
    planned_load: Load | None
    """What the running step is planned for: its forecast, as the meters have corrected it."""
    gas: GasReport
    gas_days: tuple[GasDay, ...]
    """Every day of the contract year, with today's so far."""
    alarms: tuple[Alarm, ...]
    outages: tuple[Order, ...]
    must_runs: tuple[Order, ...]
    reported: Mapping[str, int]
    """What the plant last reported, by unit type and by machine."""
    measured: Measured
    """The loads, tank levels and peaks, by the meters."""
    load_trend: LoadTrend | None
    forecast_errors: Mapping[str, Mapping[str, float]]
    """The last 7 days' errors as shares of the load: by column, and then for the "external" and the "own" forecast."""
    machine_hours: Mapping[str, float]
    """Running hours, by machine."""
    solving: bool
    """A plan is being made, or is about to be."""
    stored: bool
    """The database has everything that came before this view."""
    last_forecast_at: datetime | None
    last_gas_reading_at: datetime | None
    last_units_reading_at: datetime | None
    last_plan_at: datetime | None

    @property
    def mode(self) -> Mode:
        return self.rules.mode

    @property
    def dispatching(self) -> bool:
        return self.mode == "auto" and self.setpoints is not None
