"""Publishes the view on the daemon's own topics."""

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.link import Link
from dhc_daemon.adapters.mqtt.setpoint_tags import StartsFirst, setpoint_tags
from dhc_daemon.adapters.mqtt.topics import Content, encode, is_setpoint
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import GasReport, Heartbeat, Reply

BEATS_FOR_AN_ECHO = 2
ROUNDING_M3 = 1e-5
MAX_BACKLOG = 2000
"""Past this many unconfirmed publications, responses are dropped so that setpoints do not queue behind them."""


class TopicPublisher:
    """Keeps the broker's retained topics equal to the view. It serves one link, and begins by publishing them all."""

    def __init__(self, link: Link, prefix: str, starts_first: StartsFirst) -> None:
        self.link = link
        self.refusals: dict[str, str] = {}
        """Why the broker refused the last publication on a topic, by the whole topic."""
        self._prefix, self._starts_first = f"{prefix}/", starts_first
        self._retained: dict[str, Content] = {}
        self._to_clear: set[str] = set()
        self._setpoints_accepted = False
        self._heartbeat: Heartbeat | None = None
        self._counter: int | None = None
        self._beats_without_echo: int | None = 0

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        """Publish what has changed, and the heartbeat.

        `dispatching` turns false before setpoints are cleared, and true only once the broker has accepted them.
        """
        wanted, repeats = self._contents(view), set[str]()
        if heartbeat.counter != self._counter:
            self._counter, repeats = heartbeat.counter, self._topics_to_repeat()
            self._clear_unseen_leftovers(view)
        elif isinstance(gas := self._retained.get(topics.GAS), GasReport) and _only_estimate_grew(gas, view.gas):
            wanted[topics.GAS] = gas
        older_setpoints_stand = any(is_setpoint(topic.removeprefix(self._prefix)) for topic in self.refusals)
        if not heartbeat.dispatching or older_setpoints_stand:
            self._setpoints_accepted = False
            self._send_heartbeat(heartbeat.model_copy(update={"dispatching": False}))
        self._retain(wanted, repeats)
        if self._setpoints_accepted:
            self._send_heartbeat(heartbeat)

    def note_result(self, topic: str, refusal: str | None) -> None:
        self.refusals.pop(topic, None)
        if refusal:
            self.refusals[topic] = refusal
        if topic == self._prefix + topics.SETPOINTS:  # It is published after the bare setpoints.
            self._setpoints_accepted = topics.SETPOINTS in self._retained

    def note_retained(self, topic: str) -> None:
        """Note that the broker holds a message on the topic. The next `show` clears it unless it is wanted."""
        self._beats_without_echo = None
        self._to_clear.add(topic)

    def respond(self, topic: str, reply: Reply) -> None:
        if self.link.backlog < MAX_BACKLOG:
            self._send(topics.response_topic(topic), reply, retain=False)

    def sign_off(self, heartbeat: Heartbeat) -> None:
        """Publish the last heartbeat, and `offline`. Setpoints stay, so that a restart does not disturb them."""
        self._send_heartbeat(heartbeat)
        self._send(topics.STATUS, topics.OFFLINE)

    def _contents(self, view: View) -> dict[str, Content]:
        """List what is to be retained, in order: a day's plan before the setpoints that name it, and `status` last.

        The horizon is large, so the setpoints do not wait for it.
        """
        contents: dict[str, Content] = {topics.GAS: view.gas, topics.ALARMS: view.alarms}
        for topic, day in ((topics.PLAN_TODAY, view.today), (topics.PLAN_TOMORROW, view.tomorrow)):
            if day:
                contents[topic] = day.plan
        if view.setpoints and view.dispatching:
            tags = (tag for tag in setpoint_tags(view.plant, view.setpoints) if tag.has_topic)
            for tag in self._starts_first.order(tags):
                contents[f"{topics.SETPOINTS}/{tag.name}"] = (
                    0 if tag.value is None else +tag.value
                )  # The plus makes 1 of True.
            contents[topics.SETPOINTS] = view.setpoints
        elif view.setpoints:
            contents[topics.ADVICE] = view.setpoints
        if view.horizon:
            contents[topics.PLAN_HORIZON] = view.horizon
        return contents | {topics.STATUS: topics.ONLINE}

    def _topics_to_repeat(self) -> set[str]:
        """List what goes out again with a heartbeat: what failed, and what a limited broker may have lost."""
        failed = {topic for topic in self.refusals.keys() | self.link.unechoed if topic.startswith(self._prefix)}
        repeats = {topic.removeprefix(self._prefix) for topic in failed}
        repeats = {topic for topic in repeats if topic in self._retained or topics.is_watched(topic)}
        if not (self.link.limits.retains and self.link.limits.max_qos):
            repeats |= self._retained.keys() - set(topics.PLANS)
        return repeats

    def _send_heartbeat(self, heartbeat: Heartbeat) -> None:
        if heartbeat != self._heartbeat:
            self._heartbeat = heartbeat
            self._send(topics.HEARTBEAT, heartbeat, retain=False)

    def _retain(self, wanted: dict[str, Content], repeats: set[str]) -> None:
        for topic in sorted((self._to_clear | self._retained.keys() | repeats) - wanted.keys()):
            self._send(topic, None)
        new_setpoints = wanted.get(topics.SETPOINTS) != self._retained.get(topics.SETPOINTS)
        new_setpoints |= any(map(is_setpoint, repeats))
        for topic, content in wanted.items():
            if content != self._retained.get(topic) or topic in repeats or (new_setpoints and is_setpoint(topic)):
                self._send(topic, content)
        self._retained, self._to_clear = wanted, set()

    def _clear_unseen_leftovers(self, view: View) -> None:
        """Clear every topic that an earlier run may have left, if the access list does not let the daemon read them."""
        if self._beats_without_echo is not None:
            self._beats_without_echo += 1
            if self._beats_without_echo > BEATS_FOR_AN_ECHO:
                self._beats_without_echo = None
                self._to_clear.update((topics.SETPOINTS, topics.ADVICE, *topics.PLANS))
                tags = setpoint_tags(view.plant)
                self._to_clear.update(f"{topics.SETPOINTS}/{tag.name}" for tag in tags if tag.has_topic)

    def _send(self, topic: str, content: Content | None, *, retain: bool = True) -> None:
        self.link.publish(self._prefix + topic, b"" if content is None else encode(content), retain=retain)


def _only_estimate_grew(before: GasReport, now: GasReport) -> bool:
    """Say whether only the estimate has grown. It does so every second, which can wait for the next heartbeat."""
    grown = {"used_m3", "estimated_m3", "used_this_year_m3", "estimated_this_year_m3"}
    rises = [getattr(now, key) - getattr(before, key) for key in grown]
    alike = min(rises) >= 0 and max(rises) - min(rises) < ROUNDING_M3
    return alike and before.model_dump(exclude=grown) == now.model_dump(exclude=grown)
