"""The broker's limits on what the daemon sends, and the daemon's limits on what arrives."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from dhc_daemon.adapters.settings import MqttSettings

MAX_WAITING = 50_000
MAX_WAITING_BYTES = 64 * 10**6
MAX_TOPICS = 10_000
PUBLISH_OVERHEAD = 10
"""The most that a PUBLISH packet holds besides its topic and payload, in bytes."""


@dataclass(frozen=True)
class BrokerLimits:
    """What a broker can do. Only in MQTT 5 does it say so, in its CONNACK."""

    v5: bool = True
    max_in_flight: int = 20
    max_packet_bytes: int = 2**28
    suspected_max_bytes: int | None = None
    """A limit on payloads that the broker does not state, but shows by closing the connection."""
    max_qos: int = 1
    retains: bool = True

    def stated_in(self, connack: object) -> "BrokerLimits":
        """Return these limits, narrowed by the properties of a CONNACK."""
        return replace(
            self,
            max_in_flight=min(self.max_in_flight, getattr(connack, "ReceiveMaximum", self.max_in_flight)),
            max_packet_bytes=getattr(connack, "MaximumPacketSize", self.max_packet_bytes),
            max_qos=min(self.max_qos, getattr(connack, "MaximumQoS", 1)),
            retains=self.retains and bool(getattr(connack, "RetainAvailable", True)),
        )

    def refuses_size(self, topic: str, payload: bytes) -> str | None:
        """Say why a message is too large to send, if it is. The broker would close the connection."""
        if self.suspected_max_bytes and len(payload) > self.suspected_max_bytes:
            return "it hangs up on a message this large; raise its limit on the packet size, and restart the daemon"
        if len(topic.encode()) + len(payload) + PUBLISH_OVERHEAD <= self.max_packet_bytes:
            return None
        return f"the message is over its maximum packet size of {self.max_packet_bytes:,} bytes; raise that"


@dataclass(frozen=True)
class LimitExceeded:
    message: str
    flood: bool
    """There may be very many of these, so they are left out of the history."""


class Limits:
    """The limits on size, rate and backlog. They are checked before a payload is parsed, so a refusal is quick."""

    def __init__(self, settings: MqttSettings, seconds: Callable[[], float] = time.monotonic) -> None:
        self._settings, self._seconds = settings, seconds
        self._allowance: dict[str, tuple[float, float]] = {}
        self._waiting = self._waiting_bytes = 0
        self._counting = threading.Lock()

    @property
    def swamped(self) -> bool:
        """Whether so many messages wait that even refusals would fill the memory."""
        return self._waiting >= 2 * MAX_WAITING

    def admit(self, topic: str, size: int) -> LimitExceeded | None:
        """Count a message as waiting until `release`, and return the limit it exceeds. A refused one has size 0."""
        exceeded = self._exceeded(topic, size)
        self._count(1, 0 if exceeded else size)
        return exceeded

    def release(self, size: int) -> None:
        self._count(-1, -size)

    def _count(self, messages: int, size: int) -> None:
        with self._counting:
            self._waiting += messages
            self._waiting_bytes += size

    def _exceeded(self, topic: str, size: int) -> LimitExceeded | None:
        if not self._take_allowance(topic):
            most = self._settings.max_messages_per_minute
            remedy = "send fewer, or raise mqtt.max_messages_per_minute"
            return LimitExceeded(
                f"over the rate limit of {most:,} messages a minute on this topic; {remedy}", flood=True
            )
        if size > (most := self._settings.max_payload_bytes):
            remedy = "send less at a time, or raise mqtt.max_payload_bytes"
            cause = f"the payload is too large: {size:,} bytes, over the size limit of {most:,}"
            return LimitExceeded(f"{cause}; {remedy}", flood=False)
        if self._waiting >= MAX_WAITING or self._waiting_bytes + size > MAX_WAITING_BYTES:
            return LimitExceeded("too many messages are waiting; send it again in a moment", flood=True)
        return None

    def _take_allowance(self, topic: str) -> bool:
        """Take a token from the topic's own bucket, so that a flood of forecasts does not shut out an outage."""
        now, most = self._seconds(), self._settings.max_messages_per_minute
        if len(self._allowance) > MAX_TOPICS:
            self._allowance.clear()
        left, then = self._allowance.get(topic, (most, now))
        left = min(most, left + (now - then) * most / 60)
        self._allowance[topic] = (left - 1 if left >= 1 else left, now)
        return left >= 1
