"""All that it takes to plan a day's open hours. A brief never changes, so a job may carry it to another thread."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime

from dhc_daemon.dispatch.planning.standing import Basis, Cause, Standing
from dhc_daemon.documents.plan import Plan, PlanWarning, Satisfaction, SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule, Step
from dhc_daemon.solver import Options, Solution


@dataclass(frozen=True)
class Brief:
    problem: Problem
    basis: Basis
    options: Options
    fallback: Mapping[datetime, date]
    """The day whose loads each such hour borrows."""
    year_used_m3: float
    standing: Standing | None
    earlier: Plan | None
    """The standing plan from its first published hour, if that is past."""
    cause: Cause | None
    """Why the standing plan is out of date, if it is."""
    commanded: Counts | None = None
    """The first hour's setpoints, if it has some."""
    running: Counts | None = None
    """What runs now, if the first hour is under way and that is known."""
    follows_setpoints: bool = False
    """The hour before the first had setpoints."""

    @property
    def day(self) -> date:
        return self.problem.day

    @property
    def first(self) -> datetime:
        return self.problem.steps[0].time

    def from_now(self) -> Problem:
        """The problem in which switching is paid from the units that run now, not those of the hour before.

        A type with a minimum run or rest keeps its true history, and `held` stands for its switch in this hour.
        """
        problem = self.problem
        if self.running is None:
            return problem
        units = zip(problem.plant.units, problem.running_before or self.running, self.running, strict=True)
        last = tuple(then if max(unit.min_run_steps, unit.min_rest_steps) > 1 else now for unit, then, now in units)
        return problem.with_history((*problem.history[:-1], last))

    def held(self) -> Step:
        """The first hour, in which a unit with a minimum run or rest that has just switched does not switch back."""
        hour, before = self.problem.steps[0], self.from_now().running_before
        if self.running is None or before is None:
            return hour
        limits = list(zip(hour.min_units, hour.max_units, before, self.running, strict=True))
        least = tuple(max(low, min(now, high)) if now > then else low for low, high, then, now in limits)
        most = tuple(min(high, max(now, low)) if now < then else high for low, high, then, now in limits)
        return replace(hour, min_units=least, max_units=most)

    def replan(self, solve: Callable[[Problem], Solution], first: Step | None = None) -> tuple[Problem, Solution]:
        """Solves `from_now` with the first hour held, or as given. Serving its load outranks either."""
        free = self.from_now()
        problem = replace(free, steps=(first or self.held(), *free.steps[1:]))
        solution = solve(problem)
        operation = solution.evaluation.operations[0]
        if problem.steps[0] != free.steps[0] and (operation.unserved_heat_kw or operation.unserved_cooling_kw):
            return free, solve(free)
        return problem, solution

    def write_up(
        self,
        schedule: Schedule,
        discount: float,
        solver: SolverReport,
        satisfaction: Satisfaction | None = None,
        *warnings: PlanWarning,
    ) -> Plan:
        """Raises ValueError for a schedule that the model does not accept."""
        problem = self.problem if self.follows_setpoints else self.from_now()
        if self.fallback:
            time, source = min(self.fallback.items())
            time = wall_time(time, problem.plant.zone)
            message = f"{time:%H:%M}: no forecast for {len(self.fallback)} h, which take the loads of {source}"
            warnings = (*warnings, PlanWarning(code="fallback", time=time, message=message))
        return write_up(
            replace(problem, gas_discount=discount),
            schedule,
            self.options.objective,
            solver,
            satisfaction,
            fallback=self.fallback,
            warnings=warnings,
            earlier=self.earlier,
        )
