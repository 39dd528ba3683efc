"""What the plant hears, in every dialect, when the daemon's real publishers are shown a sequence of views.

recorder = RecordingPlant(plant)
for heard in recorder.show(dispatcher.view()):
    heard.dialect, heard.name, heard.value, heard.held, heard.dispatching
"""

import json
from dataclasses import dataclass
from datetime import datetime
from types import SimpleNamespace

from dhc_daemon.adapters.mqtt.events import Incoming
from dhc_daemon.adapters.mqtt.limits import BrokerLimits, Limits
from dhc_daemon.adapters.mqtt.link import Delivery
from dhc_daemon.adapters.mqtt.setpoint_tags import setpoint_tags
from dhc_daemon.adapters.scada.sparkplug.payload import decode_command
from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.daemon.publishers import Publishers

DIALECTS = ("json", "bare", "kepware", "sparkplug")
PREFIX, DISPATCHING = "dhc/test", "dispatching"


@dataclass(frozen=True)
class Heard:
    """One tag that the plant applies. A message with several tags gives several, in the message's order."""

    dialect: str
    at: datetime
    name: str
    """A unit type, a machine, a key of `kw`, or "dispatching". In the json dialect, "setpoints" is the whole set."""
    value: object
    """None for "no setpoint"."""
    held: dict
    """The counts that the plant now holds in this dialect, by unit type and machine. A machine's is 1 or 0."""
    dispatching: bool
    """Whether this dialect's interlock now says to obey them."""
    kw: dict
    """The outputs and flows that it now holds, by tag: "B1/output_kw", "cold/flow_kw"."""


class RecordingLink:
    """Stands for both a connection and its link. The broker accepts everything at once."""

    limits, backlog, reply_timeout_s, unechoed = BrokerLimits(), 0, 60, frozenset()
    subscriptions = SimpleNamespace(refused=[])

    def __init__(self, recorder, listener):
        self.recorder, self.listener, self.up = recorder, listener, False

    def start(self):
        self.up = True
        self.listener.connected(self)
        for topic, payload in self.recorder.retained.copy().items():
            if topic.startswith((f"{PREFIX}/setpoints", f"{PREFIX}/plan/")):
                self.listener.received(Delivery(self, topic, payload, True, 0, 0))
        self.listener.subscribed(self)

    def publish(self, topic, payload, *, qos=1, retain=False):
        if self.up:
            self.recorder.hear(topic, payload, retain)
            self.listener.published(topic, None)

    def stop(self, **_):
        self.up = False

    close = stop

    def subscribe(self, filters, **_):
        pass

    def ack(self, delivery):
        pass


class RecordingPlant:
    """The publishers of all dialects on a fake broker. The broker and the plant outlive `restart`."""

    def __init__(self, plant):
        self.heard, self.retained = [], {}
        self.held = {dialect: {} for dialect in DIALECTS}
        self.kw = {dialect: {} for dialect in DIALECTS}
        self.dispatching = dict.fromkeys(DIALECTS, False)
        self._view = None
        self._start(plant)

    def show(self, view):
        """Publish a view, as the event loop does, and return what the plant heard of it."""
        since, self._view = len(self.heard), view
        while True:
            while self._events:
                if not isinstance(event := self._events.pop(0), Incoming):
                    self._publishers.handle(event)
            self._publishers.show(view)
            if not self._events:
                return self.heard[since:]

    def disconnect(self, *, broker_forgets=False):
        """Cut the links. Views that are shown before `reconnect` are not heard."""
        for link in self._links:
            link.stop()
            link.listener.disconnected("it closed the connection")
        if broker_forgets:
            self.retained.clear()

    def reconnect(self):
        for link in self._links:
            if not link.up:
                link.start()

    def restart(self, plant=None, *, killed=True):
        """Start the publishers afresh. Give `plant` if it has new names, so that Kepware has tags for them."""
        self._publishers.close(None if killed else self._view)
        self._start(plant or self._plant)

    def _start(self, plant):
        self._plant, self._links, self._events = plant, [], []
        names = {tag.name: f"tag/{tag.name}" for tag in setpoint_tags(plant) if tag.has_topic}
        kepware = {"heartbeat": "heartbeat", "dispatching": DISPATCHING, "setpoints": names}
        settings = SimpleNamespace(mqtt=MqttSettings(), scada=ScadaSettings(kepware=kepware, sparkplug={}))
        site = SimpleNamespace(settings=settings, plant=plant, prefix=PREFIX, client_id="test")
        events = SimpleNamespace(post=self._events.append, submit=None)
        self._publishers = Publishers(site, events, Limits(settings.mqtt), lambda: True, self._connect)

    def _connect(self, _settings, _client_id, listener, **_):
        self._links.append(RecordingLink(self, listener))
        return self._links[-1]

    def hear(self, topic, payload, retain):
        if retain:
            self.retained[topic] = payload
        own = topic.removeprefix(f"{PREFIX}/")
        if own == "heartbeat":
            for dialect in ("json", "bare"):
                self._apply(dialect, DISPATCHING, json.loads(payload)["dispatching"])
        elif own == "setpoints":
            document = json.loads(payload or '{"units": {}, "machines": {}}')
            self.held["json"] = {name: int(n) for name, n in (document["units"] | document["machines"]).items()}
            self.kw["json"] = {f"{name}/output_kw": kw for name, kw in document.get("output_kw", {}).items()}
            self.kw["json"] |= {f"{name}/flow_kw": tank["flow_kw"] for name, tank in document.get("tanks", {}).items()}
            self._note("json", own, dict(self.held["json"]) or None)
        elif own.startswith("setpoints/"):
            self._apply("bare", own.removeprefix("setpoints/"), json.loads(payload or "null"))
        elif topic == "iotgateway/write":
            for write in json.loads(payload):
                if write["id"] != "heartbeat":
                    self._apply("kepware", write["id"].removeprefix("tag/"), write["v"])
        elif topic.startswith("spBv1.0/"):
            for metric, value in decode_command(payload).items():
                folder, _, name = metric.partition("/")
                if folder in ("Setpoints", "Machines", "Dispatching"):
                    self._apply("sparkplug", name or DISPATCHING, value)
                elif folder in ("Outputs", "Flows"):
                    self._apply("sparkplug", f"{name}/{folder[:-1].lower()}_kw", value)

    def _apply(self, dialect, name, value):
        held, kind = (self.kw[dialect], float) if "/" in name else (self.held[dialect], int)
        if name == DISPATCHING:
            self.dispatching[dialect] = value
        elif value is None:
            held.pop(name, None)
        else:
            held[name] = kind(value)
        self._note(dialect, name, value)

    def _note(self, dialect, name, value):
        held, kw = dict(self.held[dialect]), dict(self.kw[dialect])
        self.heard.append(Heard(dialect, self._view.now, name, value, held, self.dispatching[dialect], kw))
