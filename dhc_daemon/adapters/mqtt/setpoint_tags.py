"""The setpoints as separate tags: which there are, when they are commanded, and in which order they are sent.

Every dialect takes its tags from here, so a new kind of setpoint is added in `setpoint_tags` alone.
"""

from collections.abc import Iterable, Iterator, Mapping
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
    most: int | bool | float
    """The value that supplies the most. Its type is the tag's data type."""
    value: int | bool | float | None
    """None while nothing is commanded."""
    least: float = 0
    """The value that supplies the least: a tank's full charge, or a heat dump's full output."""
    has_topic: bool = True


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
    return tags if plant.paper_form else [*tags, *_output_tags(plant, setpoints)]


def _output_tags(plant: Plant, setpoints: Setpoints | None) -> Iterator[SetpointTag]:
    output_kw = setpoints.output_kw if setpoints else {}
    flow_kw = {name: tank.flow_kw for name, tank in setpoints.tanks.items()} if setpoints else {}
    for unit in plant.units:
        full_kw = float(unit.count * unit.capacity_kw)
        least, most = (full_kw, 0.0) if unit.is_sink else (0.0, full_kw)
        yield SetpointTag(f"{unit.name}/output_kw", f"Outputs/{unit.name}", most, _kw(output_kw.get(unit.name)), least)
    for tank in plant.tanks:
        name, most = tank.name, float(tank.discharge_kw)
        yield SetpointTag(f"{name}/flow_kw", f"Flows/{name}", most, _kw(flow_kw.get(name)), -tank.charge_kw)
    for name in (*plant.names, *(tank.name for tank in plant.tanks)):
        follows = name in setpoints.follows.values() if setpoints else None
        yield SetpointTag(f"{name}/follows", f"Follows/{name}", True, follows, has_topic=False)


def _kw(value: float | None) -> float | None:
    """Round to a watt, so that a solver's 1e-12 is sent as 0.0 and never in exponent form."""
    return None if value is None else round(value, 3) + 0.0


class StartsFirst:
    """Orders the tags for one receiver, so that it hears every start and rise before any stop or fall.

    Where the receiver's value is unknown, a tag at its most still cannot be a fall, nor one at its least a rise.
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
            if value in (tag.least, tag.most):
                self._rank[tag.name] = 1 if value == tag.least else -1
            elif value != (held := self._held.get(tag.name, value)):
                self._rank[tag.name] = -1 if (value > held) == (tag.most > tag.least) else 1
        self._held |= {tag.name: value for tag, value in values}
        return sorted((tag for tag, _ in values), key=lambda tag: self._rank.get(tag.name, 0))
