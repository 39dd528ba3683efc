"""Cuts a history into payloads that the daemon and common brokers take."""

import json
import math
from typing import Any

import numpy as np

from dhc_daemon.forecast import FORECAST_COLUMNS, HISTORY_DAYS
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import OUTDOOR, price_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant

LARGEST_PART_BYTES = 100_000
"""Hosted brokers stop at 128 kB. A small part also keeps the daemon from its other work only briefly."""
ENVELOPE_BYTES = 200
VALUE_BYTES = len("-1.234567e-100, ")


def history_parts(history: TimeSeries, plant: Plant, max_payload_bytes: int) -> list[dict[str, Any]]:
    """Return the payloads for `request/history`, oldest first. They hold the two years up to the last load."""
    loads = [history.columns[name] for name in FORECAST_COLUMNS if name in history.columns]
    if not np.isfinite(loads).any():
        raise InputError(f"it has no load to learn; give one of {', '.join(FORECAST_COLUMNS)}, or map it with --column")
    end = history.start + (int(np.flatnonzero(np.isfinite(loads).any(axis=0))[-1]) + 1) * history.step
    history = history.between(end - HISTORY_DAYS * DAY, end)
    names = [name for name in (*FORECAST_COLUMNS, OUTDOOR, *price_columns(plant)) if name in history.columns]
    room = min(max_payload_bytes, LARGEST_PART_BYTES) - ENVELOPE_BYTES - len(json.dumps({name: [] for name in names}))
    rows = max(1, room // (VALUE_BYTES * len(names)))
    return [
        {
            "start": (history.start + first * history.step).isoformat(),
            "step_minutes": plant.grid.step_minutes,
            "columns": {name: _rounded(history.columns[name][first : first + rows].tolist()) for name in names},
            "more": first + rows < len(history),
        }
        for first in range(0, len(history), rows)
    ]


def _rounded(values: list[float]) -> list[float | None]:
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in values]
