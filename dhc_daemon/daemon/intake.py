"""Hands what arrives to the dispatcher. Responses and acknowledgements follow once the result is stored and shown."""

import logging
from collections import deque
from concurrent.futures import Future

from dhc_daemon.adapters.metrics import Metrics
from dhc_daemon.adapters.mqtt.events import Incoming
from dhc_daemon.adapters.mqtt.link import Delivery
from dhc_daemon.adapters.mqtt.payloads import id_in, read_message
from dhc_daemon.adapters.mqtt.publisher import TopicPublisher
from dhc_daemon.adapters.mqtt.topics import REQUESTS
from dhc_daemon.adapters.scada.tags import TagReader
from dhc_daemon.adapters.settings import Site
from dhc_daemon.daemon.clock import Clock
from dhc_daemon.daemon.events import Submission
from dhc_daemon.daemon.logbook import Logbook
from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import INBOUND, Message, Reply, RequestId
from dhc_daemon.model.base.errors import InputError

log = logging.getLogger(__name__)

MQTT, SCADA = "mqtt", "scada"
MAX_HELD = 10
"""Acknowledgements held back while the database fails. It is fewer for a broker with a lower limit in flight.

A broker stops delivering at its limit, commonly 20, and dispatch must go on.
"""
READINGS = [topic for topic in INBOUND if topic.startswith("meter/")]
"""They come all day, so they are answered only if they have an id or are refused."""


class Intake:
    """Parses incoming messages, gives them to the dispatcher, and keeps their responses until `answer`."""

    def __init__(
        self, dispatcher: Dispatcher, tags: TagReader, metrics: Metrics, logbook: Logbook, clock: Clock
    ) -> None:
        self.dispatcher, self._tags, self._metrics = dispatcher, tags, metrics
        self._logbook, self._clock = logbook, clock
        self._responses: list[tuple[str, Reply]] = []
        self._futures: list[tuple[Future[Reply], Reply]] = []
        self._unacknowledged: deque[Delivery] = deque()

    def take(self, incoming: Incoming, site: Site) -> bool:
        """Hand a message from the broker to the dispatcher. Return False if the daemon failed on it."""
        delivery, topic, handled = incoming.delivery, incoming.topic, True
        try:
            if topic is None:
                self._take_mapped(incoming)
            elif delivery.retained and topic.startswith(REQUESTS):
                self._logbook.complain(f"Ignored a retained {topic!r}; publish requests without the retain flag")
            else:
                self._respond(topic, self._reply_to(incoming, topic, site))
        except Exception:  # Were the daemon to die of it, the broker would deliver it again at every start.
            log.exception("A message on %r could not be handled", delivery.topic)
            handled = False
            if topic:
                error = "the daemon failed on this message; see its log, and please report it"
                self._respond(
                    topic, self._counted(topic, Reply(status="error", error=error, id=id_in(delivery.payload)))
                )
        if delivery.qos:
            self._unacknowledged.append(delivery)
        return handled

    def take_submission(self, submission: Submission) -> None:
        self._futures.append((submission.reply, self._receive(submission.message, submission.source)))

    def check_tags(self) -> dict[AlarmCode, str | None]:
        """Make the mapped tags unknown that have become too old, and return the alarm about silent tags."""
        now = self._clock.now()
        for reading in self._tags.expire(now):
            self.dispatcher.receive(reading, SCADA, now)
        return {AlarmCode.TAG_SILENT: self._tags.silence(now)}

    def answer(self, publisher: TopicPublisher | None, *, stored: bool) -> None:
        """Send the responses, and acknowledge the messages if they are stored. Call it once the view is published."""
        if publisher:
            for topic, reply in self._responses:
                publisher.respond(topic, reply)
        for future, reply in self._futures:
            future.set_result(reply)
        self._responses, self._futures = [], []
        while len(self._unacknowledged) > (0 if stored else self._max_held()):
            self._unacknowledged.popleft().ack()

    def _max_held(self) -> int:
        return min(MAX_HELD, self._unacknowledged[-1].link.limits.max_in_flight - 1) if self._unacknowledged else 0

    def _reply_to(self, incoming: Incoming, topic: str, site: Site) -> Reply:
        delivery, exceeded = incoming.delivery, incoming.exceeded
        if exceeded and exceeded.flood:
            return self._counted(topic, Reply(status="error", error=exceeded.message, id=incoming.id))
        if exceeded:
            return self._refuse(topic, exceeded.message, incoming.id)
        try:
            message, warnings = read_message(topic, delivery.payload, delivery.retained, site)
        except InputError as error:
            return self._refuse(topic, str(error).removeprefix(f"{topic}: "), id_in(delivery.payload))
        reply = self._receive(message, MQTT)
        if not warnings or reply.status != "ok":
            return reply
        self._logbook.complain(f"Took a {topic} with {len(warnings)} warning(s), the first: {warnings[0]}")
        return reply.model_copy(update={"warnings": warnings})

    def _take_mapped(self, incoming: Incoming) -> None:
        delivery = incoming.delivery
        if incoming.exceeded:
            faults = [incoming.exceeded.message]
        else:
            found = self._tags.read(delivery.topic, delivery.payload, delivery.retained, self._clock.now())
            faults = found.faults
            for reading in found.readings:
                self._receive(reading, SCADA)
        for fault in faults:
            self._counted(delivery.topic, Reply(status="error", error=fault))

    def _receive(self, message: Message, source: str) -> Reply:
        return self._counted(message.topic, self.dispatcher.receive(message, source, self._clock.now()))

    def _refuse(self, topic: str, error: str, id: RequestId | None) -> Reply:
        return self._counted(topic, self.dispatcher.refuse(topic[:100], error, MQTT, self._clock.now(), id))

    def _counted(self, topic: str, reply: Reply) -> Reply:
        accepted = reply.status == "ok" or reply.in_memory_only
        self._metrics.count_message(topic, accepted)
        if not accepted:
            self._logbook.complain(f"Refused a message on {topic[:200]!r}: {reply.error}")
        return reply

    def _respond(self, topic: str, reply: Reply) -> None:
        if topic not in READINGS or reply.id is not None or reply.status != "ok":
            self._responses.append((topic, reply))
