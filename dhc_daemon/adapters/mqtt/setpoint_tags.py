"""The setpoints as separate tags: which there are, when they are commanded, and in which order they are sent.

Every dialect takes its tags from here, so a new kind of setpoint is added in `setpoint_tags` alone.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import Heartbeat, Setpoints
from dhc_daemon.model.plant import Plant


@dataclass(frozen=True)
class SetpointTag:
    name: str
    """The topic under `setpoints/`, and the key in `[scada.kepware.setpoints]`."""
    metric: str
    """The name in Sparkplug."""
    maximum: int | bool
    """The value at full output. Its type is the tag's data type."""
    value: int | bool | None
    """None while nothing is commanded."""


def commanded(view: View, heartbeat: Heartbeat) -> Setpoints | None:
    """Return the setpoints that the plant is to obey. At shutdown, only the heartbeat says that there are none."""
    return view.setpoints if view.dispatching and heartbeat.dispatching else None


def setpoint_tags(plant: Plant, setpoints: Setpoints | None = None) -> list[SetpointTag]:
    """List the plant's tags with their values, in the order of the plant file."""
    units, machines = (setpoints.units, setpoints.machines) if setpoints else ({}, {})
    tags = []
    for unit in plant.units:
        tags.append(SetpointTag(unit.name, f"Setpoints/{unit.name}", unit.count, units.get(unit.name)))
        tags += [SetpointTag(name, f"Machines/{name}", True, machines.get(name)) for name in unit.machines]
    return tags


class StartsFirst:
    """Orders the tags for one receiver, so that it hears every start before any stop.

    Where the receiver's value is unknown, a tag at its maximum still cannot be a stop, and one at 0 cannot be a start.
    """

    def __init__(self) -> None:
        self._held: dict[str, float] = {}
        self._rank: dict[str, int] = {}

    def assume(self, held: Mapping[str, float]) -> None:
        """Take these, by tag name, as the values that the receiver holds."""
        self._held.update(held)

    def order(self, tags: Iterable[SetpointTag]) -> list[SetpointTag]:
        """Return the commanded tags in the order to send them, and take them as sent.

        A tag that has not changed keeps its place, so the order also holds when a lost message is repeated.
        """
        values = [(tag, tag.value) for tag in tags if tag.value is not None]
        for tag, value in values:
            if value in (0, tag.maximum):
                self._rank[tag.name] = -1 if value else 1
            elif value != (held := self._held.get(tag.name, value)):
                self._rank[tag.name] = -1 if value > held else 1
        self._held |= {tag.name: value for tag, value in values}
        return sorted((tag for tag, _ in values), key=lambda tag: self._rank.get(tag.name, 0))
