"""Runs the dispatcher's jobs beside the event loop. The kernels release the GIL, so no setpoint waits for them."""

import logging
import threading
import time

from dhc_daemon.adapters.memory import trim_heap
from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.daemon.events import Events, JobFinished
from dhc_daemon.dispatch.planning.jobs import Job
from dhc_daemon.solver import SolverName, kernels_ready, warm_up

log = logging.getLogger(__name__)


class JobRunner:
    """Runs one dispatcher's jobs, each on a thread of its own, so that one that hangs holds up no other."""

    def __init__(self, events: Events, metrics: Metrics) -> None:
        self._events, self._metrics = events, metrics
        self._loader: threading.Thread | None = None
        self.ready = False
        """Whether the kernels are loaded. A job that began earlier would spend its time limit on compiling."""

    def load_kernels(self, solver: SolverName | None) -> None:
        """Start to load the kernels in the background, if the plant needs any. Later calls do nothing."""
        if self._loader is None:
            self._loader = threading.Thread(target=self._load, args=(solver,), name="kernels", daemon=True)
            self._loader.start()

    def start(self, job: Job) -> None:
        threading.Thread(target=self._run, args=(job,), name=job.kind, daemon=True).start()

    def _load(self, solver: SolverName | None) -> None:
        try:
            if solver and not kernels_ready(solver):
                log.info("Compiling the search. This takes up to a minute, and happens only once; plans wait for it")
            if solver:
                warm_up(solver)
        except Exception:  # Each solve will then fail too, which raises the alarm and repairs the standing plan.
            log.exception("The search cannot be loaded")
        self.ready = True
        self._events.wake()

    def _run(self, job: Job) -> None:
        began = time.monotonic()
        outcome = job.run()
        if job.kind == "solve":
            self._metrics.count_solve(time.monotonic() - began, outcome.ok)
        self._events.post(JobFinished(outcome, self))
        trim_heap()
