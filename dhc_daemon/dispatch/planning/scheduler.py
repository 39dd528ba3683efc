"""Keeps the active plan up to date: starts solves, adopts their plans, and repairs the plan while there is none."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta

from dhc_daemon.dispatch.gas.seen_days import SeenDays
from dhc_daemon.dispatch.planning.active_plan import ActivePlan
from dhc_daemon.dispatch.planning.horizon import Horizon
from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.planning.jobs import BoundJob, GasOutlook, Job, JobOutcome, Planner, Prover, Solved, SolveJob
from dhc_daemon.dispatch.planning.pacing import Backoff, Debounce, ProofQueue
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.planning.segment import PlanSegment
from dhc_daemon.model.parts.time_grid import day_of

PATIENCE = timedelta(seconds=5)
"""How long the last setpoints wait for the solver once their plan is out of date. Then the plan is repaired."""
PATIENCE_UNDER_LOAD = timedelta(seconds=1.5)
"""The same once the meters have changed the load. The repair takes time too, and must reach the plant within 5 s."""
TOMORROWS_TURN = timedelta(minutes=1)
"""How long a steady stream of forecasts for today can keep tomorrow's plan waiting."""


@dataclass(frozen=True)
class CheckedStep:
    """The running step, with a decision that fits the present loads, orders and holds. Only this gives setpoints."""

    request: PlanRequest
    segment: PlanSegment
    circumstances: str


class PlanScheduler:
    def __init__(
        self,
        horizon: Horizon,
        active: ActivePlan,
        seen: SeenDays,
        planner: Planner,
        prover: Prover,
        outlook: GasOutlook,
    ) -> None:
        self._horizon, self._active, self._seen, self._planner, self._outlook = horizon, active, seen, planner, outlook
        self._proofs = ProofQueue(prover, horizon.rules.bound_time_limit_s)
        self.debounce, self.backoff = Debounce(), Backoff()
        self.requests: list[PlanRequest] = []
        """As of the last `refresh`, in order of time."""
        self._solve: SolveJob | None = None
        self._provisional: PlanSegment | None = None
        """The segment in force, if a longer search is still owed for it."""
        self._outdated_since: dict[date, datetime] = {}
        """By the first day of each request whose plan is out of date."""

    def running_request(self, now: datetime) -> PlanRequest | None:
        """Return the request that begins with the running step. None if that step has no load."""
        step = self._horizon.plant.grid.step_start(now)
        return next((request for request in self.requests if request.first.time == step), None)

    def solving(self, now: datetime) -> bool:
        return self._solve is not None or self._wanted(now) is not None

    def refresh(self, now: datetime) -> None:
        """Give up a solve that is overdue, and work out the requests for the present state."""
        if self._solve and not self._solve.is_in_time(now):
            overran = now > self._solve.started_at
            self._stop_solve()
            if overran:
                self._fail("A solve overran its time limit and was given up.", now)
        self.requests = list(self._horizon.requests(now))
        outdated = {request.day for request in self.requests if request.cause}
        self._outdated_since = {day: min(self._outdated_since.get(day, now), now) for day in outdated}
        if not (outdated or any(map(self._is_owed_a_search, self.requests))):
            self.backoff.reset()

    def check_running_step(self, now: datetime, waiting_plan_id: str | None) -> CheckedStep | None:
        """Return the running step once its decision may go out. None while there is none, or a solve is awaited.

        `waiting_plan_id` names the plan of the setpoints in force, if they can stay for a few seconds more.
        """
        if (request := self.running_request(now)) is None:
            return None
        if request.cause:
            active, waited = request.active, now >= self._waits_until(request)
            if active and active.plan.id == waiting_plan_id and not waited and request.cause is not Cause.MISSED:
                return None
            if request.first.time not in request.decisions and not (
                request.commanded or request.previous_step_commanded
            ):
                return None  # A plant that is not being dispatched yet can wait for the solver.
            if request.cause is Cause.MISSED or not request.first_step_passes():
                is_overdue = waited and request.problem.plant.paper_form and not request.is_for_new_load
                self._adopt(request.repaired(now), now)
                self.refresh(now)
                request = self.requests[0]
                if is_overdue:
                    self.backoff.failure = "A solve took too long for the running hour."
        assert request.active, "a request with no active plan has a cause, and so was repaired"
        return CheckedStep(request, request.active, self._horizon.circumstances(request.first))

    def jobs(self, now: datetime, *, at_once: bool = False) -> list[Job]:
        """Return the jobs to start now. With `at_once`, a solve does not wait for a flood of forecasts to end."""
        request = self._wanted(now)
        if self._solve and request and _gives_way(self._solve.request, request):
            self._stop_solve()
        if self._solve or (request and not at_once and now < self.debounce.quiet_at(now)):
            return []
        if request is None:
            return self._proofs.jobs(now)
        self._proofs.give_way()
        self.debounce.note_solve()
        plant, rules = self._horizon.plant, self._horizon.rules
        seen = self._seen.up_to(plant, request.day, day_of(now, plant.zone))
        self._solve = SolveJob(now, rules.time_limit_s, request, rules, seen, self._planner, self._outlook)
        return [self._solve]

    def finish(self, outcome: JobOutcome, now: datetime) -> None:
        """Put a job's plan or bound in force, unless events have overtaken it."""
        job, solved = outcome.job, outcome.solved
        if isinstance(job, BoundJob):
            if self._proofs.finish(job) and solved:
                self._add_bound(solved, now)
        elif isinstance(job, SolveJob) and job is self._solve:
            self._solve = None
            if solved is None:
                self._fail(f"A solve failed: {outcome.error}.", now)
            elif self._still_fits(job.request, solved, now):
                self._adopt(replace(solved.segment, made_at=now), now, solved)
                self.backoff.retry_at = None

    def deadlines(self, now: datetime) -> list[datetime | None]:
        """Return the times at which `refresh` must be called."""
        today = day_of(now, self._horizon.plant.zone)
        return [
            self._horizon.day_ahead_at(today),
            *(self._waits_until(request) for request in self.requests if request.cause and request.day == today),
            self._solve.given_up_at if self._solve else None,
            self.debounce.quiet_at(now),
            self.backoff.retry_at,
        ]

    def _waits_until(self, request: PlanRequest) -> datetime:
        return self._outdated_since[request.day] + (PATIENCE_UNDER_LOAD if request.is_for_new_load else PATIENCE)

    def _stop_solve(self) -> None:
        if self._solve:
            self._solve.stopped.set()
            self._solve = None

    def _wanted(self, now: datetime) -> PlanRequest | None:
        """Return the request to solve next. Today's comes first, since tomorrow starts from it."""
        retry = self.backoff.may_retry(now)
        due = [r for r in self.requests if r.cause or (retry and self._is_owed_a_search(r))]
        due = [replace(r, cause=Cause.LONGER) if not r.cause and r.active is self._provisional else r for r in due]
        is_routine = len(due) > 1 and due[0].cause and due[0].cause.is_routine
        if is_routine and now >= self._outdated_since.get(due[1].day, now) + TOMORROWS_TURN:
            return due[1]
        return due[0] if due else None

    def _is_owed_a_search(self, request: PlanRequest) -> bool:
        return request.active is not None and (request.active.repaired or request.active is self._provisional)

    def _still_fits(self, then: PlanRequest, solved: Solved, now: datetime) -> bool:
        """Return whether a solve's plan can be adopted, though things have changed since it began.

        A newer forecast alone does not rule it out, or a steady stream of them would starve the plan.
        """
        request = next((request for request in self._horizon.requests(now) if request.day == then.day), None)
        if request is None or (request.first.time, request.commanded) != (then.first.time, then.commanded):
            return False
        if request.inputs.plant_digest != then.inputs.plant_digest:
            return False
        pairs = zip(request.problem.steps, solved.solution.evaluation.commitment, strict=False)
        if any(step.clip(counts) != counts for step, counts in pairs):
            return False
        if [step.tanks_out for step in request.problem.steps if step.tanks_out] != [
            step.tanks_out for step in then.problem.steps if step.tanks_out
        ]:
            return False
        is_same = (request.first, request.holds) == (then.first, then.holds)
        return is_same or request.commanded is None or replace(request, active=solved.segment).first_step_passes()

    def _fail(self, message: str, now: datetime) -> None:
        """Repair every segment that is out of date, and try the solver again later."""
        self.backoff.note_failure(message, now)
        for request in self._horizon.requests(now):
            if request.cause:
                self._adopt(request.repaired(now), now)

    def _adopt(self, segment: PlanSegment, now: datetime, solved: Solved | None = None) -> None:
        plant, plan = self._horizon.plant, segment.plan
        today = day_of(now, plant.zone)
        self._active.adopt(segment, plant, today)
        self._seen.note(plant, plan.date, plan.min_gas.discount)
        self._proofs.note_segment(plan.date, solved if plant.paper_form else None, today)
        self._outdated_since.pop(plan.date, None)
        self._provisional = segment if solved and solved.is_provisional else None

    def _add_bound(self, solved: Solved, now: datetime) -> None:
        segment = self._active.segment_of(solved.segment.plan.date)
        if segment and solved.solution.report != segment.plan.solver:
            plan = segment.plan.model_copy(update={"solver": solved.solution.report})
            plant = self._horizon.plant
            self._active.adopt(replace(segment, plan=plan), plant, day_of(now, plant.zone))


def _gives_way(running: PlanRequest, wanted: PlanRequest) -> bool:
    """Return whether the solve of one request should stop for another.

    Tomorrow's stops for a change to today that is not routine. A solve for the same day stops for a load that cannot
    wait. A rolling plan takes long, so it stops as soon as its answer could no longer be used. A longer search stops
    for any change.
    """
    if running.cause is Cause.LONGER and wanted.cause is not Cause.LONGER:
        return True
    is_urgent = wanted.cause is not None and not wanted.cause.is_routine
    if wanted.day != running.day:
        return is_urgent and wanted.day < running.day
    if is_urgent and wanted.inputs.correction != running.inputs.correction:
        return True
    moved_on = (wanted.first.time, wanted.commanded) != (running.first.time, running.commanded)
    return moved_on and not wanted.problem.plant.paper_form
