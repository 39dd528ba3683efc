"""Everything through which a view leaves the daemon: its own topics and the dialects, under one heartbeat."""

import logging
import time
from collections.abc import Callable

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.events import DaemonListener, LinkDown, LinkUp, PublishResult, RetainedFound
from dhc_daemon.adapters.mqtt.faults import NOTHING_LISTENS
from dhc_daemon.adapters.mqtt.limits import Limits
from dhc_daemon.adapters.mqtt.publisher import TopicPublisher
from dhc_daemon.adapters.mqtt.topics import RESPONSES
from dhc_daemon.adapters.scada.gateways import Gateways
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.settings.fields import is_loopback
from dhc_daemon.daemon.events import Events
from dhc_daemon.dispatch.alarms import AlarmCode
from dhc_daemon.dispatch.messages import Heartbeat
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.days import wall_time

log = logging.getLogger(__name__)

HEARTBEAT_S = 10.0


class Publishers:
    def __init__(self, site: Site, events: Events, limits: Limits, holds_lock: Callable[[], bool]) -> None:
        mqtt = self._settings = site.settings.mqtt
        self.publisher: TopicPublisher | None = None
        """While there is a link."""
        self.outage: str | None = None
        """Why there is none, once an attempt has failed."""
        self.gateways = Gateways(
            site.settings.scada,
            site.plant,
            publish=self._publish_for_dialect,
            connect=lambda listener: Connection(mqtt, f"{site.client_id}-sparkplug", listener),
            submit=events.submit,
        )
        self._prefix = site.prefix
        self._heartbeat: Heartbeat | None = None
        self._beat_due = 0.0
        self._ever_connected = False
        bridge = DaemonListener(site.prefix, self.gateways.topics, limits, events.post, holds_lock)
        self._connection = Connection(mqtt, site.client_id, bridge, durable=not mqtt.embedded)
        self._connection.start()

    @property
    def started(self) -> bool:
        """Whether the first attempt to connect has succeeded or failed."""
        return bool(self.publisher or self.outage)

    @property
    def fault(self) -> str | None:
        """Why nothing reaches the plant, if so."""
        return None if self.publisher and self.publisher.link.subscribed else self.outage or "Connecting to the broker."

    @property
    def alarms(self) -> dict[AlarmCode, str | None]:
        return {AlarmCode.BROKER_DISCONNECTED: self.outage, AlarmCode.PUBLISH_DENIED: self.denial}

    @property
    def denial(self) -> str | None:
        if not self.publisher or not (denied := sorted(self.publisher.denied)):
            return None
        more = f" and {len(denied) - 1} more topic(s)" if len(denied) > 1 else ""
        return f"The broker refuses to publish {self._prefix}/{denied[0]}{more}; check its access list."

    @property
    def seconds_to_beat(self) -> float:
        """By the monotonic clock, so that the heartbeat goes on when the system's clock is set back."""
        return max(0.0, self._beat_due - time.monotonic())

    def handle(self, event: LinkUp | LinkDown | RetainedFound | PublishResult) -> None:
        match event:
            case LinkUp(link):
                log.info(
                    "Connected to the broker at %s, with MQTT %s", self._settings.address, 5 if link.v5 else "3.1.1"
                )
                self._ever_connected = True
                self.publisher, self.outage, self._beat_due = TopicPublisher(link, self._prefix), None, 0.0
            case LinkDown(reason):
                outage = f"No connection to the broker at {self._settings.address}: {reason}."
                if reason == NOTHING_LISTENS and not self._ever_connected and is_loopback(self._settings.host):
                    outage += " For a trial, set embedded = true under [mqtt]."
                if self.publisher or self.outage not in (None, outage):  # A first failure is logged with its alarm.
                    log.warning("%s", outage)
                self.publisher, self.outage = None, outage
            case RetainedFound(topic) if self.publisher:
                self.publisher.heard_own(topic)
            case PublishResult(topic, True) if topic.startswith(RESPONSES):
                log.warning("The broker refuses to publish %r; check its access list", f"{self._prefix}/{topic}")
            case PublishResult(topic, denied) if self.publisher:
                self.publisher.note_verdict(topic, denied=denied)

    def show(self, view: View) -> None:
        heartbeat = self._heartbeat
        if heartbeat is None or not self.seconds_to_beat or heartbeat.dispatching != view.dispatching:
            heartbeat = self._beat(view, view.dispatching)
        if self.publisher:
            self.publisher.show(view, heartbeat)
        self.gateways.show(view, heartbeat)

    def close(self, last_view: View | None) -> None:
        """Without a view, nothing more is published, and the broker sends the wills."""
        if last_view:
            heartbeat = self._beat(last_view, dispatching=False)
            self.gateways.show(last_view, heartbeat)
            if self.publisher:
                self.publisher.sign_off(heartbeat)
        self._connection.stop(goodbye=bool(last_view and self.publisher))
        self.gateways.close(goodbye=bool(last_view))

    def _beat(self, view: View, dispatching: bool) -> Heartbeat:
        counter = self._heartbeat.counter + 1 if self._heartbeat else 1
        now = wall_time(view.now, view.plant.zone).replace(microsecond=0)
        self._heartbeat = Heartbeat(time=now, counter=counter, dispatching=dispatching)
        self._beat_due = time.monotonic() + HEARTBEAT_S
        return self._heartbeat

    def _publish_for_dialect(self, topic: str, payload: bytes) -> None:
        if self.publisher:
            self.publisher.link.publish(topic, payload, qos=0)
