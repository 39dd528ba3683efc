"""One connection of the edge node, from its will to its death. One thread makes all the calls."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from dhc_daemon.adapters.scada.sparkplug.host import PrimaryHost
from dhc_daemon.adapters.scada.sparkplug.payload import DataType, Metric, Value, decode_command, encode
from dhc_daemon.model.errors import InputError

log = logging.getLogger(__name__)

SEQUENCE_WRAPS_AT = 256
REBIRTH = "Node Control/Rebirth"
POLL_S = 0.1
GOODBYE_S = 2.0
"""How long the broker has to acknowledge a death. After that its will does the same job."""


class Session:
    def __init__(
        self,
        client: Client,
        topic: Callable[[str], str],
        bd_seq: int,
        host: PrimaryHost | None,
        write: Callable[[dict[str, Value]], Iterable[str]],
    ) -> None:
        """Sends CONNECT, or raises OSError. `write` takes a command's values, and names the metrics to send again."""
        self._client, self._topic, self._host, self._write = client, topic, host, write
        self._bd_seq = Metric("bdSeq", DataType.INT64, bd_seq)
        self._seq = 0
        self._sent: dict[str, Metric] | None = None
        """None before the birth."""
        self._again: set[str] = set()
        self._refusal: str | None = None
        self.accepted = False
        """The broker has taken the connection."""
        self.deserted = False
        """The primary host went offline after the birth."""
        client.on_connect, client.on_subscribe, client.on_message = self._connected, self._subscribed, self._received
        client.will_set(topic("NDEATH"), self._death(), qos=1)
        client.reconnect()

    def listen(self) -> None:
        """Handles what comes within a moment. Raises ConnectionError once the connection is gone."""
        if self._client.loop(POLL_S):
            raise ConnectionError(self._refusal or "the connection was lost")

    def report(self, metrics: Sequence[Metric]) -> None:
        """Sends the birth if one is due, and otherwise the metrics that have changed."""
        if not (metrics and self.accepted) or self.deserted or (self._host and not self._host.online):
            return
        latest = {metric.name: metric for metric in metrics}
        if self._sent is None or self._sent.keys() != latest.keys() or REBIRTH in self._again:
            self._seq = 0
            self._publish("NBIRTH", [self._bd_seq, Metric(REBIRTH, DataType.BOOLEAN, False), *metrics])
        elif news := [each for each in metrics if each != self._sent[each.name] or each.name in self._again]:
            self._publish("NDATA", news)
        self._sent, self._again = latest, set()

    def end(self) -> None:
        if self._client.is_connected():
            death = self._client.publish(self._topic("NDEATH"), self._death(), qos=1)
            deadline = time.monotonic() + GOODBYE_S
            while not (death.rc or death.is_published() or self._client.loop(POLL_S)) and time.monotonic() < deadline:
                pass
        with_will = ReasonCode(PacketTypes.DISCONNECT, "Disconnect with will message")
        self._client.disconnect(with_will if self._client.protocol == MQTTv5 else None)

    def _death(self) -> bytes:
        return encode([self._bd_seq], datetime.now(UTC), None, typed=True)

    def _publish(self, kind: str, metrics: Iterable[Metric]) -> None:
        self._client.publish(self._topic(kind), encode(metrics, datetime.now(UTC), self._seq, typed=kind == "NBIRTH"))
        self._seq = (self._seq + 1) % SEQUENCE_WRAPS_AT

    def _connected(self, client: Client, _: Any, __: Any, reason: ReasonCode, ___: Any) -> None:
        if reason.is_failure:
            self._refusal = f"the broker refused the connection: {reason}"
            return
        client.subscribe([(self._topic("NCMD"), 1), *([(self._host.topic, 1)] if self._host else [])])
        self.accepted = True
        waiting = f", and waits for {self._host.topic} to say online" if self._host else ""
        log.info("Sparkplug: connected as %s%s", self._topic("+"), waiting)

    def _subscribed(self, _: Client, __: Any, ___: int, reasons: list[ReasonCode], ____: Any) -> None:
        if any(reason.is_failure for reason in reasons):
            log.error("Sparkplug: the broker refused a subscription; let the daemon read its NCMD and STATE topics")

    def _received(self, _: Client, __: Any, message: MQTTMessage) -> None:
        if self._host and message.topic == self._host.topic:
            self._host.hear(bytes(message.payload))
            self.deserted |= self._sent is not None and not self._host.online
        elif message.topic == self._topic("NCMD") and not message.retain:
            self._obey(bytes(message.payload))

    def _obey(self, payload: bytes) -> None:
        try:
            values = decode_command(payload)
        except InputError as error:
            log.warning("Sparkplug: %s", error)
            return
        if values.pop(REBIRTH, None) is True:
            self._again.add(REBIRTH)
        self._again.update(self._write(values))
