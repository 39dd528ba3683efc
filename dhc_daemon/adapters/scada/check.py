"""Checks the `[scada]` settings against the plant and the installation."""

from importlib import import_module

from dhc_daemon.adapters.mqtt.topics import is_inbound, is_watched
from dhc_daemon.adapters.scada.kepware import check_writes
from dhc_daemon.adapters.scada.tags import TagReader
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.plant import Plant


def check_scada(settings: ScadaSettings, plant: Plant, prefix: str) -> None:
    """Raise InputError if the settings cannot be used. `prefix` is that of the daemon's own topics."""
    tags = TagReader(settings, plant).tags
    for tag in tags:
        topic = tag.source.topic
        if (own := topic.removeprefix(f"{prefix}/")) != topic and (is_inbound(own) or is_watched(own)):
            raise InputError(f"{tag.key}: {topic} is one of the daemon's own topics; send the tag on another")
    if settings.kepware:
        check_writes(settings.kepware, plant)
    users = ["scada.sparkplug"] if settings.sparkplug else [tag.key for tag in tags if tag.source.metric]
    if users:
        try:
            import_module("dhc_daemon.adapters.scada.sparkplug.payload")
        except ImportError:
            raise InputError(
                f"{users[0]} needs the sparkplug extra; install it with pip install '.[sparkplug]'"
            ) from None
