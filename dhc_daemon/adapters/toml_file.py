"""Reads plant and settings files."""

import tomllib
from pathlib import Path
from typing import Any

from dhc_daemon.adapters.validation import validated
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import Plant


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_plant(path: Path) -> Plant:
    return validated(Plant, read_toml(path), str(path))
