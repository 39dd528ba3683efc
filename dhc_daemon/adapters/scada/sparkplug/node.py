"""The edge node: a thread that keeps a session open, and tells it the daemon's latest state."""

import logging
import threading
from collections.abc import Callable, Collection

from paho.mqtt.client import Client

from dhc_daemon.adapters.scada.settings import SparkplugSettings
from dhc_daemon.adapters.scada.sparkplug.host import PrimaryHost
from dhc_daemon.adapters.scada.sparkplug.levels import LEVELS, LevelWrites
from dhc_daemon.adapters.scada.sparkplug.metrics import metrics_of
from dhc_daemon.adapters.scada.sparkplug.payload import Metric, Value
from dhc_daemon.adapters.scada.sparkplug.session import GOODBYE_S, SEQUENCE_WRAPS_AT, Session
from dhc_daemon.dispatch.messages import Heartbeat, Message
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.goals import Reference

log = logging.getLogger(__name__)

RETRY_S = 2.0


class EdgeNode:
    def __init__(
        self,
        settings: SparkplugSettings,
        plant_name: str,
        dial: Callable[[], Client],
        submit: Callable[[Message, str], object],
    ) -> None:
        self._settings, self._dial, self._submit = settings, dial, submit
        self._name = settings.node or plant_name
        self._metrics: list[Metric] = []
        self._reference: Reference | None = None
        self._writes = LevelWrites()
        self._bd_seq = 0
        self._fault: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sparkplug", daemon=True)
        self._thread.start()

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        self._reference, self._metrics = view.reference, metrics_of(view, heartbeat)

    def close(self) -> None:
        """Sends what was last shown, and then the death."""
        self._closing.set()
        self._thread.join(2 * GOODBYE_S)

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._settings.group}/{kind}/{self._name}"

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                self._live()
            except Exception as error:
                if str(error) != self._fault:
                    unforeseen = not isinstance(error, OSError | InputError)
                    log.warning("Sparkplug: %s; trying again every %g s", error, RETRY_S, exc_info=unforeseen)
                self._fault = str(error)
                self._closing.wait(RETRY_S)

    def _live(self) -> None:
        """One session. An attempt that never reaches the broker sends no will, and so uses up no `bdSeq`."""
        host = PrimaryHost(self._settings.primary_host) if self._settings.primary_host else None
        session = Session(self._dial(), self._topic, self._bd_seq, host, self._write)
        self._bd_seq = (self._bd_seq + 1) % SEQUENCE_WRAPS_AT
        try:
            closing = False
            while not (closing or session.deserted):
                session.listen()
                closing = self._closing.is_set()
                session.report(self._metrics)
                self._writes.settle(self._reference)
        finally:
            if session.accepted:
                self._fault = None
            session.end()
        if session.deserted:
            log.warning("Sparkplug: the primary host has gone offline, and so has the node")

    def _write(self, values: dict[str, Value]) -> Collection[str]:
        """Returns the metrics whose value stays, so that the host does not go on showing what it wrote."""
        if others := values.keys() - LEVELS:
            log.warning("Sparkplug: ignored a write to %r; only %s and %s are writable", min(others)[:100], *LEVELS)
        if self._reference is None or others == values.keys():
            return others
        try:
            request = self._writes.request(values, self._reference)
        except InputError as error:
            log.warning("Sparkplug: %s", error)
            return values.keys()
        self._submit(request, "sparkplug")
        return values.keys() if request.reference == self._reference else others
