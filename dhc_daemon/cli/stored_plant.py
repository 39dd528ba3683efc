"""Which plant, in which database, a command is about."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from dhc_daemon.cli import console
from dhc_daemon.model.base.errors import InputError

if TYPE_CHECKING:
    from dhc_daemon.adapters.settings import Settings


@dataclass(frozen=True)
class StoredPlant:
    settings: "Settings"
    name: str
    zone: ZoneInfo

    @property
    def database(self) -> str:
        return self.settings.database

    @classmethod
    def of(cls, config: Path) -> "StoredPlant":
        """Find the plant from the settings. If the plant file has a fault, its daemon runs on, so ask the database."""
        from dhc_daemon.adapters.settings import read_settings
        from dhc_daemon.adapters.store.commands import only_plant
        from dhc_daemon.adapters.toml_file import read_plant

        settings = read_settings(config)
        try:
            plant = read_plant(settings.plant)
        except InputError as fault:
            if (name := only_plant(settings.database)) is None:
                raise
            console.warn(f"{fault}. Going on with the database's plant {name!r}, and times in UTC")
            return cls(settings, name, ZoneInfo("UTC"))
        return cls(settings, plant.name, plant.zone)
