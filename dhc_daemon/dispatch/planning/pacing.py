"""How soon a solve may start: after a flood of forecasts, and after a failure."""

from datetime import datetime, timedelta

QUIET = timedelta(seconds=0.5)
"""Forecasts that come closer together than this are a flood, and the solve waits for its end."""
LONGEST_WAIT = timedelta(seconds=2)
FIRST_RETRY = timedelta(seconds=30)
LAST_RETRY = timedelta(minutes=15)


def overrun_at(started_at: datetime, time_limit_s: float) -> datetime:
    return started_at + timedelta(seconds=2 * time_limit_s + 10)


class Pacing:
    def __init__(self) -> None:
        self._forecast_at: datetime | None = None
        self._flood_since: datetime | None = None
        self._pause = FIRST_RETRY
        self.failure: str | None = None
        self.retry_at: datetime | None = None

    def note_forecast(self, now: datetime) -> None:
        in_flood = self._forecast_at is not None and abs(now - self._forecast_at) < QUIET
        self._flood_since = (self._flood_since or now) if in_flood else None
        self._forecast_at = now

    def quiet_at(self, now: datetime) -> datetime:
        if self._flood_since is None or self._forecast_at is None or now < self._forecast_at:
            return now
        return min(self._forecast_at + QUIET, self._flood_since + LONGEST_WAIT)

    def start(self) -> None:
        self._flood_since = None

    def fail(self, message: str, now: datetime) -> None:
        self.failure, self.retry_at = message, now + self._pause
        self._pause = min(2 * self._pause, LAST_RETRY)

    def recover(self) -> None:
        self.failure, self.retry_at, self._pause = None, None, FIRST_RETRY

    def may_retry(self, now: datetime) -> bool:
        return self.retry_at is None or not now < self.retry_at <= now + LAST_RETRY
