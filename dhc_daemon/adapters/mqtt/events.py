"""What the daemon's connection tells the event loop. The listener runs on the link's thread, and only posts events."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.limits import LimitExceeded, Limits
from dhc_daemon.adapters.mqtt.link import Delivery, Link, Listener, Will
from dhc_daemon.adapters.mqtt.payloads import id_in
from dhc_daemon.adapters.mqtt.topics import ANY_REQUEST, WATCHED, is_inbound, is_watched
from dhc_daemon.documents.messages import INBOUND, RequestId


@dataclass(frozen=True)
class LinkUp:
    """The daemon is connected and subscribed."""

    link: Link
    retained_setpoints: Mapping[str, float]
    """The bare setpoints that the broker holds, by tag name. They are what the plant heard last."""


@dataclass(frozen=True)
class LinkDown:
    reason: str


@dataclass(frozen=True)
class Incoming:
    """A forecast, a reading, a request, or a message on a mapped topic."""

    delivery: Delivery
    topic: str | None
    """Without the prefix. None for a mapped topic."""
    exceeded: LimitExceeded | None = None
    """If set, the payload has been dropped, and only its id kept."""
    id: RequestId | None = None


@dataclass(frozen=True)
class RetainedFound:
    """The broker holds a message on one of the topics that the daemon publishes."""

    topic: str


@dataclass(frozen=True)
class PublishResult:
    """The broker has answered for `setpoints`, or has begun or ceased to refuse another topic."""

    topic: str
    """With the prefix."""
    refusal: str | None


BrokerEvent = LinkUp | LinkDown | Incoming | RetainedFound | PublishResult


class DaemonListener(Listener):
    """Subscribes to the daemon's topics, and turns what its connection hears into events."""

    def __init__(
        self,
        prefix: str,
        mapped_topics: Mapping[str, int],
        write_topic: str | None,
        limits: Limits,
        post: Callable[[BrokerEvent], None],
        holds_lock: Callable[[], bool],
    ) -> None:
        """`write_topic` is Kepware's. It is subscribed to only to see that the daemon's writes come back."""
        self._prefix, self._mapped_topics, self._write_topic = f"{prefix}/", mapped_topics, write_topic
        self._limits, self._post, self._holds_lock = limits, post, holds_lock
        self._refused: set[str] = set()
        self._early: list[Delivery] | None = []
        """What came before the last SUBACK. None from then on."""

    def will(self) -> Will:
        return Will(self._prefix + topics.STATUS, topics.encode(topics.OFFLINE), retain=True)

    def may_connect(self) -> bool:
        return self._holds_lock()

    def connected(self, link: Link) -> None:
        """Subscribe in two packets, so that the retained messages of the first come before the last SUBACK."""
        self._refused, self._early = set(), []
        echoes = [*(self._prefix + topic for topic in WATCHED), *filter(None, [self._write_topic])]
        data = {self._prefix + topic: 1 for topic in INBOUND if not topic.startswith(topics.REQUESTS)}
        link.subscribe(dict.fromkeys(echoes, 0) | dict(self._mapped_topics) | data)
        link.subscribe({self._prefix + ANY_REQUEST: 1}, retain_as_published=True)

    def subscribed(self, link: Link) -> None:
        early, self._early = self._early or [], None
        folder, setpoints = f"{self._prefix}{topics.SETPOINTS}/", {}
        for delivery in early:
            if delivery.topic.startswith(folder):
                with suppress(ValueError):
                    setpoints[delivery.topic.removeprefix(folder)] = float(delivery.payload)
        self._post(LinkUp(link, setpoints))
        for delivery in early:
            self.received(delivery)

    def received(self, delivery: Delivery) -> None:
        topic = delivery.topic.removeprefix(self._prefix) if delivery.topic.startswith(self._prefix) else None
        if self._early is not None:
            self._early.append(delivery)
        elif topic and is_watched(topic):
            if delivery.payload and (delivery.retained or topic == topics.STATUS):
                self._post(RetainedFound(topic))
            delivery.ack()
        elif self._limits.swamped or delivery.topic == self._write_topic:
            delivery.ack()
        else:
            topic = topic if topic and is_inbound(topic) else None
            if exceeded := self._limits.admit(delivery.topic, len(delivery.payload)):
                self._post(Incoming(replace(delivery, payload=b""), topic, exceeded, id_in(delivery.payload)))
            else:
                self._post(Incoming(delivery, topic))

    def published(self, topic: str, refusal: str | None) -> None:
        if topic == self._prefix + topics.SETPOINTS or bool(refusal) != (topic in self._refused):
            (self._refused.add if refusal else self._refused.discard)(topic)
            self._post(PublishResult(topic, refusal))

    def disconnected(self, reason: str) -> None:
        self._post(LinkDown(reason))
