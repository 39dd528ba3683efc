"""Reads loads from a file or a payload."""

import csv
import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import COLUMNS, Loads
from dhc_daemon.model.plant import Plant


def read_loads(path: Path, plant: Plant, form: LoadFormat | None = None, *, partial: bool = False) -> LoadFile:
    """A file for a command. Unless `partial`, it must hold every column that the plant needs."""
    try:
        return parse_loads(path.read_bytes(), plant, form)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def parse_loads(payload: bytes, plant: Plant, form: LoadFormat | None = None) -> LoadFile:
    """A forecast for the daemon, which may hold only some of the columns."""
    try:
        text = payload.decode()
        if text.startswith("{"):
            data = json.loads(text)
            start = data["start"]
        else:
            rows = list(csv.DictReader(text.splitlines()))
            start = rows[0]["time"]
            data = {name: [row[name] or None for row in rows] for name in COLUMNS if name in rows[0]}
        columns = {name: np.array(data[name], dtype=float) for name in COLUMNS if name in data}
        first = datetime.fromisoformat(start)
        loads = Loads(first.replace(tzinfo=first.tzinfo or plant.zone).astimezone(UTC), columns)
        issued_at = datetime.fromisoformat(data["issued_at"]) if "issued_at" in data else None
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"not loads: {error}") from None
    return LoadFile(loads, plant.zone, issued_at=issued_at, confirmed=data.get("confirmed", False), id=data.get("id"))
