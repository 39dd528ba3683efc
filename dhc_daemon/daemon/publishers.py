"""Publishes the dispatcher's view on the daemon's own topics and in the SCADA dialects, under one heartbeat."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.events import DaemonListener, LinkDown, LinkUp, PublishResult, RetainedFound
from dhc_daemon.adapters.mqtt.faults import NOTHING_LISTENS
from dhc_daemon.adapters.mqtt.limits import Limits
from dhc_daemon.adapters.mqtt.publisher import TopicPublisher
from dhc_daemon.adapters.mqtt.setpoint_tags import StartsFirst
from dhc_daemon.adapters.mqtt.topics import RESPONSES
from dhc_daemon.adapters.scada.kepware import KepwareWriter
from dhc_daemon.adapters.scada.tags import TagReader
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.settings.fields import is_loopback
from dhc_daemon.daemon.events import Events
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import Heartbeat
from dhc_daemon.model.parts.time_grid import wall_time

if TYPE_CHECKING:
    from dhc_daemon.adapters.scada.sparkplug.node import EdgeNode

log = logging.getLogger(__name__)

HEARTBEAT_S = 10.0
NO_ECHO = "the daemon's own message does not come back; its access list must let the daemon write and read the topic"


class Publishers:
    """Owns the connections to the broker. The site must have passed `check_scada`."""

    def __init__(
        self,
        site: Site,
        events: Events,
        limits: Limits,
        holds_lock: Callable[[], bool],
        connect: type[Connection] = Connection,
    ) -> None:
        mqtt, scada = site.settings.mqtt, site.settings.scada
        self.publisher: TopicPublisher | None = None
        """None while there is no link."""
        self.tags = TagReader(scada, site.plant)
        self._settings, self._prefix = mqtt, site.prefix
        self._outage: str | None = None
        """Why there is no link, once an attempt has failed."""
        self._starts_first = StartsFirst()
        self._heartbeat: Heartbeat | None = None
        self._heartbeat_due = 0.0
        self._ever_connected = self._ever_shown = False
        self._retained_setpoints: Mapping[str, float] | None = None
        """What a new link found, until the next `show`."""
        self._kepware = KepwareWriter(scada.kepware, self._publish_to_kepware) if scada.kepware else None
        self._sparkplug: EdgeNode | None = None
        if scada.sparkplug:
            from dhc_daemon.adapters.scada.sparkplug import node

            self._sparkplug = node.EdgeNode(
                scada.sparkplug,
                site.plant.name,
                lambda listener: connect(mqtt, f"{site.client_id}-sparkplug", listener),
                events.submit,
            )
        write_topic = scada.kepware.topic if scada.kepware else None
        listener = DaemonListener(site.prefix, self.tags.topics, write_topic, limits, events.post, holds_lock)
        self._connection = connect(mqtt, site.client_id, listener, durable=not mqtt.embedded)
        self._connection.start()

    @property
    def started(self) -> bool:
        """Whether the first attempt to connect has succeeded or failed."""
        return bool(self.publisher or self._outage)

    @property
    def fault(self) -> str | None:
        """Why nothing reaches the plant, if so."""
        return None if self.publisher else self._outage or "Connecting to the broker."

    @property
    def alarms(self) -> dict[AlarmCode, str | None]:
        """The text of each alarm about the broker, or None where it is clear."""
        node, link = self._sparkplug, self.publisher.link if self.publisher else None
        unechoed = (link.unechoed if link else set()) | (node.unechoed if node else set())
        refusals = dict.fromkeys(unechoed, NO_ECHO) | (self.publisher.refusals if self.publisher else {})
        refused = (link.subscriptions.refused if link else []) + (node.refused_subscriptions if node else [])
        return {
            AlarmCode.BROKER_DISCONNECTED: self._outage or (node.outage if node else None),
            AlarmCode.PUBLISH_DENIED: _describe("publish", refusals | (node.refusals if node else {})),
            AlarmCode.SUBSCRIBE_DENIED: _describe("deliver", dict.fromkeys(refused, "check its access list")),
            AlarmCode.PRIMARY_HOST_OFFLINE: node.host_fault if node else None,
        }

    @property
    def seconds_to_beat(self) -> float:
        """The time to the next heartbeat. It is monotonic, so the heartbeat goes on when the clock is set back."""
        return max(0.0, self._heartbeat_due - time.monotonic())

    def handle(self, event: LinkUp | LinkDown | RetainedFound | PublishResult) -> None:
        match event:
            case LinkUp():
                self._link_up(event)
            case LinkDown(reason):
                outage = f"No connection to the broker at {self._settings.address}: {reason}."
                if reason == NOTHING_LISTENS and not self._ever_connected and is_loopback(self._settings.host):
                    outage += " For a trial, set embedded = true under [mqtt]."
                if self.publisher or self._outage not in (None, outage):  # A first failure is logged with its alarm.
                    log.warning("%s", outage)
                self.publisher, self._outage = None, outage
            case RetainedFound(topic) if self.publisher:
                self.publisher.note_retained(topic)
            case PublishResult(topic, str(refusal)) if topic.startswith(f"{self._prefix}/{RESPONSES}"):
                log.warning("The broker refuses to publish %r: %s", topic, refusal)
            case PublishResult(topic, refusal) if self.publisher:
                self.publisher.note_result(topic, refusal)

    def show(self, view: View) -> None:
        """Publish what has changed in every dialect, and a heartbeat if one is due."""
        heartbeat = self._heartbeat
        if heartbeat is None or not self.seconds_to_beat or heartbeat.dispatching != view.dispatching:
            heartbeat = self._next_heartbeat(view, view.dispatching)
        if self.publisher:
            self._assume_what_the_plant_holds(view)
            self.publisher.show(view, heartbeat)
        self._show_in_dialects(view, heartbeat)

    def close(self, last_view: View | None) -> None:
        """Say that dispatch has stopped, and disconnect. With no view, send nothing: the broker sends the wills."""
        if last_view:
            heartbeat = self._next_heartbeat(last_view, dispatching=False)
            self._show_in_dialects(last_view, heartbeat)
            if self.publisher:
                self.publisher.sign_off(heartbeat)
        self._connection.stop(goodbye=bool(last_view and self.publisher))
        if self._sparkplug:
            self._sparkplug.close(goodbye=bool(last_view))

    def _link_up(self, event: LinkUp) -> None:
        version = 5 if event.link.limits.v5 else "3.1.1"
        log.info("Connected to the broker at %s, with MQTT %s", self._settings.address, version)
        self._retained_setpoints = event.retained_setpoints
        self.publisher = TopicPublisher(event.link, self._prefix, self._starts_first)
        self._outage, self._heartbeat_due, self._ever_connected = None, 0.0, True

    def _assume_what_the_plant_holds(self, view: View) -> None:
        """Tell the dialects, once for each link, which setpoints the plant heard last, so that they know a start.

        The broker's retained setpoints say so. If it has lost them while the daemon was stopped, the feedback does.
        """
        if (retained := self._retained_setpoints) is None:
            return
        held = retained if self._ever_shown else {**view.reported, **retained}
        self._starts_first.assume(held)
        if self._kepware:
            self._kepware.link_up(held)
        if self._sparkplug and not self._ever_shown:  # From then on, it knows what its own connection has sent.
            self._sparkplug.assume(held)
        self._retained_setpoints, self._ever_shown = None, True

    def _show_in_dialects(self, view: View, heartbeat: Heartbeat) -> None:
        if self._kepware and self.publisher:
            self._kepware.show(view, heartbeat)
        if self._sparkplug and self.started:
            self._sparkplug.show(view, heartbeat)

    def _next_heartbeat(self, view: View, dispatching: bool) -> Heartbeat:
        counter = self._heartbeat.counter + 1 if self._heartbeat else 1
        now = wall_time(view.now, view.plant.zone).replace(microsecond=0)
        self._heartbeat = Heartbeat(time=now, counter=counter, dispatching=dispatching)
        self._heartbeat_due = time.monotonic() + HEARTBEAT_S
        return self._heartbeat

    def _publish_to_kepware(self, topic: str, payload: bytes) -> None:
        if self.publisher:
            self.publisher.link.publish(topic, payload, qos=0)


def _describe(verb: str, causes: Mapping[str, str]) -> str | None:
    """Word an alarm about topics that the broker refuses. It names the first, with its cause."""
    if not causes:
        return None
    more = f" and {len(causes) - 1} more topic(s)" if len(causes) > 1 else ""
    return f"The broker refuses to {verb} {min(causes)}{more}: {causes[min(causes)]}."
