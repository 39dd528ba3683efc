"""Setpoints in the write format of Kepware's IoT Gateway."""

import json
import logging
from collections.abc import Callable

from dhc_daemon.adapters.scada.interlock import commanded
from dhc_daemon.adapters.scada.names import most_running
from dhc_daemon.adapters.settings.scada import KepwareSettings
from dhc_daemon.dispatch.messages import Heartbeat, Setpoints
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.plan import Document
from dhc_daemon.model.plant import Plant

log = logging.getLogger(__name__)

COUNTER_WRAPS_AT = 2**15
"""So that the heartbeat fits a PLC's signed 16-bit register."""


class Write(Document):
    id: str
    """The tag."""
    v: bool | int
    """Its new value."""


def check_writes(settings: KepwareSettings, plant: Plant) -> None:
    mapped = settings.setpoints.keys()
    for name in mapped:
        most_running(plant, name, "scada.kepware.setpoints")
    left_out = [
        name
        for unit in plant.units
        if unit.count and unit.name not in mapped
        for name in unit.machines or (unit.name,)
        if name not in mapped
    ]
    if left_out:
        log.warning("scada.kepware.setpoints has no tag for %s: Kepware will not command them", ", ".join(left_out))


class KepwareWriter:
    """Writes every tag with each heartbeat, so a lost write is made good within one."""

    def __init__(self, settings: KepwareSettings, publish: Callable[[str, bytes], object]) -> None:
        self._settings, self._publish = settings, publish
        self._last = b""

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        payload = _writes(self._settings, commanded(view, heartbeat), heartbeat.counter)
        if payload != self._last:
            self._publish(self._settings.topic, payload)
            self._last = payload

    def close(self, *, goodbye: bool) -> None:
        """The connection is the daemon's."""


def _writes(settings: KepwareSettings, setpoints: Setpoints | None, counter: int) -> bytes:
    """`dispatching` comes after the setpoints, so that it never releases the old ones."""
    values: dict[str, bool | int] = setpoints.units | setpoints.machines if setpoints else {}
    tags = [Write(id=tag, v=values[name]) for name, tag in settings.setpoints.items() if name in values]
    tags.append(Write(id=settings.dispatching, v=setpoints is not None))
    tags.append(Write(id=settings.heartbeat, v=counter % COUNTER_WRAPS_AT))
    return json.dumps([tag.as_json() for tag in tags]).encode()
