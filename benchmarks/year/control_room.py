"""The plant's side of the broker. It keeps only the latest of each topic, so that its own memory stays flat."""

import itertools
import json
import threading
from collections.abc import Callable
from datetime import datetime
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from benchmarks.year.senders import Payload
from dhc_daemon.model.parts.time_grid import HOUR

PATIENCE_S = 300


class ControlRoom:
    def __init__(self, port: int, prefix: str) -> None:
        self.latest: dict[str, Any] = {}
        self.breaks = 0
        """Setpoints that were cleared, did not last one hour, or were for neither the same hour nor the next."""
        self._prefix, self._ids, self._changed = prefix, itertools.count(), threading.Condition()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = self._hear
        self._client.connect("127.0.0.1", port)
        self._client.subscribe([(f"{prefix}/{topic}", 0) for topic in ("setpoints", "status", "response/#")])
        self._client.loop_start()

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def ask(self, topic: str, payload: Payload) -> bool:
        """Whether the daemon accepted it."""
        id, response = next(self._ids), f"response/{topic}"
        self._client.publish(f"{self._prefix}/{topic}", json.dumps(payload | {"id": id}))
        self.wait(lambda: self.latest.get(response, {}).get("id") == id)
        return bool(self.latest[response]["status"] == "ok")

    def wait(self, condition: Callable[[], Any]) -> None:
        with self._changed:
            if not self._changed.wait_for(condition, PATIENCE_S):
                raise TimeoutError(f"the daemon has been silent for {PATIENCE_S} s")

    def _hear(self, _client: Client, _data: object, message: MQTTMessage) -> None:
        topic = message.topic.removeprefix(f"{self._prefix}/")
        document = json.loads(message.payload) if message.payload else None
        with self._changed:
            if topic == "setpoints" and (standing := self.latest.get(topic)):
                self.breaks += not (document and _follows(document, standing))
            self.latest[topic] = document
            self._changed.notify_all()


def span_of(setpoints: Payload) -> tuple[datetime, datetime]:
    return datetime.fromisoformat(setpoints["valid_from"]), datetime.fromisoformat(setpoints["valid_until"])


def _follows(setpoints: Payload, standing: Payload) -> bool:
    start, end = span_of(setpoints)
    return end - start == HOUR and start in span_of(standing)
