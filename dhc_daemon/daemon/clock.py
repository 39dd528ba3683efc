"""The daemon's clock, and the timer that wakes its event loop."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.background import BackgroundScheduler


class Clock:
    """The system's clock, plus an offset. The demo and the tests use the offset to start at any time, and to skip."""

    def __init__(self, start: datetime | None = None) -> None:
        self._offset = timedelta()
        if start:
            self.skip_to(start)

    def now(self) -> datetime:
        return datetime.now(UTC) + self._offset

    def skip_to(self, instant: datetime) -> None:
        self._offset = instant - datetime.now(UTC)

    def on_system_clock(self, instant: datetime) -> datetime:
        return instant - self._offset


class Timer:
    """Wakes the event loop at the next instant when something is due.

    It is one job at one instant, set anew each time. Cron triggers would skip or repeat a day when the clocks change.
    """

    def __init__(self, clock: Clock, wake: Callable[[], None]) -> None:
        logging.getLogger("apscheduler").setLevel(logging.ERROR)
        self._clock, self._wake = clock, wake
        self._due: datetime | None = None
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None})
        self._scheduler.start()

    def set(self, instant: datetime) -> None:
        if (due := self._clock.on_system_clock(instant)) != self._due:
            self._due = due
            self._scheduler.add_job(self._wake, "date", run_date=due, id="due", replace_existing=True)

    def stop(self) -> None:
        self._scheduler.remove_all_jobs()
        self._scheduler.shutdown(wait=False)
