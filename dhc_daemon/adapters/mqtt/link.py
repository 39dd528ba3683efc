"""One connection to the broker, from its first packet to its last.

Each link has a paho client of its own. A paho client that reconnects sends what it queued while offline after
whatever is published on connecting, which would leave a stale setpoint retained.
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
from dhc_daemon.adapters.mqtt.limits import BrokerLimits
from dhc_daemon.adapters.mqtt.subscriptions import Subscriptions
from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.model.base.errors import InputError

log = logging.getLogger(__name__)

SESSION_KEPT_S = 30 * 24 * 3600
CONNACK_TIMEOUT_S = 3.0
"""Some brokers that lack MQTT 5 misread its first packet, and wait for more of it."""
CLOSE_TIMEOUT_S = 2.0
"""How long closing waits for the broker to confirm what was published."""
LONGEST_REPLY_S = 60.0


@dataclass(frozen=True)
class Will:
    topic: str
    payload: bytes
    retain: bool = False


@dataclass(frozen=True)
class Delivery:
    """A message from the broker."""

    link: "Link"
    topic: str
    payload: bytes = field(repr=False)
    retained: bool
    qos: int
    mid: int

    def ack(self) -> None:
        """Acknowledge the message. Until then, the broker delivers it again to a durable session's next link."""
        self.link.ack(self)


class Listener:
    """The callbacks of a connection. They run on the link's own thread, so none may block."""

    def will(self) -> Will | None:
        """Give the last will for the next attempt to connect."""
        return None

    def may_connect(self) -> bool:
        return True

    def connected(self, link: "Link") -> None:
        """The broker has accepted the link. Subscribe here."""

    def subscribed(self, link: "Link") -> None:
        """The broker has answered every subscription."""

    def received(self, delivery: Delivery) -> None:
        """A message has come. On a durable session, it must be acknowledged."""

    def published(self, topic: str, refusal: str | None) -> None:
        """The broker has taken a publication, or refused it. It tells of refusals only in MQTT 5, at QoS 1."""

    def disconnected(self, reason: str) -> None:
        """A link has ended, or an attempt has failed."""


class Link:
    """A connection that keeps to the broker's limits. Any thread may use it. Once it has ended, it drops all input."""

    def __init__(
        self, settings: MqttSettings, client_id: str, listener: Listener, *, durable: bool, limits: BrokerLimits
    ) -> None:
        self.limits = limits
        """What is assumed of the broker, until it accepts the link and states its limits."""
        self.accepted = False
        self.refusal: str | None = None
        """Why the broker, or the network, turned the link away."""
        self.subscriptions = Subscriptions()
        self._settings, self._listener, self._durable = settings, listener, durable
        self._reason = CLOSED
        self._ended = threading.Event()
        self.reply_timeout_s = min(2 * settings.keepalive_s + 2, LONGEST_REPLY_S)
        """Longer than the keep-alive takes to find a dead link, so that the alarm names the right cause."""
        self._sending = threading.Lock()
        self._queued: deque[tuple[str, bytes, bool]] = deque()
        self._in_flight: dict[int, tuple[str, int]] = {}
        """The topic and the payload's size, by mid."""
        self._results: deque[tuple[int, str | None]] = deque()
        self._oversized: deque[tuple[str, str]] = deque()
        self._too_large: dict[str, str] = {}
        """Topics whose latest message was not sent. A late result for an earlier one must not hide that."""
        self._echo_due: dict[str, float] = {}
        self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            clean_session=None if limits.v5 else not durable,
            protocol=MQTTProtocolVersion.MQTTv5 if limits.v5 else MQTTProtocolVersion.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=durable,
        )

    @property
    def backlog(self) -> int:
        """How many publications the broker has yet to confirm."""
        return len(self._queued) + len(self._in_flight)

    @property
    def largest_in_flight(self) -> int:
        """The size of the largest payload that was sent and is not confirmed."""
        return max((size for _, size in self._in_flight.copy().values()), default=0)

    @property
    def unechoed(self) -> set[str]:
        """Topics that this link both publishes and subscribes to, and on which its message has not come back in time.

        Only messages whose refusal the broker cannot report are watched: those at QoS 0, and all in MQTT 3.1.1.
        """
        return {topic for topic, due in self._echo_due.copy().items() if time.monotonic() > due}

    def run(self) -> str:
        """Connect, and serve the socket until the link ends. Return why it ended."""
        try:
            self._connect()
            began, may_fall_back = time.monotonic(), self.limits.v5 and self._settings.version == "auto"
            while not self._ended.is_set() and self._client.loop(0.5) == MQTTErrorCode.MQTT_ERR_SUCCESS:
                self._report_results()
                waited_s = time.monotonic() - began
                if not self.accepted and waited_s > (CONNACK_TIMEOUT_S if may_fall_back else self.reply_timeout_s):
                    break
                if self.subscriptions.unanswered and waited_s > self.reply_timeout_s:
                    self._reason = "it does not answer the subscriptions; see its log"
                    break
        except (OSError, InputError) as error:
            self._reason = describe_error(error)
            self.refusal = None if isinstance(error, ConnectionResetError) else self._reason
        except Exception:  # Left to paho, this would end its thread and leave the client looking connected.
            log.exception("The connection to the broker failed")
        self._ended.set()
        self._release_client()
        return self._reason

    def subscribe(self, filters: Mapping[str, int], *, retain_as_published: bool = False) -> None:
        """Subscribe to each filter at its QoS. With the flag, MQTT 5 also marks live messages as retained."""
        wanted: list[Any] = [
            (topic, SubscribeOptions(qos, retainAsPublished=retain_as_published) if self.limits.v5 else qos)
            for topic, qos in filters.items()
        ]
        self.subscriptions.add(self._client.subscribe(wanted)[1], filters)

    def publish(self, topic: str, payload: bytes, *, qos: int = 1, retain: bool = False) -> None:
        """Send a message. At QoS 1 it waits, in order, while the broker's Receive Maximum is reached."""
        qos, retain = min(qos, self.limits.max_qos), retain and self.limits.retains
        with self._sending:
            if self._ended.is_set():
                return
            if refusal := self.limits.refuses_size(topic, payload):
                self._too_large[topic] = refusal
                self._oversized.append((topic, refusal))
                return
            self._too_large.pop(topic, None)
            if not (qos and self.limits.v5) and self.subscriptions.match(topic):
                self._echo_due.setdefault(topic, time.monotonic() + self.reply_timeout_s)
            if qos:
                self._queued.append((topic, payload, retain))
                self._send_queued()
            else:
                self._in_flight[self._client.publish(topic, payload, 0, retain).mid] = topic, len(payload)

    def ack(self, delivery: Delivery) -> None:
        if not self._ended.is_set():
            self._client.ack(delivery.mid, delivery.qos)

    def close(self, *, with_will: bool = False) -> None:
        """Send what is left, and disconnect. The broker discards the will, unless MQTT 5 can ask it not to."""
        deadline = time.monotonic() + CLOSE_TIMEOUT_S
        while self.backlog and time.monotonic() < deadline and not self._ended.wait(0.005):
            pass
        if self.accepted and not self.backlog and not self._ended.is_set():
            reason = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")
            self._client.disconnect(reason if with_will and self.limits.v5 else None)
            self._ended.wait(CLOSE_TIMEOUT_S)
        self.cut()

    def cut(self) -> None:
        """Close the socket without sending anything more. The broker publishes the will."""
        self._ended.set()
        with suppress(OSError):
            if isinstance(channel := self._client.socket(), socket.socket):
                socket.socket.shutdown(channel, socket.SHUT_RDWR)  # Not the TLS layer's, which the other thread uses.

    def _connect(self) -> None:
        client, settings = self._client, self._settings
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_message, client.on_subscribe = self._on_message, self._on_subscribe
        client.on_publish, client.on_socket_open = self._on_publish, _send_without_delay
        client.on_socket_register_write = lambda *_: None  # With this set, only `loop` writes to the socket.
        if settings.username:
            client.username_pw_set(
                settings.username, settings.password.get_secret_value() if settings.password else None
            )
        if context := tls_context(settings):
            client.tls_set_context(context)
        if will := self._listener.will():
            client.will_set(will.topic, will.payload, self.limits.max_qos, will.retain and self.limits.retains)
        session: dict[str, Any] = {}
        if self.limits.v5 and self._durable:
            session = {"clean_start": False, "properties": Properties(PacketTypes.CONNECT)}  # type: ignore[no-untyped-call]
            session["properties"].SessionExpiryInterval = SESSION_KEPT_S
        client.connect(settings.host, settings.port, settings.keepalive_s, **session)

    def _release_client(self) -> None:
        """Close the socket and drop the callbacks, through which the client would keep this link alive."""
        client = self._client
        if channel := client.socket():
            channel.close()
        client.on_connect = client.on_disconnect = client.on_message = client.on_subscribe = client.on_publish = None

    def _send_queued(self) -> None:
        while self._queued and len(self._in_flight) < self.limits.max_in_flight:
            topic, payload, retain = self._queued[0]
            self._in_flight[self._client.publish(topic, payload, 1, retain).mid] = topic, len(payload)
            self._queued.popleft()

    def _report_results(self) -> None:
        """Tell the listener how publications ended. paho's callback may run before `publish` has noted the mid."""
        while self._results or self._oversized:
            while self._oversized:  # Before the result of anything that was published later.
                self._listener.published(*self._oversized.popleft())
            if self._results:
                mid, refusal = self._results.popleft()
                with self._sending:
                    topic, _ = self._in_flight.get(mid, (None, 0))
                if topic is not None:
                    self._listener.published(topic, refusal or self._too_large.get(topic))
                with self._sending:
                    self._in_flight.pop(mid, None)
                    self._send_queued()

    def _on_connect(self, client: Client, _data: Any, _flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._reason, self.refusal = describe_refusal(reason), str(reason)
            return
        self.accepted, self.limits = True, self.limits.stated_in(properties)
        if keepalive_s := getattr(properties, "ServerKeepAlive", 0):
            client._keepalive = min(keepalive_s, client.keepalive)  # paho ignores it, and has no setter once connected.
        self._listener.connected(self)

    def _on_disconnect(self, _client: Client, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason == "Keep alive timeout":
            self._reason = SILENT
        elif self.accepted and reason.is_failure and reason != "Unspecified error":
            self._reason = describe_refusal(reason)

    def _on_publish(self, _client: Client, _data: Any, mid: int, reason: ReasonCode, _properties: Any) -> None:
        remedy = "check its access list" if reason == "Not authorized" else "see its log"
        self._results.append((mid, f"{str(reason).lower()}; {remedy}" if reason.is_failure else None))

    def _on_message(self, client: Client, _data: Any, message: MQTTMessage) -> None:
        delivery = Delivery(self, message.topic, bytes(message.payload), bool(message.retain), message.qos, message.mid)
        if not delivery.retained:
            self._echo_due.pop(delivery.topic, None)
        if self.subscriptions.match(delivery.topic):
            self._listener.received(delivery)
        else:
            delivery.ack()
            for filters in self.subscriptions.stale_filters(delivery.topic):
                client.unsubscribe(filters)

    def _on_subscribe(self, _client: Client, _data: Any, mid: int, reasons: list[ReasonCode], _properties: Any) -> None:
        self.subscriptions.answer(mid, reasons)
        if not self.subscriptions.unanswered:
            self._listener.subscribed(self)


def _send_without_delay(_client: Client, _data: Any, channel: Any) -> None:
    channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
