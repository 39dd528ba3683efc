"""The settings together with the plant that they name."""

import re
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from dhc_daemon.adapters.settings.read import read_settings
from dhc_daemon.adapters.settings.root import Settings
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.plant import Plant


@dataclass(frozen=True)
class Site:
    settings: Settings
    plant: Plant

    @property
    def prefix(self) -> str:
        return self.settings.mqtt.topic_prefix or f"dhc/{self.plant.name}"

    @property
    def client_id(self) -> str:
        """The same for a standby, which so inherits what the broker has queued, and different for each prefix."""
        readable = re.sub(r"[^A-Za-z0-9]+", "-", self.prefix)[:40].strip("-")
        return self.settings.mqtt.client_id or f"{readable}-{sha256(self.prefix.encode()).hexdigest()[:6]}"


def read_site(path: Path) -> Site:
    settings = read_settings(path)
    return Site(settings, read_plant(settings.plant))
