"""The edge node. The daemon's thread gives it the state, and its connection's thread the hosts' messages."""

import logging
import threading
import time
from collections.abc import Callable, Collection, Mapping

from pydantic import BaseModel, StrictBool, ValidationError

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.link import Delivery, Link, Listener, Will
from dhc_daemon.adapters.mqtt.setpoint_tags import StartsFirst
from dhc_daemon.adapters.scada.sparkplug.commands import Commands
from dhc_daemon.adapters.scada.sparkplug.metrics import metrics_of
from dhc_daemon.adapters.scada.sparkplug.session import REBIRTH, SEQUENCE_WRAPS_AT, Session, death
from dhc_daemon.adapters.settings.scada import SparkplugSettings
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import Heartbeat, Message

log = logging.getLogger(__name__)


class _State(BaseModel):
    online: StrictBool
    timestamp: int


class PrimaryHost:
    """The primary host application, as its STATE messages show it."""

    def __init__(self, name: str) -> None:
        self.topic = f"spBv1.0/STATE/{name}"
        self._state: _State | None = None
        self.awaited_since = time.monotonic()

    @property
    def online(self) -> bool:
        return self._state is not None and self._state.online

    def hear(self, payload: bytes) -> None:
        """Take a STATE message, unless it is older than the last: that is the late will of an earlier session."""
        try:
            state = _State.model_validate_json(payload)
        except ValidationError:
            if payload:
                log.warning('%s: ignored, as it is not like {"online": true, "timestamp": ms}', self.topic)
            return
        if self._state is None or state.timestamp >= self._state.timestamp:
            self._state = state


class EdgeNode(Listener):
    """Publishes the view as Sparkplug metrics, on a connection of its own, and takes the hosts' commands."""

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
        self._shown: tuple[View, Heartbeat] | None = None
        self._starts_first = StartsFirst()
        self._refusals: dict[str, str] = {}
        self._next_bd_seq = 0
        self._session: Session | None = None
        self._host: PrimaryHost | None = None
        self._closed = False
        self._leaving = False
        """The node is closing its connection itself, which is no fault."""
        self.outage: str | None = None
        """Why there is no connection, once an attempt has failed."""
        self._connection = connect(self)
        self._connection.start()

    @property
    def refusals(self) -> dict[str, str]:
        """Why the last publication on a topic was refused, by topic."""
        return self._refusals.copy()

    @property
    def unechoed(self) -> set[str]:
        """The node's topics on which its own messages do not come back."""
        return session.link.unechoed if (session := self._session) else set()

    @property
    def refused_subscriptions(self) -> list[str]:
        return session.link.subscriptions.refused if (session := self._session) else []

    @property
    def host_fault(self) -> str | None:
        """Why the node is not born, if it has waited long for its primary host."""
        session, host = self._session, self._host
        if not session or not host or host.online:
            return None
        if time.monotonic() - host.awaited_since < session.link.reply_timeout_s:
            return None
        return (
            f"The Sparkplug node sends nothing, as {host.topic} does not say online; "
            "check the host, primary_host, and the broker's access list."
        )

    def assume(self, held: Mapping[str, float]) -> None:
        """Take these as the setpoints that the plant heard last."""
        with self._lock:
            self._starts_first.assume(held)

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        """Send the metrics that have changed, without blocking."""
        with self._lock:
            self._shown = view, heartbeat
            self._commands.note_levels(view.reference)
            self._report()

    def close(self, *, goodbye: bool) -> None:
        """Disconnect. Without `goodbye`, send nothing more, since another daemon may have taken over."""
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
            self.outage, self._refusals = None, {}
            self._session = Session(
                link, self._topic, self._next_bd_seq, datatypes_in_data=self._settings.datatypes_in_data
            )
            self._next_bd_seq = (self._next_bd_seq + 1) % SEQUENCE_WRAPS_AT
            self._host = PrimaryHost(self._settings.primary_host) if self._settings.primary_host else None
            echoes = {self._topic("NBIRTH"): 0, self._topic("NDATA"): 0}
            link.subscribe(echoes | {self._topic("NCMD"): 1} | ({self._host.topic: 1} if self._host else {}))
            self._report()
        waiting = f"; its birth waits until {self._host.topic} says online" if self._host else ""
        log.info("Sparkplug: the node %s/%s is connected%s", self._settings.group, self._name, waiting)

    def received(self, delivery: Delivery) -> None:
        with self._lock:
            if self._host and delivery.topic == self._host.topic:
                self._follow(self._host, delivery.payload)
            elif delivery.topic == self._topic("NCMD") and not delivery.retained:
                self._report(self._commands.handle(delivery.payload))
            elif delivery.topic == self._topic("NDATA") and self._topic("NBIRTH") in self.unechoed:
                self._report({REBIRTH})  # The access list has been mended, and the hosts have seen no birth.

    def published(self, topic: str, refusal: str | None) -> None:
        if refusal:
            self._refusals[topic] = refusal
        else:
            self._refusals.pop(topic, None)

    def disconnected(self, reason: str) -> None:
        with self._lock:
            if not (self._leaving or self._closed):
                self.outage = f"The Sparkplug node has no connection to the broker: {reason}."
            self._session, self._leaving = None, False

    def _topic(self, kind: str) -> str:
        return f"spBv1.0/{self._settings.group}/{kind}/{self._name}"

    def _report(self, again: Collection[str] = ()) -> None:
        if self._session and self._shown and (self._host is None or self._host.online):
            self._session.report(metrics_of(*self._shown, self._starts_first), again)

    def _follow(self, host: PrimaryHost, state: bytes) -> None:
        host.hear(state)
        if self._session and self._session.born and not host.online:
            log.warning("Sparkplug: the primary host is offline, so the node goes offline too")
            threading.Thread(target=self._session.end, name="sparkplug death", daemon=True).start()
            self._session, self._leaving = None, True
        self._report()
