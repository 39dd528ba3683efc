"""The real daemon on a thread, with a clock that skips."""

import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from dhc_daemon.daemon import Clock, Daemon
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule
from dhc_daemon.solver import Options, Solution, solve

LONGEST_RUN = timedelta(seconds=50)


class SkippingClock(Clock):
    """After a skip it runs for under a minute, so that a busy machine cannot let it pass the next reading."""

    _due = (datetime.min.replace(tzinfo=UTC),) * 2

    def now(self) -> datetime:
        return min(super().now(), self._stops_at)

    def skip_to(self, instant: datetime) -> None:
        super().skip_to(instant)
        self._stops_at = instant + LONGEST_RUN

    def on_system_clock(self, instant: datetime) -> datetime:
        """As on a real clock, the timer is set once for each instant. The simulation wakes the daemon after a skip."""
        if self._due[0] != instant:
            self._due = instant, super().on_system_clock(instant)
        return self._due[1]


class FastDaemon:
    def __init__(self, config: Path, start: datetime, effort: float) -> None:
        self.clock, self._config, self._effort = SkippingClock(start), config, effort
        self.start()

    def start(self) -> None:
        self.daemon = Daemon(self._config, self.clock, self._solve)
        self._loop = threading.Thread(target=self.daemon.run, name="daemon")
        self._loop.start()

    def close(self) -> None:
        self.daemon.stop()
        self._loop.join()

    def is_up(self) -> bool:
        if not self._loop.is_alive():
            raise RuntimeError(f"the daemon has ended, at {self.clock.now()}")
        return self.daemon.health() is None

    def metrics(self) -> list[Sample]:
        with build_opener(ProxyHandler({})).open(f"{self.daemon.web.url}metrics") as response:
            families = text_string_to_metric_families(response.read().decode())
        return [sample for family in families for sample in family.samples]

    def _solve(self, problem: Problem, options: Options, warm_start: Schedule | None = None, /) -> Solution:
        return solve(problem, replace(options, effort=self._effort), warm_start)
