"""The slow work: solves and proofs. A job holds all that it needs and touches no state, so any thread may run it."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import partial
from threading import Event
from typing import ClassVar, Literal, Protocol

from dhc_daemon.dispatch.gas.year import Outlook, SeenDay
from dhc_daemon.dispatch.planning.hedge import hedged
from dhc_daemon.dispatch.planning.hysteresis import apply_hysteresis, counts_to_keep, with_evaluation
from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.planning.lookahead import with_lookahead
from dhc_daemon.dispatch.planning.open_end import open_ended
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.planning.reserve import has_bounds, with_reserve
from dhc_daemon.dispatch.planning.segment import PlanSegment
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.documents.plan import PlanWarning, SolverReport
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver import Options, Solution
from dhc_daemon.solver.search import RULES

log = logging.getLogger(__name__)

WIND_DOWN = timedelta(seconds=10)
"""How long after its time limit a job may take to hand in what it has. Then it is given up."""
QUICK_S, QUICK_SHARE = 1.5, 0.075
"""The time for a quick search: so many seconds, or this share of the time limit if that is more."""
HURRIED = 0.25
"""Searches that took more than this share of that time may have been cut short, since each gets only a part."""

Prover = Callable[[Problem, Solution, float, Callable[[], bool]], Solution]


class Planner(Protocol):
    def __call__(self, problem: Problem, options: Options, warm_start: Schedule | None = None, /) -> Solution: ...


class GasOutlook(Protocol):
    def __call__(
        self, plant: Plant, day: date, used_m3: float, seen: Sequence[SeenDay], *, steering: bool
    ) -> Outlook: ...


@dataclass(frozen=True)
class Solved:
    segment: PlanSegment
    problem: Problem
    """As it was searched."""
    solution: Solution
    is_provisional: bool = False
    """A quick search made it, and a longer one may do better."""


@dataclass(frozen=True)
class JobOutcome:
    job: "Job"
    solved: Solved | None = None
    error: str | None = None

    @property
    def ok(self) -> bool:
        return self.solved is not None


@dataclass(frozen=True, eq=False)
class Job:
    kind: ClassVar[Literal["solve", "bound", "forecast"]]

    started_at: datetime
    time_limit_s: float
    """For all of its work together."""
    stopped: Event = field(default_factory=Event, init=False)
    """Set once its outcome is no longer waited for. The work then ends as at its time limit."""

    @property
    def given_up_at(self) -> datetime:
        return self.started_at + timedelta(seconds=self.time_limit_s) + WIND_DOWN

    def is_in_time(self, now: datetime) -> bool:
        return self.started_at <= now < self.given_up_at

    def run(self) -> JobOutcome:
        """Do the work, on any thread. An error becomes part of the outcome."""
        try:
            return JobOutcome(self, self._work())
        except Exception as error:
            log.exception("A %s failed", self.kind)
            return JobOutcome(self, error=f"{type(error).__name__}: {error}"[:300])

    def _work(self) -> Solved:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class SolveJob(Job):
    """Plans one request."""

    kind = "solve"

    request: PlanRequest
    rules: Rules
    seen: Sequence[SeenDay]
    planner: Planner
    outlook: GasOutlook

    def _work(self) -> Solved:
        started = time.monotonic()
        outlook, warnings = self._gas_outlook()
        discount = outlook.discount if outlook else self._last_discount()
        request = replace(self.request, problem=replace(self.request.problem, gas_discount=discount))
        options = replace(request.options, stop=self.stopped.is_set)
        problem, solution, is_provisional = self._search(request, options, started)
        plan = request.write_up(
            solution.schedule, discount, solution.report, solution.satisfaction, *warnings, marginal=solution.marginal
        )
        segment = request.segment(plan, solution.schedule, self.started_at)
        if outlook:
            segment = replace(segment, projected_m3=outlook.projected_m3, gas_warning=outlook.warning)
        return Solved(segment, problem, solution, is_provisional)

    def _search(self, request: PlanRequest, options: Options, started: float) -> tuple[Problem, Solution, bool]:
        """Outside the paper's form a search may use all its time, so a quick one is tried first.

        Also return whether the solution is provisional.
        """
        reports: list[SolverReport] = []

        def planner(problem: Problem, options: Options, warm_start: Schedule | None = None, /) -> Solution:
            reports.append((found := self.planner(problem, options, warm_start)).report)
            return found

        quick_s, min_saving = max(QUICK_S, QUICK_SHARE * self.time_limit_s), self.rules.min_saving
        if not request.problem.plant.paper_form and request.cause is not Cause.LONGER and quick_s < self.time_limit_s:
            problem, solution = solve_request(request, options, planner, started + quick_s, min_saving)
            if solution.report.name != RULES:
                is_proven = solution.report.gap is not None and solution.report.gap <= options.gap
                return problem, solution, not is_proven and sum(r.search_seconds for r in reports) > HURRIED * quick_s
        return *solve_request(request, options, self.planner, started + self.time_limit_s, min_saving), False

    def _gas_outlook(self) -> tuple[Outlook | None, tuple[PlanWarning, ...]]:
        """Project the gas contract's year. If that fails, return a warning: the day is planned all the same."""
        request, plant = self.request, self.request.problem.plant
        if plant.contracts.min_gas is None:
            return None, ()
        try:
            steering = self.rules.gas_policy == "year"
            return self.outlook(plant, request.day, request.year_used_m3, self.seen, steering=steering), ()
        except Exception:
            log.exception("The outlook for the gas contract failed")
            message = "the contract year's gas could not be projected; the log has the cause"
            return None, (PlanWarning(code="no_gas_outlook", message=message),)

    def _last_discount(self) -> float:
        earlier = [seen.discount for seen in self.seen if seen.day < self.request.day]
        return earlier[-1] if earlier and self.rules.gas_policy == "year" else 0.0


@dataclass(frozen=True, eq=False)
class BoundJob(Job):
    """Proves a lower bound for a plan that is in force."""

    kind = "bound"

    solved: Solved
    prover: Prover

    def _work(self) -> Solved:
        proven = self.prover(self.solved.problem, self.solved.solution, self.time_limit_s, self.stopped.is_set)
        return replace(self.solved, solution=proven)


def solve_request(
    request: PlanRequest, options: Options, planner: Planner, deadline: float, min_saving: float = 0.0
) -> tuple[Problem, Solution]:
    """Plan a request, and return the solution with the problem as it was searched.

    All searches together end by `deadline`, on the monotonic clock. Minimum rests can call for further searches, so
    where they may, each search gets half of the time that is left.
    """
    plant = request.problem.plant
    may_search_again = any(unit.min_rest_h for unit in plant.units) and (plant.paper_form or request.is_late)
    may_search_again |= has_bounds(request.problem)

    def in_time() -> Options:
        return replace(options, time_limit_s=max(0.0, deadline - time.monotonic()) / (1 + may_search_again))

    def search_day(problem: Problem) -> Solution:
        return apply_hysteresis(request, problem, planner(problem, in_time()), min_saving)

    def search_horizon(problem: Problem) -> Solution:
        searched = open_ended(hedged(problem), request.inputs.lookahead, request.last_day)
        found = planner(searched, in_time(), request.warm_start or None)
        return found if searched == problem else _cut_to(problem, found)

    if not plant.paper_form:
        return request.solve(partial(with_reserve, search=search_horizon), counts_to_keep(request))
    search = partial(with_reserve, search=search_day)
    problem, solution = request.solve(search, counts_to_keep(request))
    return problem, with_lookahead(problem, request.inputs.lookahead, solution, search)


def _cut_to(problem: Problem, found: Solution) -> Solution:
    """Return a solution of the open-ended problem as one of this. Its gap is still that of the search."""
    steps = len(problem.steps)
    solution = with_evaluation(found, evaluate(problem, found.schedule[:steps]))
    report = solution.report.model_copy(update={"lower_bound": None})
    return replace(solution, report=report, marginal=found.marginal[:steps])
