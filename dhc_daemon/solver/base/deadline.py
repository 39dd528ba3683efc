"""When a search or a proof must end."""

import math
import time
from collections.abc import Callable


class Deadline:
    """A time from now. It also passes as soon as `stop` says so."""

    def __init__(self, seconds: float | None = None, stop: Callable[[], bool] | None = None) -> None:
        self._end, self._stop = math.inf if seconds is None else time.perf_counter() + seconds, stop

    @property
    def has_passed(self) -> bool:
        return time.perf_counter() > self._end or (self._stop is not None and self._stop())

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._end - time.perf_counter())

    def share(self, share: float) -> "Deadline":
        """The end of this share of the time that is left."""
        return Deadline(share * self.seconds_left, self._stop)

    def later(self, seconds: float) -> "Deadline":
        return Deadline(self._end - time.perf_counter() + seconds, self._stop)

    def unless(self, stop: Callable[[], bool]) -> "Deadline":
        """This deadline, with one more reason to stop."""
        first = self._stop
        return Deadline(self._end - time.perf_counter(), lambda: stop() or (first is not None and first()))

    def at_least(self, seconds: float) -> "Deadline":
        return Deadline(max(seconds, self.seconds_left), self._stop)
