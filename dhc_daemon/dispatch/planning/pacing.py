"""When a job may start: solves after a flood of forecasts and after a failure, and proofs when no solve waits."""

from datetime import date, datetime, timedelta

from dhc_daemon.dispatch.planning.jobs import BoundJob, Job, Prover, Solved

QUIET = timedelta(seconds=0.5)
"""Forecasts that come closer together than this are a flood, and the solve waits for its end."""
LONGEST_WAIT = timedelta(seconds=2)
FIRST_RETRY = timedelta(seconds=30)
LAST_RETRY = timedelta(minutes=15)


class Debounce:
    """Holds a solve back while forecasts come in a flood."""

    def __init__(self) -> None:
        self._forecast_at: datetime | None = None
        self._flood_since: datetime | None = None

    def note_forecast(self, now: datetime) -> None:
        in_flood = self._forecast_at is not None and abs(now - self._forecast_at) < QUIET
        self._flood_since = (self._flood_since or now) if in_flood else None
        self._forecast_at = now

    def note_solve(self) -> None:
        self._flood_since = None

    def quiet_at(self, now: datetime) -> datetime:
        """Return the earliest time for a solve."""
        if self._flood_since is None or self._forecast_at is None or now < self._forecast_at:
            return now
        return min(self._forecast_at + QUIET, self._flood_since + LONGEST_WAIT)


class Backoff:
    """Spaces the attempts to replace a repaired plan. Each failure doubles the pause."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.failure: str | None = None
        self.retry_at: datetime | None = None
        self._pause = FIRST_RETRY

    def note_failure(self, message: str, now: datetime) -> None:
        self.failure, self.retry_at = message, now + self._pause
        self._pause = min(2 * self._pause, LAST_RETRY)

    def may_retry(self, now: datetime) -> bool:
        return self.retry_at is None or not now < self.retry_at <= now + LAST_RETRY


class ProofQueue:
    """The bounds that segments in force still lack, by their first day. They are proven one at a time."""

    def __init__(self, prover: Prover, time_limit_s: float) -> None:
        self._prover, self._time_limit_s = prover, time_limit_s
        self._owed: dict[date, Solved] = {}
        self._job: BoundJob | None = None

    def note_segment(self, day: date, solved: Solved | None, today: date) -> None:
        """Note that a day has a new segment. `solved` is None for a repair, which gets no bound."""
        self._owed = {other: owed for other, owed in self._owed.items() if today <= other != day}
        if solved and self._time_limit_s:
            self._owed[day] = solved

    def jobs(self, now: datetime) -> list[Job]:
        if self._job and not self._job.is_in_time(now):
            self._strike_off(self._job)
            self.give_way()
        if self._job or not self._owed:
            return []
        self._job = BoundJob(now, self._time_limit_s, self._owed[min(self._owed)], self._prover)
        return [self._job]

    def give_way(self) -> None:
        """Stop the proof under way. If its plan is still in force later, it begins again."""
        if self._job:
            self._job.stopped.set()
            self._job = None

    def finish(self, job: BoundJob) -> bool:
        """Return whether a job ran to its end, for a plan that is still in force."""
        if job is not self._job:
            return False
        self._job = None
        return self._strike_off(job)

    def _strike_off(self, job: BoundJob) -> bool:
        day = job.solved.segment.plan.date
        if is_owed := self._owed.get(day) is job.solved:
            del self._owed[day]
        return is_owed
