"""The daemon from start to stop: it stands by until it has the plant's lock, and then runs the plant."""

import logging
import time
from concurrent.futures import Future
from contextlib import ExitStack, closing
from pathlib import Path

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.store.locks import plant_lock
from dhc_daemon.adapters.store.sql_store import SqlStore
from dhc_daemon.adapters.systemd import notify
from dhc_daemon.daemon.checks import read_checked_site
from dhc_daemon.daemon.clock import Clock
from dhc_daemon.daemon.events import Events
from dhc_daemon.daemon.reload import reread
from dhc_daemon.daemon.shift import Means, Shift
from dhc_daemon.dispatch.alarms import AlarmCode
from dhc_daemon.dispatch.jobs import Planner
from dhc_daemon.dispatch.messages import Message, Reply
from dhc_daemon.dispatch.ports import StoreError
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.errors import InputError
from dhc_daemon.solver import solve
from dhc_daemon.web.server import WebServer

log = logging.getLogger(__name__)

PULSE_S = 1.0
"""The loop turns at least this often, whatever the clock does."""
STALLED_S = 30.0


class Daemon:
    """`run` is the event loop. Any other thread, and a signal handler, may call the rest."""

    def __init__(self, config: Path, clock: Clock | None = None, planner: Planner = solve) -> None:
        self._config = config
        self.site: Site = read_checked_site(config)
        lock = plant_lock(self.site.settings.database, self.site.plant.name)
        self._means = Means(clock or Clock(), lock, Metrics(self.view), planner)
        registry = self._means.metrics.registry
        self.web = WebServer(
            self.site.settings.http, view=self.view, submit=self.submit, health=self.health, registry=registry
        )
        self._events = Events()
        self._shift: Shift | None = None
        self._state = "Starting."
        self._stop_wanted = self._reload_wanted = False
        self._pulse_at = time.monotonic()

    def run(self) -> None:
        """Until `stop`. Raises InputError if it cannot start."""
        lock = self._means.lock
        with ExitStack() as parts:
            parts.callback(lock.release)
            lock.acquire()  # First, so that a second daemon is refused for the right reason, and not for its port.
            if self.site.settings.mqtt.embedded:
                from dhc_daemon.adapters.mqtt.embedded import embedded_broker

                parts.enter_context(embedded_broker(self.site.settings.mqtt))
            self.web.start()
            parts.callback(self.web.stop)
            log.info("The page, /metrics and /healthz are at %s", self.web.url)
            while not self._stop_wanted:
                if lock.acquire():
                    self._run_plant()
                else:
                    self._stand_by(lock.why_not)
        log.info("Stopped")

    def stop(self) -> None:
        self._stop_wanted = True
        notify("STOPPING=1")
        self.wake()

    def reload(self) -> None:
        self._reload_wanted = True
        self.wake()

    def wake(self) -> None:
        self._events.wake()

    def submit(self, message: Message, source: str) -> Future[Reply]:
        return self._events.submit(message, source)

    def view(self) -> View | None:
        shift = self._shift
        return shift.view if shift else None

    def health(self) -> str | None:
        """None while what the daemon decides can reach the plant."""
        if (shift := self._shift) is None:
            return self._state
        if (silent_s := time.monotonic() - self._pulse_at) > STALLED_S:
            return f"The event loop has stood still for {silent_s:.0f} s."
        return shift.fault

    def _stand_by(self, reason: str) -> None:
        self._announce(f"Standing by: {reason.removesuffix('.')}.")
        self._events.discard(PULSE_S)
        self._pulse()
        self._reload_if_wanted(None)

    def _run_plant(self) -> None:
        settings, name = self.site.settings, self.site.plant.name
        with closing(SqlStore.open(settings.database, name, settings.retention_days or None)) as store:
            try:
                shift = Shift(self.site, store, self._events, self._means)
            except StoreError as error:
                self._stand_by(str(error))
                return
            try:
                self._pulse()
                self._shift = shift
                self._announce(f"Running {name} in {settings.planning.mode} mode, under {self.site.prefix}.")
                while not self._must_end(shift, store):
                    shift.step(PULSE_S)
            finally:
                self._shift, self._state = None, "Stopping." if self._stop_wanted else "Starting."
                shift.close()
                ended, self._events = self._events, Events()  # Its link and its solves may yet post there.
                ended.discard()

    def _must_end(self, shift: Shift, store: SqlStore) -> bool:
        if not self._means.lock.held:
            log.error("The plant's lock is lost, so nothing more is published")
            return True
        if time.monotonic() - self._pulse_at >= PULSE_S:
            self._pulse()
            if store.was_restored():
                log.warning("The database was restored or taken over; starting again from what it holds")
                return True
        return self._stop_wanted or self._reload_if_wanted(shift)

    def _reload_if_wanted(self, shift: Shift | None) -> bool:
        """Whether the settings changed, which takes a new shift."""
        if not self._reload_wanted:
            return False
        self._reload_wanted, running = False, self.site
        try:
            self.site = reread(self._config, running, all_stored=shift is None or shift.view.stored)
        except InputError as error:
            refusal = f"The files were not reloaded, and the old ones stand: {error}"
            log.error("%s", refusal)
            if shift:
                shift.set_alarm(AlarmCode.PLANT_REFUSED, refusal)
            return False
        log.info("Reloaded %s and %s", self._config, self.site.settings.plant)
        starts_over = self.site.settings != running.settings
        if shift and not starts_over:  # Else the old settings would record setpoints that are never published.
            shift.set_alarm(AlarmCode.PLANT_REFUSED, None)
            shift.change_plant(self.site.plant)
        return starts_over

    def _announce(self, state: str) -> None:
        if state != self._state:
            self._state = state
            log.info("%s", state.removesuffix("."))
            notify("READY=1", f"STATUS={state}")

    def _pulse(self) -> None:
        self._pulse_at = time.monotonic()
        notify("WATCHDOG=1")
