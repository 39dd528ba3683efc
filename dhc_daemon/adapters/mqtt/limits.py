"""Limits on what arrives. They are checked before a payload is parsed, so a refusal is quick."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from dhc_daemon.adapters.settings import MqttSettings

MOST_WAITING = 50_000
MOST_WAITING_BYTES = 64 * 10**6
MOST_TOPICS = 10_000


@dataclass(frozen=True)
class LimitExceeded:
    message: str
    flood: bool
    """There may be very many of these, so they are left out of the history."""


class Limits:
    def __init__(self, settings: MqttSettings, seconds: Callable[[], float] = time.monotonic) -> None:
        self._settings, self._seconds = settings, seconds
        self._allowance: dict[str, tuple[float, float]] = {}
        self._waiting = self._waiting_bytes = 0
        self._counting = threading.Lock()

    @property
    def swamped(self) -> bool:
        """So many wait that even refusals would fill the memory."""
        return self._waiting >= 2 * MOST_WAITING

    def admit(self, topic: str, size: int) -> LimitExceeded | None:
        """The message waits from now until `release`: with its size if it is admitted, and with none if not."""
        excess = self._excess(topic, size)
        self._count(1, 0 if excess else size)
        return excess

    def release(self, size: int) -> None:
        self._count(-1, -size)

    def _count(self, messages: int, size: int) -> None:
        with self._counting:
            self._waiting += messages
            self._waiting_bytes += size

    def _excess(self, topic: str, size: int) -> LimitExceeded | None:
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
        if self._waiting >= MOST_WAITING or self._waiting_bytes + size > MOST_WAITING_BYTES:
            return LimitExceeded("too many messages are waiting; send it again in a moment", flood=True)
        return None

    def _take_allowance(self, topic: str) -> bool:
        """A bucket for each topic, so that a flood of forecasts does not shut out an outage."""
        now, most = self._seconds(), self._settings.max_messages_per_minute
        if len(self._allowance) > MOST_TOPICS:
            self._allowance.clear()
        left, then = self._allowance.get(topic, (most, now))
        left = min(most, left + (now - then) * most / 60)
        self._allowance[topic] = (left - 1 if left >= 1 else left, now)
        return left >= 1
