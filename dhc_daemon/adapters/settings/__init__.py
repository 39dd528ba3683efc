"""The daemon's settings: dhc.toml, with overrides from the environment."""

from dhc_daemon.adapters.settings.http import HttpSettings
from dhc_daemon.adapters.settings.mqtt import MqttSettings
from dhc_daemon.adapters.settings.read import Site, read_settings, read_site
from dhc_daemon.adapters.settings.root import Settings

__all__ = ["HttpSettings", "MqttSettings", "Settings", "Site", "read_settings", "read_site"]
