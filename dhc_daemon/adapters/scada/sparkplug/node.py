"""The edge node. The daemon's thread gives it the state, and its connection's thread the hosts' messages."""

import logging
import threading
from collections.abc import Callable, Collection

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.faults import CLOSED
from dhc_daemon.adapters.mqtt.link import Delivery, Link, Listener, Will
from dhc_daemon.adapters.scada.sparkplug.commands import Commands
from dhc_daemon.adapters.scada.sparkplug.host import PrimaryHost
from dhc_daemon.adapters.scada.sparkplug.metrics import metrics_of
from dhc_daemon.adapters.scada.sparkplug.payload import Metric
from dhc_daemon.adapters.scada.sparkplug.session import SEQUENCE_WRAPS_AT, Session, death
from dhc_daemon.adapters.settings.scada import SparkplugSettings
from dhc_daemon.dispatch.messages import Heartbeat, Message
from dhc_daemon.dispatch.view import View

log = logging.getLogger(__name__)


class EdgeNode(Listener):
    def __init__(
        self,
        settings: SparkplugSettings,
        plant_name: str,
        connect: Callable[[Listener], Connection],
        submit: Callable[[Message, str], object],
    ) -> None:
        self._settings, self._name = settings, settings.node or plant_name
        self._commands = Commands(submit)
        self._lock = threading.Lock()
        self._metrics: list[Metric] = []
        self._next_bd_seq = 0
        self._session: Session | None = None
        self._host: PrimaryHost | None = None
        self._closed = False
        self._known_fault: str | None = None
        """Needs no warning: it has had one, or it is the node's own goodbye."""
        self._connection = connect(self)
        self._connection.start()

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        with self._lock:
            self._metrics = metrics_of(view, heartbeat)
            self._commands.see(view.reference)
            self._report()

    def close(self, *, goodbye: bool) -> None:
        with self._lock:
            session, self._session, self._closed = self._session, None, True
        if session and goodbye:
            session.end()
        self._connection.stop(goodbye=False)

    def will(self) -> Will:
        return Will(self._topic("NDEATH"), death(self._next_bd_seq))

    def may_connect(self) -> bool:
        return not self._closed

    def connected(self, link: Link) -> None:
        with self._lock:
            if self._closed:
                return
            self._known_fault = None
            self._session = Session(link, self._topic, self._next_bd_seq)
            self._next_bd_seq = (self._next_bd_seq + 1) % SEQUENCE_WRAPS_AT
            self._host = PrimaryHost(self._settings.primary_host) if self._settings.primary_host else None
            link.subscribe({self._topic("NCMD"): 1} | ({self._host.topic: 1} if self._host else {}))
            self._report()
        waiting = f"; its birth waits until {self._host.topic} says online" if self._host else ""
        log.info("Sparkplug: the node %s/%s is connected%s", self._settings.group, self._name, waiting)

    def received(self, delivery: Delivery) -> None:
        with self._lock:
            if self._host and delivery.topic == self._host.topic:
                self._follow(self._host, delivery.payload)
            elif delivery.topic == self._topic("NCMD") and not delivery.retained:
                self._report(self._commands.obey(delivery.payload))

    def disconnected(self, reason: str) -> None:
        with self._lock:
            self._session = None
        if reason != self._known_fault and not self._closed:
            log.warning("Sparkplug: no connection to the broker: %s", reason)
        self._known_fault = reason

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._settings.group}/{kind}/{self._name}"

    def _report(self, again: Collection[str] = ()) -> None:
        if self._session and self._metrics and (self._host is None or self._host.online):
            self._session.report(self._metrics, again)

    def _follow(self, host: PrimaryHost, state: bytes) -> None:
        host.hear(state)
        if self._session and self._session.born and not host.online:
            log.warning("Sparkplug: the primary host is offline, so the node goes offline too")
            threading.Thread(target=self._session.end, name="sparkplug death", daemon=True).start()
            self._session, self._known_fault = None, CLOSED
        self._report()
