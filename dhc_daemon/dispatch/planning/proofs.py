"""The bounds that plans in force still lack. They are proven one at a time, and only while no solve wants the cores."""

from datetime import date, datetime

from dhc_daemon.dispatch.jobs import BoundJob, Job, Prover, Solved
from dhc_daemon.dispatch.planning.pacing import overrun_at


class Proofs:
    def __init__(self, prover: Prover, time_limit_s: float) -> None:
        self._prover, self._time_limit_s = prover, time_limit_s
        self._owed: dict[date, Solved] = {}
        self._job: BoundJob | None = None

    def replace(self, day: date, solved: Solved | None, today: date) -> None:
        """The day has a new plan, which a solve made or else a repair."""
        self._owed = {other: owed for other, owed in self._owed.items() if today <= other != day}
        if solved and self._time_limit_s:
            self._owed[day] = solved

    def jobs(self, now: datetime) -> list[Job]:
        if self._job and not self._job.started_at <= now < overrun_at(self._job.started_at, self._time_limit_s):
            self._settle(self._job)
            self.give_way()
        if self._job or not self._owed:
            return []
        self._job = BoundJob(self._owed[min(self._owed)], self._prover, self._time_limit_s, now)
        return [self._job]

    def give_way(self) -> None:
        """Stops the proof under way. If its plan still stands later, it begins again."""
        if self._job:
            self._job.stopped.set()
            self._job = None

    def finish(self, job: BoundJob) -> bool:
        """Whether it ran to its end, for a plan that still stands."""
        if job is not self._job:
            return False
        self._job = None
        return self._settle(job)

    def _settle(self, job: BoundJob) -> bool:
        day = job.solved.standing.plan.date
        if stands := self._owed.get(day) is job.solved:
            del self._owed[day]
        return stands
