"""A link's subscriptions, and the stale ones that a durable session still has from earlier settings."""

import logging
from collections.abc import Iterable, Sequence
from itertools import product

from paho.mqtt.matcher import MQTTMatcher
from paho.mqtt.reasoncodes import ReasonCode

log = logging.getLogger(__name__)

MAX_WILDCARD_LEVELS = 8
"""A stale filter is found if it has no + below this level. Each level doubles the filters to try."""
MAX_LEVELS = 32
MAX_STALE_TOPICS = 100
FILTERS_PER_PACKET = 8


class Subscriptions:
    def __init__(self) -> None:
        self.unanswered: dict[int | None, list[str]] = {}
        """The filters of each SUBSCRIBE that has no SUBACK yet, by its mid."""
        self.refused: list[str] = []
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._stale_topics: set[str] = set()

    def add(self, mid: int | None, filters: Iterable[str]) -> None:
        self.unanswered[mid] = list(filters)
        for wanted in self.unanswered[mid]:
            self._matcher[wanted] = True

    def answer(self, mid: int, reasons: Sequence[ReasonCode]) -> None:
        for wanted, reason in zip(self.unanswered.pop(mid, ()), reasons, strict=False):
            if reason.is_failure:
                self.refused.append(wanted)
                log.warning("The broker refuses the subscription to %s; check its access list", wanted)

    def match(self, topic: str) -> bool:
        return any(self._matcher.iter_match(topic))  # type: ignore[no-untyped-call]

    def stale_filters(self, topic: str) -> list[list[str]]:
        """List the filters to unsubscribe, packet by packet, after a message on a topic that is not wanted.

        MQTT has no way to list a session's subscriptions, so this gives every filter that matches the topic. None of
        them is wanted, or the topic would be.
        """
        if topic in self._stale_topics or len(self._stale_topics) >= MAX_STALE_TOPICS:
            return []
        self._stale_topics.add(topic)
        log.info("Unsubscribing from %r, which the settings no longer name", topic[:200])
        levels = topic.split("/")
        choices = [(level, "+") if n < MAX_WILDCARD_LEVELS else (level,) for n, level in enumerate(levels)]
        patterns = [*product(*choices)]
        for depth in range(min(len(levels), MAX_LEVELS) + 1):
            patterns += product(*choices[:depth], "#")
        filters = ["/".join(pattern) for pattern in patterns]
        return [filters[at : at + FILTERS_PER_PACKET] for at in range(0, len(filters), FILTERS_PER_PACKET)]
