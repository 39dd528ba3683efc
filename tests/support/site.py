"""The page's view of a daemon: the real dispatcher and solver, on a clock that the test moves."""

import threading
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta

from prometheus_client import CollectorRegistry

from dhc_daemon import solver
from dhc_daemon.adapters.settings import HttpSettings
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore, Received
from dhc_daemon.documents.messages import Forecast
from dhc_daemon.model.parts.time_grid import day_start
from dhc_daemon.study.sample_loads import sample_loads
from dhc_daemon.web.app import create_app
from dhc_daemon.web.daemon_port import DaemonPort
from dhc_daemon.web.server import WebServer
from tests.support.plants import DAY, plant_named

TOKEN = "a-token-for-the-tests"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


def _hasty(problem, options, warm_start=None):
    return solver.solve(problem, replace(options, effort=0.1), warm_start)


class Site:
    """It starts at 20 past the hour, with no forecast."""

    def __init__(self, plant=None, day=DAY, hour=10, planner=_hasty, **rules):
        self.plant, self.day, self.store = plant or plant_named("small"), day, MemoryStore()
        self.now = day_start(day, self.plant.zone) + timedelta(hours=hour, minutes=20)
        self.fault, self.registry, self._lock = None, CollectorRegistry(), threading.Lock()
        rules = Rules(**{"bound_time_limit_s": 0, **rules})
        self.dispatcher = Dispatcher(self.plant, rules, self.store, self.now, planner=planner)
        self.wait()

    def wait(self, **span):
        with self._lock:
            self.now += timedelta(**span)
            self.dispatcher.tick(self.now)
            self._settle()

    def tell(self, message, source="mqtt"):
        with self._lock:
            reply = self.dispatcher.receive(message, source, self.now)
            self._settle()
        return reply

    def forecast(self, days=2):
        assert self.tell(Forecast(loads=sample_loads(self.plant, self.day, days))).status == "ok"
        return self

    def requests(self):
        """The history's requests, as (source, topic, payload)."""
        received = [entry for entry in self.store.history if isinstance(entry, Received)]
        return [(entry.source, entry.topic, entry.payload) for entry in received if entry.topic != Forecast.topic]

    def client(self, **http):
        """Calls the routes without a socket."""
        return create_app(HttpSettings(**{"token": TOKEN, **http}), DaemonPort(**self.ports())).test_client()

    @contextmanager
    def served(self, **http):
        server = WebServer(HttpSettings(**{"port": 0, "token": TOKEN, **http}), **self.ports())
        server.start()
        try:
            yield server
        finally:
            server.stop()

    def _settle(self):
        self.dispatcher.settle(self.now)
        self.view = self.dispatcher.view()

    def submit(self, message, source):
        answer = Future()
        answer.set_result(self.tell(message, source))
        return answer

    def ports(self):
        return dict(view=lambda: self.view, submit=self.submit, health=lambda: self.fault, registry=self.registry)  # noqa: C408
