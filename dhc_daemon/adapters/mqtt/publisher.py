"""Keeps the broker's retained topics equal to the view, and keeps the interlock while it does."""

from collections.abc import Iterable

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.link import Link
from dhc_daemon.adapters.mqtt.topics import Content, encode, is_setpoint, retained_contents
from dhc_daemon.dispatch.messages import GasReport, Heartbeat, Reply
from dhc_daemon.dispatch.view import View

BEATS_FOR_AN_ECHO = 2
ROUNDING_M3 = 1e-5
LONGEST_BACKLOG = 2000
"""Past this many unconfirmed publications, responses are dropped so that setpoints do not queue behind them."""


class TopicPublisher:
    """For one link. It knows nothing of earlier ones, so a new link publishes every topic again."""

    def __init__(self, link: Link, prefix: str) -> None:
        self.link = link
        self.denied: set[str] = set()
        """Topics whose last publication the broker refused."""
        self._prefix = prefix
        self._retained: dict[str, Content] = {}
        self._to_clear: set[str] = set()
        self._setpoints_taken = False
        self._heartbeat: Heartbeat | None = None
        self._counter: int | None = None
        self._beats_without_echo: int | None = 0

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        """`dispatching` turns false before setpoints are taken away, and true only once the broker has taken them."""
        wanted, again = retained_contents(view), set[str]()
        if heartbeat.counter != self._counter:
            self._counter, again = heartbeat.counter, self.denied - {topics.HEARTBEAT}
            self._suspect_leftovers(view)
        elif isinstance(gas := self._retained.get(topics.GAS), GasReport) and _only_estimate_grew(gas, view.gas):
            wanted[topics.GAS] = gas
        if not heartbeat.dispatching or any(map(is_setpoint, self.denied)):  # Denied, older ones are still retained.
            self._setpoints_taken = False
            self._beat(heartbeat.model_copy(update={"dispatching": False}))
        self._retain(wanted, again)
        if self._setpoints_taken:
            self._beat(heartbeat)

    def note_verdict(self, topic: str, *, denied: bool) -> None:
        (self.denied.add if denied else self.denied.discard)(topic)
        if topic == topics.SETPOINTS:  # It is published after the units' own topics.
            self._setpoints_taken = topic in self._retained

    def heard_own(self, topic: str) -> None:
        """The broker holds something on a watched topic. The next `show` clears it unless it is wanted."""
        self._beats_without_echo = None
        self._to_clear.add(topic)

    def respond(self, topic: str, reply: Reply) -> None:
        if self.link.backlog < LONGEST_BACKLOG:
            self._send(topics.response_topic(topic), reply, retain=False)

    def sign_off(self, heartbeat: Heartbeat) -> None:
        """Setpoints stay, so that a restart within the hour does not disturb them. The heartbeat disowns them."""
        self._beat(heartbeat)
        self._send(topics.STATUS, topics.OFFLINE)

    def _beat(self, heartbeat: Heartbeat) -> None:
        if heartbeat != self._heartbeat:
            self._heartbeat = heartbeat
            self._send(topics.HEARTBEAT, heartbeat, retain=False)

    def _retain(self, wanted: dict[str, Content], again: set[str]) -> None:
        for topic in sorted((self._to_clear | self._retained.keys() | again) - wanted.keys()):
            self._send(topic, None)
        new_setpoints = wanted.get(topics.SETPOINTS) != self._retained.get(topics.SETPOINTS)
        new_setpoints |= any(map(is_setpoint, again))
        for topic, content in wanted.items():
            if content != self._retained.get(topic) or topic in again or (new_setpoints and is_setpoint(topic)):
                self._send(topic, content)
        self._retained, self._to_clear = wanted, set()

    def _suspect_leftovers(self, view: View) -> None:
        """If the access list hides the daemon's own topics from it, it clears unseen all that it can name."""
        if self._beats_without_echo is not None:
            self._beats_without_echo += 1
            if self._beats_without_echo > BEATS_FOR_AN_ECHO:
                self._beats_without_echo = None
                self._to_clear.update(_clearable(view))

    def _send(self, topic: str, content: Content | None, *, retain: bool = True) -> None:
        self.link.publish(f"{self._prefix}/{topic}", b"" if content is None else encode(content), retain=retain)


def _only_estimate_grew(before: GasReport, now: GasReport) -> bool:
    """It does so every second between readings, which can wait for the next heartbeat."""
    grown = {"used_m3", "estimated_m3", "used_this_year_m3", "estimated_this_year_m3"}
    rises = [getattr(now, key) - getattr(before, key) for key in grown]
    alike = min(rises) >= 0 and max(rises) - min(rises) < ROUNDING_M3
    return alike and before.model_dump(exclude=grown) == now.model_dump(exclude=grown)


def _clearable(view: View) -> Iterable[str]:
    yield from (topics.SETPOINTS, topics.ADVICE, topics.PLAN_TODAY, topics.PLAN_TOMORROW)
    for unit in view.plant.units:
        yield from (f"{topics.SETPOINTS}/{name}" for name in (unit.name, *unit.machines))
