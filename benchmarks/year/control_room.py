"""The plant's side of the broker. It keeps only the latest of each topic, so that its own memory stays flat."""

import itertools
import json
import socket
import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.year.senders import Payload
from dhc_daemon.documents.messages import Setpoints

PATIENCE_S = 1800
RESEND_S = 30
"""On a busy machine the broker may drop the daemon for a while, and with it what was sent at QoS 0."""


class ControlRoom:
    """It hears the broker only while it waits."""

    def __init__(self, port: int, prefix: str, step: timedelta) -> None:
        self.setpoints: Setpoints | None = None
        self.breaks = 0
        """Setpoints that were cleared, did not last one step, or were for neither the same step nor the next."""
        self.resent = 0
        self._prefix, self._step, self._ids = prefix, step, itertools.count()
        self._replies: dict[int, Payload] = {}
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = self._hear
        self._client.on_socket_open = lambda _client, _data, link: link.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
        )
        self._client.connect("127.0.0.1", port, keepalive=PATIENCE_S)
        self._client.subscribe([(f"{prefix}/{topic}", 0) for topic in ("setpoints", "response/#")])

    def close(self) -> None:
        self._client.disconnect()

    def ask(self, messages: Sequence[tuple[str, Payload]]) -> list[Payload]:
        """Send payloads, each with its topic, and return the daemon's replies."""
        ids = [next(self._ids) for _ in messages]
        self._replies, due = {}, 0.0

        def is_answered() -> bool:
            nonlocal due
            if time.monotonic() >= due:
                self.resent += bool(due)
                for id, (topic, payload) in zip(ids, messages, strict=True):
                    if id not in self._replies:
                        self._client.publish(f"{self._prefix}/{topic}", json.dumps(payload | {"id": id}))
                due = time.monotonic() + RESEND_S
            return self._replies.keys() >= set(ids)

        self.wait(is_answered, poll_s=1)
        return [self._replies.pop(id) for id in ids]

    def wait(self, condition: Callable[[], Any], poll_s: float = 0.005) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not condition():
            if self._client.loop(poll_s) or time.monotonic() > deadline:
                raise TimeoutError(f"the broker is gone, or the daemon has not settled for {PATIENCE_S} s")

    def _hear(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        if message.topic != f"{self._prefix}/setpoints":
            reply = json.loads(message.payload)
            self._replies[reply.get("id")] = reply
            return
        standing, new = self.setpoints, Setpoints.model_validate_json(message.payload) if message.payload else None
        if standing:
            follows = new and new.valid_from in (standing.valid_from, standing.valid_until)
            self.breaks += not (new and follows and new.valid_until - new.valid_from == self._step)
        self.setpoints = new
