"""Overrides from the environment: DHC_MQTT__PORT stands for `port` under `[mqtt]`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict

from dhc_daemon.adapters.settings.root import Settings
from dhc_daemon.model.base.errors import InputError, suggest

PREFIX, DELIMITER = "DHC_", "__"


class _FromEnvironment(BaseSettings, Settings):
    model_config = SettingsConfigDict(env_prefix=PREFIX, env_nested_delimiter=DELIMITER, enable_decoding=False)


def read_overrides() -> dict[str, Any]:
    """Read the DHC_ variables as nested tables. Refuse misspelt ones: ignoring DHC_PLANING__MODE commands a plant."""
    for variable in map(str.upper, os.environ):
        table, nested, _ = variable.removeprefix(PREFIX).lower().partition(DELIMITER)
        if variable.startswith(PREFIX) and nested and table not in Settings.model_fields:
            raise InputError(f"{variable}: unknown table {table!r}; {suggest(table, Settings.model_fields)}")
        if variable == f"{PREFIX}MODE":
            raise InputError(f"{variable}: mode is a key of [planning]; did you mean DHC_PLANNING__MODE?")
        # Not for the other tables: container platforms set names such as DHC_MQTT_PORT unasked.
        if (key := table.removeprefix("planning_")) != table and variable.startswith(PREFIX):
            meant = variable_for(("planning", key))
            raise InputError(f"{variable}: two underscores part a table from its key; did you mean {meant}?")
    return EnvSettingsSource(_FromEnvironment)()


def variable_for(key: Sequence[int | str]) -> str:
    return PREFIX + DELIMITER.join(step for step in key if isinstance(step, str)).upper()


def variable_behind(key: Sequence[int | str]) -> str | None:
    """The variable that gave this key its value, if one did."""
    variable = variable_for(key)
    return variable if variable in map(str.upper, os.environ) else None


def overridden(table: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Merge the overrides into the file's table. An override of `password` also replaces `password_file`, and back."""
    twins = {twin for key in overrides for twin in (key.removesuffix("_file"), f"{key}_file")}
    merged = {key: value for key, value in table.items() if key in overrides or key not in twins}
    as_written = {key.lower(): key for key in table}
    for lowered, value in overrides.items():
        key = as_written.get(lowered, lowered)
        nested = isinstance(value, dict) and isinstance(table.get(key), dict)
        merged[key] = overridden(table[key], value) if nested else value
    return merged
