"""One connection to the broker, from its first packet to its last.

Each has a paho client of its own. A client that reconnects sends what it queued while offline after whatever is
published on connecting, which would leave a stale setpoint retained.
"""

import logging
import socket
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from dhc_daemon.adapters.mqtt.faults import CLOSED, SILENT, describe_error, describe_refusal
from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.model.errors import InputError

log = logging.getLogger(__name__)

SESSION_KEPT_S = 30 * 24 * 3600
WELCOME_S = 3.0
"""Some brokers that lack MQTT 5 misread its first packet, and wait for more of it."""
GOODBYE_S = 2.0
"""How long closing waits for the broker to confirm what was published."""


@dataclass(frozen=True)
class Will:
    topic: str
    payload: bytes
    retain: bool = False


@dataclass(frozen=True)
class Delivery:
    link: "Link"
    topic: str
    payload: bytes = field(repr=False)
    retained: bool
    qos: int
    mid: int

    def ack(self) -> None:
        """Until then, the broker would deliver it again to a durable session's next link."""
        self.link.ack(self)


class Listener:
    """Hears of a link on the link's own thread, so none of these may block."""

    def will(self) -> Will | None:
        """Asked before each attempt to connect. It is published at QoS 1."""
        return None

    def may_connect(self) -> bool:
        return True

    def connected(self, link: "Link") -> None:
        """The place to subscribe."""

    def received(self, delivery: Delivery) -> None:
        """On a durable session, each must be acknowledged."""

    def answered(self, topic: str, refusal: str | None) -> None:
        """The broker took a publication, or refused it. Only MQTT 5 tells of refusals."""

    def disconnected(self, reason: str) -> None:
        """A link has ended, or an attempt has failed."""


class Link:
    """Any thread may use it. Once it has ended, all that it is given is dropped."""

    def __init__(self, settings: MqttSettings, client_id: str, listener: Listener, *, durable: bool, v5: bool) -> None:
        self.v5 = v5
        self.accepted = False
        """Whether the broker ever let it in."""
        self.refused = False
        """Whether the broker turned it away, for another reason than the protocol's version."""
        self._settings, self._listener, self._durable = settings, listener, durable
        self._reason = CLOSED
        self._ended = threading.Event()
        self._unconfirmed: dict[int, str] = {}
        self._answers: deque[tuple[int, ReasonCode]] = deque()
        self._numbering = threading.Lock()
        self._filters: dict[int | None, list[str]] = {}
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if v5 else not durable,
            protocol=MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=durable,
        )

    @property
    def backlog(self) -> int:
        """How many publications the broker has yet to confirm."""
        return len(self._unconfirmed)

    @property
    def subscribed(self) -> bool:
        """Whether the broker has answered every subscription."""
        return not self._filters

    def run(self) -> str:
        """Connects, and serves the socket until the link ends. Returns why it did."""
        try:
            self._connect()
            welcome_by = time.monotonic() + WELCOME_S
            while not self._ended.is_set() and self._client.loop(0.5) == MQTTErrorCode.MQTT_ERR_SUCCESS:
                self._match_answers()
                if self.v5 and not self.accepted and time.monotonic() > welcome_by:
                    break
        except (OSError, InputError) as error:
            self._reason, self.refused = describe_error(error), not isinstance(error, ConnectionResetError)
        except Exception:  # Left to paho, this would end its thread and leave the client looking connected.
            log.exception("The connection to the broker failed")
        self._ended.set()
        self._let_go()
        return self._reason

    def subscribe(self, filters: Mapping[str, int], *, retain_as_published: bool = False) -> None:
        """Each with its QoS. With the flag, MQTT 5 marks a message as retained also when it is delivered live."""
        wanted: list[Any] = [
            (topic, SubscribeOptions(qos, retainAsPublished=retain_as_published) if self.v5 else qos)
            for topic, qos in filters.items()
        ]
        if wanted:
            self._filters[self._client.subscribe(wanted)[1]] = list(filters)

    def publish(self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False) -> None:
        with self._numbering:
            if not self._ended.is_set():
                self._unconfirmed[self._client.publish(topic, payload, qos, retain).mid] = topic

    def ack(self, delivery: Delivery) -> None:
        if not self._ended.is_set():
            self._client.ack(delivery.mid, delivery.qos)

    def close(self, *, with_will: bool = False) -> None:
        """Sends what is left and says goodbye. The broker discards the will, unless MQTT 5 can ask it not to."""
        deadline = time.monotonic() + GOODBYE_S
        while self.backlog and time.monotonic() < deadline and not self._ended.wait(0.005):
            pass
        if self.accepted and not self.backlog and not self._ended.is_set():
            reason = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")
            self._client.disconnect(reason if with_will and self.v5 else None)
            self._ended.wait(GOODBYE_S)
        self.cut()

    def cut(self) -> None:
        """Sends nothing more. The broker publishes the will."""
        self._ended.set()
        with suppress(OSError):
            if isinstance(channel := self._client.socket(), socket.socket):
                socket.socket.shutdown(channel, socket.SHUT_RDWR)  # Not the TLS layer's, which the other thread uses.

    def _connect(self) -> None:
        client, settings = self._client, self._settings
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_subscribe = self._on_message, self._on_subscribe
        client.on_publish = lambda _client, _data, mid, reason, _properties: self._answers.append((mid, reason))
        client.on_socket_open = _send_without_delay
        client.on_socket_register_write = lambda *_: None  # With this set, only `loop` writes to the socket.
        if settings.username:
            client.username_pw_set(
                settings.username, settings.password.get_secret_value() if settings.password else None
            )
        if context := tls_context(settings):
            client.tls_set_context(context)
        if will := self._listener.will():
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        session: dict[str, Any] = {}
        if self.v5 and self._durable:
            session = {"clean_start": False, "properties": Properties(PacketTypes.CONNECT)}  # type: ignore[no-untyped-call]
            session["properties"].SessionExpiryInterval = SESSION_KEPT_S
        client.connect(settings.host, settings.port, settings.keepalive_s, **session)

    def _let_go(self) -> None:
        """The client refers to this link through its callbacks, and would keep its sockets until a collection."""
        client = self._client
        if channel := client.socket():
            channel.close()
        client.on_connect = client.on_disconnect = client.on_message = client.on_subscribe = client.on_publish = None

    def _match_answers(self) -> None:
        """Outside paho's callback, which may run before `publish` has noted the message's number."""
        while self._answers:
            mid, reason = self._answers.popleft()
            with self._numbering:
                topic = self._unconfirmed.get(mid)
            if topic is not None:
                self._listener.answered(topic, str(reason).lower() if reason.is_failure else None)
                self._unconfirmed.pop(mid)

    def _on_connect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._reason, self.refused = describe_refusal(reason), reason != "Unsupported protocol version"
        else:
            self.accepted = True
            self._listener.connected(self)

    def _on_disconnect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason == "Keep alive timeout":
            self._reason = SILENT
        elif self.accepted and reason.is_failure and reason != "Unspecified error":
            self._reason = describe_refusal(reason)

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        retained = bool(message.retain)
        self._listener.received(
            Delivery(self, message.topic, bytes(message.payload), retained, message.qos, message.mid)
        )

    def _on_subscribe(self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _properties: Any) -> None:
        for topic, reason in zip(self._filters.pop(mid, ()), reasons, strict=False):
            if reason.is_failure:
                log.warning("The broker refuses the subscription to %s; check its access list", topic)


def _send_without_delay(_client: Client, _data: Any, channel: Any) -> None:
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
