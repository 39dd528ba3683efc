"""When to solve, what to make of the answer, and what to do while there is none."""

from dataclasses import replace
from datetime import date, datetime, timedelta

from dhc_daemon.dispatch.jobs import BoundJob, GasOutlook, Job, Outcome, Planner, Prover, Solved, SolveJob
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.horizon import Horizon
from dhc_daemon.dispatch.planning.pacing import Pacing, overrun_at
from dhc_daemon.dispatch.planning.repair import within
from dhc_daemon.dispatch.planning.seen_days import SeenDays
from dhc_daemon.dispatch.planning.standing import Cause, Standing
from dhc_daemon.dispatch.planning.stopgap import first_hour_holds, stopgap
from dhc_daemon.dispatch.ports import Planned
from dhc_daemon.dispatch.site import Site
from dhc_daemon.model.days import day_of, hour_start

PATIENCE = timedelta(seconds=5)
"""How long setpoints that no longer do wait for the solver. A repair at once would switch units twice."""


class Planning:
    def __init__(self, site: Site, planner: Planner, prover: Prover, outlook: GasOutlook) -> None:
        self._site, self._planner, self._prover, self._outlook = site, planner, prover, outlook
        self._seen = SeenDays(site)
        self.horizon = Horizon(site)
        self.pacing = Pacing()
        self.today: Brief | None = None
        self.tomorrow: Brief | None = None
        self._solve: SolveJob | None = None
        self._given_up: SolveJob | None = None
        self._bound: BoundJob | None = None
        self._unproven: dict[date, Solved] = {}
        self._outdated_since: datetime | None = None

    @property
    def briefs(self) -> list[Brief]:
        return [brief for brief in (self.today, self.tomorrow) if brief]

    def solving(self, now: datetime) -> bool:
        return self._solve is not None or self._wanted(now) is not None

    def secure_hour(self, now: datetime) -> None:
        """Makes today's standing plan fit to give this hour's setpoints, or leaves that to a solve that is near."""
        if self._solve and not self._solve.started_at <= now < self._overrun_at(self._solve):
            overran = now > self._solve.started_at
            self._solve, self._given_up = None, self._solve
            if overran:
                self._fail("A solve overran its time limit and was given up.", now)
        brief = self.today = self.horizon.today(now)
        if brief is None or brief.cause is None:
            self._outdated_since = None
            return
        self._outdated_since = min(self._outdated_since or now, now)
        waited = now >= self._outdated_since + PATIENCE
        if self._needs_stopgap(brief, waited, now):
            self._adopt(stopgap(brief, now), now)
            self.today = self.horizon.today(now)
            if waited:
                self.pacing.failure = "A solve took too long for the running hour."

    def look_ahead(self, now: datetime, *, new_setpoints: bool) -> None:
        if new_setpoints:
            self.today = self.horizon.today(now)
        self.tomorrow = self.horizon.tomorrow(now, self.today)
        if not any(brief.cause or (brief.standing and brief.standing.repaired) for brief in self.briefs):
            self.pacing.recover()

    def jobs(self, now: datetime, *, at_once: bool = False) -> list[Job]:
        if self._solve:
            return []
        if brief := self._wanted(now):
            if not at_once and now < self.pacing.quiet_at(now):
                return []
            seen = self._seen.up_to(brief.day, day_of(now, self._site.plant.zone))
            self._solve = SolveJob(brief, self._site.rules, seen, self._planner, self._outlook, now)
            self._given_up = None
            self.pacing.start()
            return [self._solve]
        limit_s = self._site.rules.bound_time_limit_s
        proving = self._bound and self._bound.started_at <= now < overrun_at(self._bound.started_at, limit_s)
        if self._unproven and not proving:
            self._bound = BoundJob(self._unproven.pop(min(self._unproven)), self._prover, limit_s, now)
            return [self._bound]
        return []

    def finish(self, outcome: Outcome, now: datetime) -> None:
        job, solved = outcome.job, outcome.solved
        if isinstance(job, BoundJob):
            self._bound = None if job is self._bound else self._bound
            if solved:
                self._add_bound(solved, now)
        elif isinstance(job, SolveJob) and job in (self._solve, self._given_up):
            self._solve = self._given_up = None
            if solved is None:
                self._fail(f"A solve failed: {outcome.error}.", now)
            elif self._still_fits(job.brief, solved, now):
                self._adopt(replace(solved.standing, at=now), now)
                self.pacing.retry_at = None
                if self._site.rules.bound_time_limit_s:
                    self._unproven[job.brief.day] = solved

    def deadlines(self, now: datetime) -> list[datetime | None]:
        return [
            self.horizon.day_ahead_at(day_of(now, self._site.plant.zone)),
            self._outdated_since and self._outdated_since + PATIENCE,
            self._overrun_at(self._solve) if self._solve else None,
            self.pacing.quiet_at(now),
            self.pacing.retry_at,
        ]

    def _overrun_at(self, job: SolveJob) -> datetime:
        return overrun_at(job.started_at, self._site.rules.time_limit_s)

    def _wanted(self, now: datetime) -> Brief | None:
        """Today comes first, since tomorrow starts from it."""
        retry = self.pacing.may_retry(now)
        return next((b for b in self.briefs if b.cause or (retry and b.standing and b.standing.repaired)), None)

    def _needs_stopgap(self, brief: Brief, waited: bool, now: datetime) -> bool:
        site = self._site
        if brief.first != hour_start(now, site.plant.zone):
            return False
        planned = brief.standing.hour(brief.first) if brief.standing else None
        if planned is None:
            # Only a plant that is being dispatched must not be left without setpoints for the length of a solve.
            return brief.commanded is not None or brief.follows_setpoints
        if brief.cause is Cause.MISSED:
            return True
        other_units = planned.units.keys() != set(site.plant.names)
        pressing = waited or brief.commanded is None or other_units or brief.cause is Cause.CLOCK
        return pressing and not first_hour_holds(brief)

    def _still_fits(self, then: Brief, solved: Solved, now: datetime) -> bool:
        """A plan that a newer forecast has overtaken is still taken, or a steady stream of them would starve it."""
        today = self.horizon.today(now)
        brief = today if today and today.day == then.day else self.horizon.tomorrow(now, today)
        if brief is None or brief.first != then.first or brief.basis.plant != then.basis.plant:
            return False
        if brief.commanded != then.commanded:
            return False
        pairs = zip(brief.problem.hours, solved.solution.schedule, strict=False)
        return all(within(hour, counts) == counts for hour, counts in pairs)

    def _fail(self, message: str, now: datetime) -> None:
        self.pacing.fail(message, now)
        today = self.horizon.today(now)
        if today and today.cause:
            self._adopt(stopgap(today, now), now)
            today = self.horizon.today(now)
        if (tomorrow := self.horizon.tomorrow(now, today)) and tomorrow.cause:
            self._adopt(stopgap(tomorrow, now), now)

    def _adopt(self, standing: Standing, now: datetime) -> None:
        plan, today = standing.plan, day_of(now, self._site.plant.zone)
        self._site.stand(standing, today)
        self._site.journal.record(Planned(at=standing.at, key=plan.id, plan=plan, cause=standing.cause))
        self._seen.note(plan.date, plan.min_gas.discount)
        self._unproven = {day: solved for day, solved in self._unproven.items() if today <= day != plan.date}
        if plan.date == today:
            self._outdated_since = None

    def _add_bound(self, solved: Solved, now: datetime) -> None:
        standing = self._site.standing(solved.standing.plan.date)
        if standing and standing.plan is solved.standing.plan and solved.solution.report != standing.plan.solver:
            plan = standing.plan.model_copy(update={"solver": solved.solution.report})
            self._site.stand(replace(standing, plan=plan), day_of(now, self._site.plant.zone))
            self._site.journal.record(Planned(at=standing.at, key=plan.id, plan=plan, cause=standing.cause))
