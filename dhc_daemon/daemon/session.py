"""The time in which this daemon holds the plant's lock and runs the plant."""

import logging
from dataclasses import dataclass

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.adapters.mqtt.events import Incoming
from dhc_daemon.adapters.mqtt.limits import Limits
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.store.locks import PlantLock
from dhc_daemon.adapters.store.sql_store import SqlStore
from dhc_daemon.daemon.clock import Clock, Timer
from dhc_daemon.daemon.events import Event, Events, JobFinished, Submission, Wake
from dhc_daemon.daemon.intake import Intake
from dhc_daemon.daemon.jobs import JobRunner
from dhc_daemon.daemon.logbook import Logbook
from dhc_daemon.daemon.publishers import Publishers
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.planning.jobs import Planner
from dhc_daemon.dispatch.state.store import StoreError
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.solver import kernels_for

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Services:
    """The parts that last as long as the process."""

    clock: Clock
    lock: PlantLock
    metrics: Metrics
    planner: Planner


class LeaderSession:
    """Connects a dispatcher to the store and the broker.

    A restore or new settings replace the dispatcher and keep the broker's connection, so the plant hears no break.
    """

    def __init__(self, site: Site, events: Events, services: Services) -> None:
        """Raises `InputError` if the database cannot be opened, and `StoreError` if it cannot be read."""
        self._site, self._events, self._services = site, events, services
        self._store = SqlStore.open(site.settings.database, site.plant.name, site.settings.retention_days)
        try:
            self._dispatcher = self._new_dispatcher(site, self._store)
        except StoreError:
            self._store.close()
            raise
        self.view: View = self._dispatcher.view()
        """The one last published. Any thread may read it."""
        self._alarms: dict[AlarmCode, str | None] = {}
        self._logbook = Logbook()
        self._limits = Limits(site.settings.mqtt)
        self._jobs = JobRunner(events, services.metrics)
        self._timer = Timer(services.clock, events.wake)
        self._publishers = Publishers(site, events, self._limits, lambda: services.lock.held)
        self._intake = Intake(self._dispatcher, self._publishers.tags, services.metrics, self._logbook, services.clock)

    @property
    def fault(self) -> str | None:
        """Why nothing reaches the plant, if so."""
        return self._publishers.fault

    def step(self, wait_s: float) -> None:
        """Run one turn of the event loop. A tick works out what is due, so a late or a spare turn does no harm."""
        self._events.wait(min(wait_s, self._publishers.seconds_to_beat))
        began = self._services.clock.now()
        self._follow_restore()
        for event in self._events.batch():
            if self._services.lock.held:
                self._handle(event)
        if not self._services.lock.held:
            return
        for code, message in (self._publishers.alarms | self._intake.check_tags()).items():
            self.set_alarm(code, message)
        now = self._services.clock.now()
        if not began <= self._dispatcher.now <= now:  # Else an event of this turn has served as the tick.
            self._dispatcher.tick(now)
        if not self._dispatcher.view().stored:  # A restore may have come in this turn, and that is no failure.
            self._follow_restore()
        now = self._dispatcher.now
        for job in self._dispatcher.jobs(now) if self._jobs.ready else ():
            self._jobs.start(job)
        self._timer.set(self._dispatcher.next_due(now))
        self._publish(self._dispatcher.view())
        if self._publishers.started:  # Loading takes the GIL, so stored setpoints go first.
            self._jobs.load_kernels(kernels_for(self._site.plant, self._site.settings.planning.solver))

    def save(self) -> None:
        """Commit all that a new dispatcher needs. Raises `StoreError`."""
        self._store.commit(self._dispatcher.unsaved())

    def reload(self, site: Site) -> None:
        """Go on with a new plant file or new settings, but the same `[scada]`. Raises `StoreError`."""
        if site.settings == self._site.settings:
            self._dispatcher.change_plant(site.plant, self._services.clock.now())
        else:
            self.save()
            self._replace_dispatcher(site, self._store)
            self._store.retention_days = site.settings.retention_days
        self._site = site
        self._publishers.tags.change_plant(site.plant)

    def set_alarm(self, code: AlarmCode, message: str | None) -> None:
        if message != self._alarms.get(code):
            self._alarms[code] = message
            self._dispatcher.set_alarm(code, message, self._services.clock.now())

    def close(self) -> None:
        self._timer.stop()
        self._publishers.close(self.view if self._services.lock.held else None)
        self._services.metrics.set_broker_connected(False)
        self._store.close()

    def _new_dispatcher(self, site: Site, store: SqlStore) -> Dispatcher:
        now = self._services.clock.now()
        rules, forecasting = site.settings.planning, site.settings.forecasting
        return Dispatcher(site.plant, rules, store, now, forecasting=forecasting, planner=self._services.planner)

    def _replace_dispatcher(self, site: Site, store: SqlStore) -> None:
        self._dispatcher = self._intake.dispatcher = self._new_dispatcher(site, store)
        self._jobs = JobRunner(self._events, self._services.metrics)
        alarms, self._alarms = self._alarms, {}
        for code, message in alarms.items():
            self.set_alarm(code, message)

    def _follow_restore(self) -> None:
        """Take up a restored database. If that fails, dispatch goes on from memory and the next turn tries again."""
        if not (self._services.lock.held and self._store.was_restored()):
            return
        spare = None
        try:
            spare = self._store.after_restore(self._dispatcher.unsaved())
            self._replace_dispatcher(self._site, spare)
            self._store, spare = spare, self._store
            log.warning("The database was restored; going on with its gas tally and levels")
        except StoreError as error:
            self._logbook.complain(f"The restored database is not yet in use: {error}")
        if spare:
            spare.close()

    def _handle(self, event: Event) -> None:
        match event:
            case Wake():
                pass
            case Incoming():
                if not self._intake.take(event, self._site):
                    self._recover()
                self._limits.release(len(event.delivery.payload))
            case Submission():
                self._intake.take_submission(event)
            case JobFinished(outcome, runner):
                if runner is self._jobs:
                    self._dispatcher.finish(outcome, self._services.clock.now())
            case _:
                self._publishers.handle(event)

    def _recover(self) -> None:
        """Go back to the stored state, if a message that failed has left the dispatcher unable to go on.

        Else the next tick would end the daemon before the message is acknowledged, and so again at every start.
        """
        try:
            self._dispatcher.tick(self._services.clock.now())
        except Exception:
            log.exception("Dispatch fails since that message, and goes on from the stored state without it")
            self._replace_dispatcher(self._site, self._store)

    def _publish(self, view: View) -> None:
        """Publish the view and then the responses, so that whoever gets a response can already see its effect."""
        if self._services.lock.held:  # A commit may have waited long enough to lose it.
            self.view = view
            self._services.metrics.set_broker_connected(self._publishers.publisher is not None)
            self._publishers.show(view)
            self._intake.answer(self._publishers.publisher, stored=view.stored)
            self._logbook.note(view)
