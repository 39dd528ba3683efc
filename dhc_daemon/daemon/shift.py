"""A spell in which this daemon runs the plant: from getting the lock to stopping, losing it, or starting over."""

from dataclasses import dataclass, replace

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.adapters.mqtt.events import Incoming
from dhc_daemon.adapters.mqtt.limits import Limits
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.store.locks import PlantLock
from dhc_daemon.daemon.clock import Clock, Timer
from dhc_daemon.daemon.events import Event, Events, Finished, Submission, Wake
from dhc_daemon.daemon.intake import Intake
from dhc_daemon.daemon.logbook import Logbook
from dhc_daemon.daemon.publishers import Publishers
from dhc_daemon.daemon.solves import Solves
from dhc_daemon.dispatch.alarms import AlarmCode
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.jobs import Planner
from dhc_daemon.dispatch.ports import Store
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.plant import Plant


@dataclass(frozen=True)
class Means:
    """What outlasts a shift."""

    clock: Clock
    lock: PlantLock
    metrics: Metrics
    planner: Planner


class Shift:
    def __init__(self, site: Site, store: Store, events: Events, means: Means) -> None:
        self._site, self._events, self._means = site, events, means
        self._dispatcher = Dispatcher(
            site.plant, site.settings.planning, store, means.clock.now(), planner=means.planner
        )
        self.view: View = self._dispatcher.view()
        """The one last published. Any thread may read it."""
        self._alarms: dict[AlarmCode, str | None] = {}
        self._logbook = Logbook()
        self._limits = Limits(site.settings.mqtt)
        self._solves = Solves(events, means.metrics)
        self._timer = Timer(means.clock, events.wake)
        self._publishers = Publishers(site, events, self._limits, lambda: means.lock.held)
        self._intake = Intake(self._dispatcher, self._publishers.gateways, means.metrics, self._logbook, means.clock)

    @property
    def fault(self) -> str | None:
        """Why nothing reaches the plant, if so."""
        return self._publishers.fault

    def step(self, wait_s: float) -> None:
        """One turn of the event loop. A tick works out what is due, so a late or a spare one does no harm."""
        for event in self._events.batch(min(wait_s, self._publishers.seconds_to_beat)):
            if self._means.lock.held:
                self._handle(event)
        if not self._means.lock.held:
            return
        for code, message in self._publishers.alarms.items():
            self.set_alarm(code, message)
        now = self._means.clock.now()
        self._dispatcher.tick(now)
        for job in self._dispatcher.jobs(now) if self._solves.ready else ():
            self._solves.start(job)
        self._timer.set(self._dispatcher.next_due(now))
        self._publish(self._dispatcher.view())
        if self._publishers.started:  # Loading takes the GIL, so stored setpoints go first.
            self._solves.load_kernels(self._site.settings.planning.solver)

    def change_plant(self, plant: Plant) -> None:
        self._site = replace(self._site, plant=plant)
        self._publishers.gateways.change_plant(plant)
        self._dispatcher.change_plant(plant, self._means.clock.now())

    def set_alarm(self, code: AlarmCode, message: str | None) -> None:
        if message != self._alarms.get(code):
            self._alarms[code] = message
            self._dispatcher.set_alarm(code, message, self._means.clock.now())

    def close(self) -> None:
        self._timer.stop()
        self._publishers.close(self.view if self._means.lock.held else None)
        self._means.metrics.set_broker_connected(False)

    def _handle(self, event: Event) -> None:
        match event:
            case Wake():
                pass
            case Incoming():
                self._intake.take(event, self._site)
                self._limits.release(len(event.delivery.payload))
            case Submission():
                self._intake.take_submission(event)
            case Finished(outcome):
                self._dispatcher.finish(outcome, self._means.clock.now())
            case _:
                self._publishers.handle(event)

    def _publish(self, view: View) -> None:
        """Whoever gets a response can already see its effect."""
        if self._means.lock.held:  # A commit may have waited long enough to lose it.
            self.view = view
            self._means.metrics.set_broker_connected(self._publishers.publisher is not None)
            self._publishers.show(view)
            self._intake.answer(self._publishers.publisher, stored=view.stored)
            self._logbook.note(view)
