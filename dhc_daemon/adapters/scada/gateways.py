"""Every dialect that the settings turn on, behind the one object that the daemon drives."""

from collections.abc import Callable
from datetime import datetime
from importlib import import_module
from typing import Protocol

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.link import Listener
from dhc_daemon.adapters.scada.kepware import KepwareWriter, check_writes
from dhc_daemon.adapters.scada.tags import TagReader, TagReadings
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.dispatch.messages import Heartbeat, Message
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import Plant


class Outlet(Protocol):
    """A dialect that carries setpoints. It takes them from `interlock.commanded` alone."""

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        """Sends what is due, without blocking."""

    def close(self, *, goodbye: bool) -> None:
        """Without `goodbye` it sends nothing more, since another daemon may have taken over."""


def check_scada(settings: ScadaSettings, plant: Plant) -> None:
    """Raises InputError if the settings do not fit this plant or this installation."""
    TagReader(settings, plant)
    if settings.kepware:
        check_writes(settings.kepware, plant)
    if settings.sparkplug:
        try:
            import_module("dhc_daemon.adapters.scada.sparkplug.payload")
        except ImportError:
            raise InputError(
                "scada.sparkplug needs the sparkplug extra; install it with pip install '.[sparkplug]'"
            ) from None


class Gateways:
    def __init__(
        self,
        settings: ScadaSettings,
        plant: Plant,
        *,
        publish: Callable[[str, bytes], object],
        connect: Callable[[Listener], Connection],
        submit: Callable[[Message, str], object],
    ) -> None:
        """The settings must have passed `check_scada`.

        `publish` sends at QoS 0, not retained. `connect` makes a second connection with a clean session, not yet
        started. `submit` takes a request and its source, from any thread.
        """
        self._settings = settings
        self._tags = TagReader(settings, plant)
        self._outlets: list[Outlet] = []
        if settings.kepware:
            self._outlets.append(KepwareWriter(settings.kepware, publish))
        if settings.sparkplug:
            from dhc_daemon.adapters.scada.sparkplug.node import EdgeNode

            self._outlets.append(EdgeNode(settings.sparkplug, plant.name, connect, submit))

    @property
    def topics(self) -> dict[str, int]:
        """The filters to subscribe to, each with its QoS."""
        return self._tags.topics

    def read(self, topic: str, payload: bytes, retained: bool, now: datetime) -> TagReadings:
        """A wildcard may bring back the daemon's own writes, which are no feedback."""
        if self._settings.kepware and topic == self._settings.kepware.topic:
            return TagReadings()
        return self._tags.read(topic, payload, retained, now)

    def show(self, view: View, heartbeat: Heartbeat) -> None:
        for outlet in self._outlets:
            outlet.show(view, heartbeat)

    def change_plant(self, plant: Plant) -> None:
        self._tags = TagReader(self._settings, plant)

    def close(self, *, goodbye: bool = True) -> None:
        for outlet in self._outlets:
            outlet.close(goodbye=goodbye)
