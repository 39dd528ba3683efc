"""Reads the settings, and the plant file that they name."""

import re
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from dhc_daemon.adapters.settings.environment import overridden, read_overrides, variable_behind
from dhc_daemon.adapters.settings.root import Settings
from dhc_daemon.adapters.toml_file import describe_in, read_plant, read_toml
from dhc_daemon.adapters.validation import describe, faulty_key
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.plant import Plant


@dataclass(frozen=True)
class Site:
    """The settings, together with the plant that they name."""

    settings: Settings
    plant: Plant

    @property
    def prefix(self) -> str:
        return self.settings.mqtt.topic_prefix or f"dhc/{self.plant.name}"

    @property
    def commands_by_default(self) -> bool:
        """Whether the daemon will command the plant although the settings name no mode."""
        planning = self.settings.planning
        return planning.mode == "auto" and "mode" not in planning.model_fields_set

    @property
    def client_id(self) -> str:
        """The MQTT client id. A standby gets the same one, and so takes over what the broker has queued."""
        readable = re.sub(r"[^A-Za-z0-9]+", "-", self.prefix)[:40].strip("-")
        return self.settings.mqtt.client_id or f"{readable}-{sha256(self.prefix.encode()).hexdigest()[:6]}"


def read_site(path: Path) -> Site:
    """Read the settings and their plant file. The plant decides the objective if the settings do not."""
    settings = read_settings(path)
    plant, planning = read_plant(settings.plant), settings.planning
    try:
        objective = plant.objective(planning.objective if "objective" in planning.model_fields_set else None)
    except InputError as error:
        raise InputError(f"{path}: planning.objective: {error}") from None
    return Site(settings.model_copy(update={"planning": planning.model_copy(update={"objective": objective})}), plant)


def read_settings(path: Path) -> Settings:
    """Read the settings file, with the environment's overrides. Paths become absolute, and secrets are read."""
    data = read_toml(path)
    if "units" in data and "plant" not in data:
        raise InputError(f"{path} is a plant file; give the settings file, which `dhc init` calls dhc.toml")
    _refuse_misplaced_keys(path, data)
    data = overridden(data, read_overrides())
    try:
        return Settings.model_validate(data, context=path.absolute().parent)
    except ValidationError as error:
        if variable := variable_behind(faulty_key(error)):
            raise InputError(f"{variable}: {describe(error, data)}") from None
        raise InputError(describe_in(path, error, data)) from None


def _refuse_misplaced_keys(path: Path, data: dict[str, Any]) -> None:
    """Say where a known key belongs. This is a common slip, as a line added at the end falls into the last table."""
    keys = {"": Settings.model_fields} | {
        name: type(field.default).model_fields
        for name, field in Settings.model_fields.items()
        if isinstance(field.default, BaseModel)
    }
    for table, known in keys.items():
        given = data.get(table) if table else data
        for key in given.keys() - known.keys() if isinstance(given, dict) else ():
            if homes := [f"under [{home}]" if home else "at the top" for home in keys if key in keys[home]]:
                raise InputError(f"{path}: {key} belongs {' or '.join(homes)}; move it there")
