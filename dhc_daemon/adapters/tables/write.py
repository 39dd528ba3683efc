"""Writes loads in the two clean forms."""

import math
from typing import Any
from zoneinfo import ZoneInfo

from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR, wall_time


def loads_as_json(loads: TimeSeries, zone: ZoneInfo) -> dict[str, Any]:
    """The JSON form, with null for an hour without a value."""
    arrays = {name: [None if math.isnan(v) else v for v in values.tolist()] for name, values in loads.columns.items()}
    return {"start": wall_time(loads.start, zone).isoformat(), **arrays}


def loads_as_csv(loads: TimeSeries, zone: ZoneInfo) -> str:
    lines = [",".join(["time", *loads.columns])]
    for row, values in enumerate(zip(*(column.tolist() for column in loads.columns.values()), strict=True)):
        time = wall_time(loads.start + row * HOUR, zone).isoformat()
        lines.append(",".join([time, *("" if math.isnan(value) else repr(value) for value in values)]))
    return "\n".join(lines) + "\n"
