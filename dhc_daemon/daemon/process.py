"""The daemon from start to stop: it stands by until it has the plant's lock, and then runs the plant."""

import logging
import time
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.store.database import UnreachableDatabase
from dhc_daemon.adapters.store.locks import plant_lock
from dhc_daemon.adapters.systemd import notify
from dhc_daemon.daemon.clock import Clock
from dhc_daemon.daemon.config import read_checked_site, reread_site
from dhc_daemon.daemon.events import Events
from dhc_daemon.daemon.session import LeaderSession, Services
from dhc_daemon.dispatch.planning.jobs import Planner
from dhc_daemon.dispatch.state.store import StoreError
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import Message, Reply
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.solver import solve
from dhc_daemon.web.server import WebServer

log = logging.getLogger(__name__)

TURN_S = 1.0
"""The loop turns at least this often, whatever the clock does."""
STALLED_S = 30.0
"""A loop that has not turned for this long fails the health check."""


class Daemon:
    """`run` is the event loop. Any other thread, and a signal handler, may call the rest."""

    def __init__(self, config: Path, clock: Clock | None = None, planner: Planner = solve) -> None:
        self._config = config
        self.site: Site = read_checked_site(config)
        settings = self.site.settings
        lock = plant_lock(settings.database, self.site.plant.name, single_daemon=settings.single_daemon)
        self._services = Services(clock or Clock(), lock, Metrics(self.view), planner)
        registry = self._services.metrics.registry
        self.web = WebServer(settings.http, view=self.view, submit=self.submit, health=self.health, registry=registry)
        self._events = Events()
        self._session: LeaderSession | None = None
        self._state = "Starting."
        self._stop_wanted = self._reload_wanted = False
        self._fed_at = time.monotonic()

    def run(self) -> None:
        """Run until `stop` is called. Raises `InputError` if the daemon cannot start."""
        lock = self._services.lock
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
        session = self._session
        return session.view if session else None

    def health(self) -> str | None:
        """Why the daemon's decisions cannot reach the plant, or None if they can."""
        if (session := self._session) is None:
            return self._state
        if (silent_s := time.monotonic() - self._fed_at) > STALLED_S:
            return f"The event loop has stood still for {silent_s:.0f} s."
        return session.fault

    def _stand_by(self, reason: str) -> None:
        self._announce(f"Standing by: {reason.removesuffix('.')}.")
        self._events.discard(TURN_S)
        self._feed_watchdog()
        self._reload_if_wanted(None)

    def _run_plant(self) -> None:
        try:
            session = LeaderSession(self.site, self._events, self._services)
        except (StoreError, UnreachableDatabase) as error:
            self._stand_by(str(error))
            return
        try:
            self._feed_watchdog()
            self._session = session
            while not self._must_end(session):
                mode = self.site.settings.planning.mode
                self._announce(f"Running {self.site.plant.name} in {mode} mode, under {self.site.prefix}.")
                session.step(TURN_S)
        finally:
            self._session, self._state = None, "Stopping." if self._stop_wanted else "Starting."
            session.close()
            ended, self._events = self._events, Events()  # Its link and its jobs may yet post there.
            ended.discard()

    def _must_end(self, session: LeaderSession) -> bool:
        if not self._services.lock.held:
            log.error("The plant's lock is lost, so nothing more is published")
            return True
        if time.monotonic() - self._fed_at >= TURN_S:
            self._feed_watchdog()
        return self._stop_wanted or self._reload_if_wanted(session)

    def _reload_if_wanted(self, session: LeaderSession | None) -> bool:
        """Reload the files after SIGHUP. Returns whether `[scada]` changed, which takes a new session."""
        if not self._reload_wanted:
            return False
        self._reload_wanted = False
        try:
            site = reread_site(self._config, self.site)
            needs_new_session = site.settings.scada != self.site.settings.scada
            if session and needs_new_session:
                session.save()
            elif session:
                session.reload(site)
        except (InputError, StoreError) as error:
            cause = f"new settings need a working database. {error}" if isinstance(error, StoreError) else error
            refusal = f"The files were not reloaded, and the old ones stand: {cause}"
            log.error("%s", refusal)
            if session:
                session.set_alarm(AlarmCode.PLANT_REFUSED, refusal)
            return False
        self.site = site
        log.info("Reloaded %s and %s", self._config, site.settings.plant)
        if session and not needs_new_session:
            session.set_alarm(AlarmCode.PLANT_REFUSED, None)
        return needs_new_session

    def _announce(self, state: str) -> None:
        if state != self._state:
            self._state = state
            log.info("%s", state.removesuffix("."))
            notify("READY=1", f"STATUS={state}")

    def _feed_watchdog(self) -> None:
        self._fed_at = time.monotonic()
        notify("WATCHDOG=1")
