"""When to solve, what to make of the answer, and what to do while there is none."""

from dataclasses import replace
from datetime import datetime, timedelta

from dhc_daemon.dispatch.jobs import BoundJob, GasOutlook, Job, Outcome, Planner, Prover, Solved, SolveJob
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.horizon import Horizon
from dhc_daemon.dispatch.planning.pacing import Pacing, overrun_at
from dhc_daemon.dispatch.planning.proofs import Proofs
from dhc_daemon.dispatch.planning.seen_days import SeenDays
from dhc_daemon.dispatch.planning.standing import Cause, Standing
from dhc_daemon.dispatch.planning.stopgap import first_hour_holds, stopgap
from dhc_daemon.dispatch.site import Site
from dhc_daemon.model.parts.time_grid import day_of, hour_start

PATIENCE = timedelta(seconds=5)
"""How long setpoints that no longer do wait for the solver. A repair at once would switch units twice."""
TOMORROWS_TURN = timedelta(minutes=1)
"""How long a steady stream of forecasts for today can keep tomorrow's plan waiting."""


class Planning:
    def __init__(self, site: Site, planner: Planner, prover: Prover, outlook: GasOutlook) -> None:
        self._site, self._planner, self._outlook = site, planner, outlook
        self._proofs = Proofs(prover, site.rules.bound_time_limit_s)
        self._seen = SeenDays(site)
        self.horizon = Horizon(site)
        self.pacing = Pacing()
        self.today: Brief | None = None
        self.tomorrow: Brief | None = None
        self._solve: SolveJob | None = None
        self._outdated_since: datetime | None = None
        self._tomorrow_waits_since: datetime | None = None

    @property
    def briefs(self) -> list[Brief]:
        return [brief for brief in (self.today, self.tomorrow) if brief]

    def solving(self, now: datetime) -> bool:
        return self._solve is not None or self._wanted(now) is not None

    def secure_hour(self, now: datetime) -> None:
        """Makes today's standing plan fit to give this hour's setpoints, or leaves that to a solve that is near."""
        if self._solve and not self._solve.started_at <= now < self._overrun_at(self._solve):
            overran = now > self._solve.started_at
            self._stop_solve()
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
        waits = self.tomorrow and self.tomorrow.cause
        self._tomorrow_waits_since = min(self._tomorrow_waits_since or now, now) if waits else None
        if not any(brief.cause or (brief.standing and brief.standing.repaired) for brief in self.briefs):
            self.pacing.recover()

    def jobs(self, now: datetime, *, at_once: bool = False) -> list[Job]:
        brief = self._wanted(now)
        if self._solve and brief and brief.day < self._solve.brief.day and brief.cause and not brief.cause.is_routine:
            self._stop_solve()
        if self._solve or (brief and not at_once and now < self.pacing.quiet_at(now)):
            return []
        if brief is None:
            return self._proofs.jobs(now)
        self._proofs.give_way()
        self.pacing.start()
        seen = self._seen.up_to(brief.day, day_of(now, self._site.plant.zone))
        self._solve = SolveJob(brief, self._site.rules, seen, self._planner, self._outlook, now)
        return [self._solve]

    def finish(self, outcome: Outcome, now: datetime) -> None:
        job, solved = outcome.job, outcome.solved
        if isinstance(job, BoundJob):
            if self._proofs.finish(job) and solved:
                self._add_bound(solved, now)
        elif isinstance(job, SolveJob) and job is self._solve:
            self._solve = None
            if solved is None:
                self._fail(f"A solve failed: {outcome.error}.", now)
            elif self._still_fits(job.brief, solved, now):
                self._adopt(replace(solved.standing, at=now), now, solved)
                self.pacing.retry_at = None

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

    def _stop_solve(self) -> None:
        if self._solve:
            self._solve.stopped.set()
            self._solve = None

    def _wanted(self, now: datetime) -> Brief | None:
        """Today comes first, since tomorrow starts from it."""
        routine = self.today and self.today.cause and self.today.cause.is_routine
        if routine and now >= (self._tomorrow_waits_since or now) + TOMORROWS_TURN:
            return self.tomorrow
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
        pairs = zip(brief.problem.steps, solved.solution.evaluation.commitment, strict=False)
        return all(hour.clip(counts) == counts for hour, counts in pairs)

    def _fail(self, message: str, now: datetime) -> None:
        self.pacing.fail(message, now)
        today = self.horizon.today(now)
        if today and today.cause:
            self._adopt(stopgap(today, now), now)
            today = self.horizon.today(now)
        if (tomorrow := self.horizon.tomorrow(now, today)) and tomorrow.cause:
            self._adopt(stopgap(tomorrow, now), now)

    def _adopt(self, standing: Standing, now: datetime, solved: Solved | None = None) -> None:
        plan, today = standing.plan, day_of(now, self._site.plant.zone)
        self._site.stand(standing, today)
        self._seen.note(plan.date, plan.min_gas.discount)
        self._proofs.replace(plan.date, solved, today)
        if plan.date == today:
            self._outdated_since = None
        else:
            self._tomorrow_waits_since = None

    def _add_bound(self, solved: Solved, now: datetime) -> None:
        standing = self._site.standing(solved.standing.plan.date)
        if standing and solved.solution.report != standing.plan.solver:
            plan = standing.plan.model_copy(update={"solver": solved.solution.report})
            self._site.stand(replace(standing, plan=plan), day_of(now, self._site.plant.zone))
