"""The daemon's settings: dhc.toml, with overrides from the environment."""

from dhc_daemon.adapters.settings.http import HttpSettings
from dhc_daemon.adapters.settings.mqtt import MqttSettings
from dhc_daemon.adapters.settings.read import read_settings
from dhc_daemon.adapters.settings.root import Settings
from dhc_daemon.adapters.settings.site import Site, read_site

__all__ = ["HttpSettings", "MqttSettings", "Settings", "Site", "read_settings", "read_site"]
