"""When a search or a proof must end."""

import math
import time
from collections.abc import Callable


class Deadline:
    def __init__(self, seconds: float | None = None, stop: Callable[[], bool] | None = None) -> None:
        self._end, self._stop = math.inf if seconds is None else time.perf_counter() + seconds, stop

    @property
    def has_passed(self) -> bool:
        return time.perf_counter() > self._end or (self._stop is not None and self._stop())
