"""Setpoints in the write format of Kepware's IoT Gateway."""

import json
import logging
from collections.abc import Callable, Mapping

from dhc_daemon.adapters.mqtt.setpoint_tags import StartsFirst, commanded, setpoint_tags
from dhc_daemon.adapters.settings.scada import KepwareSettings
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.messages import Heartbeat
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.plant import Plant

log = logging.getLogger(__name__)

COUNTER_WRAPS_AT = 2**15
"""So that the heartbeat fits a PLC's signed 16-bit register."""


class Write(Document):
    id: str
    """The tag."""
    v: bool | int | float
    """Its new value."""


def check_writes(settings: KepwareSettings, plant: Plant) -> None:
    """Refuse a setpoint that the plant does not have, and warn of units that have no tag."""
    mapped, known = settings.setpoints.keys(), [tag.name for tag in setpoint_tags(plant)]
    for name in mapped:
        if name not in known:
            raise InputError(
                f"scada.kepware.setpoints: the plant has no unit or setpoint {name!r}; {suggest(name, known)}"
            )
    left_out = [
        name
        for unit in plant.units
        if unit.count and unit.name not in mapped
        for name in unit.machines or (unit.name,)
        if name not in mapped
    ]
    left_out += [name for name in known if name.endswith(("/output_kw", "/flow_kw")) and name not in mapped]
    if left_out:
        log.warning("scada.kepware.setpoints has no tag for %s: Kepware will not command them", ", ".join(left_out))


class KepwareWriter:
    """Writes every tag on each change and with each heartbeat, so a lost write is made good within one."""

    def __init__(self, settings: KepwareSettings, publish: Callable[[str, bytes], object]) -> None:
        self._settings, self._publish = settings, publish
        self._starts_first = StartsFirst()
        self._last = b""

    def link_up(self, held: Mapping[str, float]) -> None:
        """Start afresh on a new link. `held` has the setpoints that the plant heard last."""
        self._starts_first.assume(held)
        self._last = b""

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        """Write the tags. `dispatching` comes after the setpoints, so that it never releases the old ones."""
        settings, setpoints = self._settings, commanded(view, heartbeat)
        values = {tag.name: tag.value for tag in self._starts_first.order(setpoint_tags(view.plant, setpoints))}
        writes = [
            Write(id=settings.setpoints[name], v=value)
            for name, value in values.items()
            if name in settings.setpoints and value is not None
        ]
        writes.append(Write(id=settings.dispatching, v=setpoints is not None))
        writes.append(Write(id=settings.heartbeat, v=heartbeat.counter % COUNTER_WRAPS_AT))
        if (payload := json.dumps([write.as_json() for write in writes]).encode()) != self._last:
            self._publish(settings.topic, payload)
            self._last = payload
