"""The event loop's queue, and the events in it."""

import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue

from dhc_daemon.adapters.mqtt.events import BrokerEvent, Incoming
from dhc_daemon.dispatch.planning.jobs import JobOutcome
from dhc_daemon.documents.messages import Message, Reply

BATCH_S = 0.05
"""The longest that waiting events are taken before the clock is looked at and the view published."""


@dataclass(frozen=True)
class Wake:
    """Something may be due."""


@dataclass(frozen=True)
class Submission:
    """A message from the page or a dialect."""

    message: Message
    source: str
    reply: Future[Reply]


@dataclass(frozen=True)
class JobFinished:
    outcome: JobOutcome
    runner: object
    """Tells the jobs of today's dispatcher from those of one that it replaced."""


Event = Wake | Submission | JobFinished | BrokerEvent


class Events:
    """The queue. Any thread may post, and so may a signal handler."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Event] = SimpleQueue()
        self._urgent: deque[Event] = deque()
        self._arrivals: deque[Event] = deque()

    def post(self, event: Event) -> None:
        self._queue.put(event)

    def wake(self) -> None:
        self.post(Wake())

    def submit(self, message: Message, source: str) -> Future[Reply]:
        submission = Submission(message, source, Future())
        self.post(submission)
        return submission.reply

    def wait(self, seconds: float) -> None:
        """Wait until there is an event, or the time is up."""
        with suppress(Empty):
            self._sort(self._queue.get(block=not (self._urgent or self._arrivals), timeout=seconds))

    def batch(self) -> Iterator[Event]:
        """Yield the events that are waiting.

        Messages from the broker keep their order, but come last: after an outage there may be thousands, and a finished
        solve or a new link must not wait behind them.
        """
        until = time.monotonic() + BATCH_S
        for _ in range(self._queue.qsize()):
            self._sort(self._queue.get_nowait())
        while self._urgent:
            yield self._urgent.popleft()
        while self._arrivals:
            yield self._arrivals.popleft()
            if time.monotonic() > until:
                return

    def discard(self, wait_s: float = 0.0) -> None:
        """Drop the waiting events, for when there is no dispatcher."""
        self.wait(wait_s)
        for event in self.batch():
            if isinstance(event, Submission):
                event.reply.cancel()

    def _sort(self, event: Event) -> None:
        (self._arrivals if isinstance(event, Incoming) else self._urgent).append(event)
