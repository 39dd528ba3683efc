"""Writes loads as JSON or as CSV, in the forms that need no option to be read."""

import math
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR, wall_time


def loads_as_json(loads: TimeSeries, zone: ZoneInfo, upper: TimeSeries | None = None) -> dict[str, Any]:
    """Write the JSON form, with null for a step without a value."""
    arrays = {name: [None if math.isnan(v) else v for v in values.tolist()] for name, values in loads.columns.items()}
    step = {} if loads.step == HOUR else {"step_minutes": loads.step // timedelta(minutes=1)}
    document: dict[str, Any] = {"start": wall_time(loads.start, zone).isoformat(), **step, **arrays}
    if upper:
        rows = [upper.values_at(loads.start + row * loads.step) for row in range(len(loads))]
        document["upper"] = {name: [row.get(name) for row in rows] for name in upper.columns}
    return document


def loads_as_csv(loads: TimeSeries, zone: ZoneInfo) -> str:
    lines = [",".join(["time", *loads.columns])]
    for row, values in enumerate(zip(*(column.tolist() for column in loads.columns.values()), strict=True)):
        time = wall_time(loads.start + row * loads.step, zone).isoformat()
        lines.append(",".join([time, *("" if math.isnan(value) else repr(value) for value in values)]))
    return "\n".join(lines) + "\n"
