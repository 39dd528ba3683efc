"""A client that talks to a running daemon, for `dhc send` and the demo."""

import json
import time
from collections.abc import Callable, Mapping
from queue import Empty, SimpleQueue
from types import TracebackType
from typing import Any, Self
from uuid import uuid4

from pydantic import ValidationError

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.faults import NOTHING_LISTENS
from dhc_daemon.adapters.mqtt.link import Delivery, Link, Listener
from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.settings import Site
from dhc_daemon.documents.messages import Reply


class Undelivered(Exception):
    """The daemon's answer did not come. The message says why, and whether the daemon may still get the message."""


class RequestClient(Listener):
    def __init__(self, site: Site, timeout_s: float, overhear: Callable[[str, bytes], None] | None = None) -> None:
        """If given, `overhear` is called with all that is published under the prefix, on the link's thread."""
        self._prefix, self._address = f"{site.prefix}/", site.settings.mqtt.address
        self._timeout_s, self._overhear, self._embedded = timeout_s, overhear, site.settings.mqtt.embedded
        self._inbox: SimpleQueue[Link | Delivery | Undelivered] = SimpleQueue()
        self._link: Link | None = None
        self._taken = self._daemon_offline = False
        tls_context(site.settings.mqtt)
        self._connection = Connection(site.settings.mqtt, f"dhc-send-{uuid4().hex[:12]}", self)

    def __enter__(self) -> Self:
        self._connection.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._connection.stop(goodbye=error is None)

    def ask(self, topic: str, document: Mapping[str, Any]) -> Reply:
        """Publish a document on a topic under the prefix, and wait for the daemon's response."""
        deadline, id = time.monotonic() + self._timeout_s, uuid4().hex
        self._taken = False
        while self._link is None:
            self._next(deadline)
        self._link.publish(self._prefix + topic, json.dumps({"id": id, **document}).encode())
        while True:
            delivery = self._next(deadline)
            if delivery and delivery.topic == self._prefix + topics.response_topic(topic):
                try:
                    reply = Reply.model_validate_json(delivery.payload)
                except ValidationError:
                    continue
                if reply.id == id:
                    return reply

    def _next(self, deadline: float) -> Delivery | None:
        try:
            item = self._inbox.get(timeout=max(0.0, deadline - time.monotonic()))
        except Empty:
            raise Undelivered(self._describe_silence()) from None
        if isinstance(item, Undelivered):
            raise item
        if isinstance(item, Link):
            self._link = item
            return None
        return item

    def _describe_silence(self) -> str:
        if not self._taken:
            return f"the broker at {self._address} did not take the message within {self._timeout_s:g} s"
        cause = (
            "the daemon is offline"
            if self._daemon_offline
            else f"check that the daemon runs, and that this user may publish and read responses under {self._prefix}"
        )
        return (
            f"no answer within {self._timeout_s:g} s; {cause}. "
            "The broker took the message, and may deliver it when the daemon is back"
        )

    def connected(self, link: Link) -> None:
        filters = ("#",) if self._overhear else (f"{topics.RESPONSES}#", topics.STATUS)
        link.subscribe({self._prefix + topic: 1 for topic in filters})
        self._inbox.put(link)

    def received(self, delivery: Delivery) -> None:
        topic = delivery.topic.removeprefix(self._prefix)
        if self._overhear:
            self._overhear(topic, delivery.payload)
        if topic == topics.STATUS:
            self._daemon_offline = delivery.payload == topics.encode(topics.OFFLINE)
        elif topic.startswith(topics.RESPONSES):
            self._inbox.put(delivery)

    def published(self, topic: str, refusal: str | None) -> None:
        self._taken = True
        if refusal:
            if refusal.startswith("not authorized"):
                refusal = "not authorized; log in as a user who may, with DHC_MQTT__USERNAME and DHC_MQTT__PASSWORD"
            self._inbox.put(Undelivered(f"the broker does not let this user publish to {topic}: {refusal}"))

    def disconnected(self, reason: str) -> None:
        if reason == NOTHING_LISTENS and self._embedded:
            reason = "it is embedded in the daemon, so start `dhc run` first"
        self._inbox.put(Undelivered(f"no connection to the broker at {self._address}: {reason}"))
