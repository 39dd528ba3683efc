"""The daemon's end of its connection. It runs on the link's thread, and only turns what it hears into events."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.limits import LimitExceeded, Limits
from dhc_daemon.adapters.mqtt.link import Delivery, Link, Listener, Will
from dhc_daemon.adapters.mqtt.payloads import id_in
from dhc_daemon.adapters.mqtt.topics import ANY_REQUEST, WATCHED, is_inbound, is_watched
from dhc_daemon.dispatch.messages import INBOUND, RequestId


@dataclass(frozen=True)
class LinkUp:
    link: Link


@dataclass(frozen=True)
class LinkDown:
    reason: str


@dataclass(frozen=True)
class Incoming:
    delivery: Delivery
    topic: str | None
    """Without the prefix. None for a topic that is not one of the daemon's own."""
    excess: LimitExceeded | None = None
    """Then the payload has been dropped, and only its id kept."""
    id: RequestId | None = None


@dataclass(frozen=True)
class RetainedFound:
    topic: str


@dataclass(frozen=True)
class PublishResult:
    """The broker answered for `setpoints`, or began or ceased to refuse another of the daemon's own topics."""

    topic: str
    denied: bool


BrokerEvent = LinkUp | LinkDown | Incoming | RetainedFound | PublishResult


class DaemonListener(Listener):
    def __init__(
        self,
        prefix: str,
        mapped_topics: Mapping[str, int],
        limits: Limits,
        post: Callable[[BrokerEvent], None],
        holds_lock: Callable[[], bool],
    ) -> None:
        self._prefix, self._mapped_topics, self._limits = f"{prefix}/", mapped_topics, limits
        self._post, self._holds_lock = post, holds_lock
        self._denied: set[str] = set()

    def will(self) -> Will:
        return Will(self._prefix + topics.STATUS, topics.encode(topics.OFFLINE), retain=True)

    def may_connect(self) -> bool:
        return self._holds_lock()

    def connected(self, link: Link) -> None:
        self._denied = set()
        data = {self._prefix + topic: 1 for topic in INBOUND if not topic.startswith(topics.REQUESTS)}
        link.subscribe({self._prefix + topic: 0 for topic in WATCHED} | dict(self._mapped_topics) | data)
        link.subscribe({self._prefix + ANY_REQUEST: 1}, retain_as_published=True)
        self._post(LinkUp(link))

    def received(self, delivery: Delivery) -> None:
        topic = self._own(delivery.topic)
        if topic and is_watched(topic):
            if delivery.payload and (delivery.retained or topic == topics.STATUS):
                self._post(RetainedFound(topic))
            delivery.ack()
        elif self._limits.swamped:
            delivery.ack()
        else:
            topic = topic if topic and is_inbound(topic) else None
            if excess := self._limits.admit(delivery.topic, len(delivery.payload)):
                self._post(Incoming(replace(delivery, payload=b""), topic, excess, id_in(delivery.payload)))
            else:
                self._post(Incoming(delivery, topic))

    def answered(self, topic: str, refusal: str | None) -> None:
        own, denied = self._own(topic), bool(refusal)
        if own and (own == topics.SETPOINTS or denied != (own in self._denied)):
            (self._denied.add if denied else self._denied.discard)(own)
            self._post(PublishResult(own, denied))

    def disconnected(self, reason: str) -> None:
        self._post(LinkDown(reason))

    def _own(self, topic: str) -> str | None:
        return topic.removeprefix(self._prefix) if topic.startswith(self._prefix) else None
