"""The slow work. A job holds all that it needs and touches no state, so it may run on any thread."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from threading import Event
from typing import ClassVar, Literal, Protocol

from dhc_daemon.dispatch.gas_year import Outlook, SeenDay
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.foresight import ROUNDS, with_foresight
from dhc_daemon.dispatch.planning.standing import Cause, Standing
from dhc_daemon.dispatch.planning.steadiness import pinned_hour, steadied
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.documents.plan import PlanWarning
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver import Options, Solution

log = logging.getLogger(__name__)

Planner = Callable[[Problem, Options], Solution]
Prover = Callable[[Problem, Solution, float, Callable[[], bool]], Solution]


class GasOutlook(Protocol):
    def __call__(
        self, plant: Plant, day: date, used_m3: float, seen: Sequence[SeenDay], *, steering: bool
    ) -> Outlook: ...


@dataclass(frozen=True)
class Solved:
    standing: Standing
    problem: Problem
    """As it was searched."""
    solution: Solution


@dataclass(frozen=True)
class Outcome:
    job: "Job"
    solved: Solved | None = None
    error: str | None = None

    @property
    def ok(self) -> bool:
        return self.solved is not None


@dataclass(frozen=True, eq=False)
class Job:
    kind: ClassVar[Literal["solve", "bound"]]

    stopped: Event = field(default_factory=Event, init=False)
    """Set once its outcome is no longer waited for. The work then ends as at its time limit."""

    def run(self) -> Outcome:
        """On any thread. Never raises."""
        try:
            return Outcome(self, self._work())
        except Exception as error:
            log.exception("A %s failed", self.kind)
            return Outcome(self, error=f"{type(error).__name__}: {error}"[:300])

    def _work(self) -> Solved:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class SolveJob(Job):
    kind = "solve"

    brief: Brief
    rules: Rules
    seen: Sequence[SeenDay]
    planner: Planner
    outlook: GasOutlook
    started_at: datetime

    def _work(self) -> Solved:
        brief = self.brief
        outlook, warnings = self._outlook()
        discount = outlook.discount if outlook else self._last_discount()
        discounted = replace(brief, problem=replace(brief.problem, gas_discount=discount))
        problem, solution = discounted.replan(self._search, pinned_hour(brief))
        solution = with_foresight(
            problem,
            tuple(step.step(problem.plant) for step in brief.basis.ahead),
            solution,
            lambda other: self._search(other, 0.5 / ROUNDS),
        )
        plan = brief.write_up(solution.schedule, discount, solution.report, solution.satisfaction, *warnings)
        standing = Standing(plan, brief.cause or Cause.RETRY, self.started_at, brief.basis)
        if outlook:
            standing = replace(standing, projected_m3=outlook.projected_m3, gas_warning=outlook.warning)
        return Solved(standing, problem, solution)

    def _search(self, problem: Problem, share_of_time: float = 1.0) -> Solution:
        options = replace(self.brief.options, stop=self.stopped.is_set)
        found = self.planner(problem, replace(options, time_limit_s=share_of_time * self.rules.time_limit_s))
        return steadied(self.brief, problem, found, self.rules.min_saving)

    def _outlook(self) -> tuple[Outlook | None, tuple[PlanWarning, ...]]:
        """The day is planned even if the year cannot be."""
        brief, plant = self.brief, self.brief.problem.plant
        if plant.contracts.min_gas is None:
            return None, ()
        try:
            steering = self.rules.gas_policy == "year"
            return self.outlook(plant, brief.day, brief.year_used_m3, self.seen, steering=steering), ()
        except Exception:
            log.exception("The outlook for the gas contract failed")
            message = "the contract year's gas could not be projected; the log has the cause"
            return None, (PlanWarning(code="no_gas_outlook", message=message),)

    def _last_discount(self) -> float:
        earlier = [seen.discount for seen in self.seen if seen.day < self.brief.day]
        return earlier[-1] if earlier and self.rules.gas_policy == "year" else 0.0


@dataclass(frozen=True, eq=False)
class BoundJob(Job):
    kind = "bound"

    solved: Solved
    prover: Prover
    time_limit_s: float
    started_at: datetime

    def _work(self) -> Solved:
        proven = self.prover(self.solved.problem, self.solved.solution, self.time_limit_s, self.stopped.is_set)
        return replace(self.solved, solution=proven)
