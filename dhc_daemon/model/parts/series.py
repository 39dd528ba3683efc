"""Values over time, forecast or measured."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.model.parts.time_grid import HOUR


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Named columns of equal length, with one row for each step from `start` (UTC). NaN is a step without a value."""

    start: datetime
    columns: Mapping[str, NDArray[np.float64]]
    step: timedelta = HOUR

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    @property
    def end(self) -> datetime:
        """The end of the last step."""
        return self.start + len(self) * self.step

    def values_at(self, time: datetime) -> dict[str, float]:
        """The columns that have a value for the step that starts then."""
        row, rest = divmod(time - self.start, self.step)
        if rest or not 0 <= row < len(self):
            return {}
        return {name: float(values[row]) for name, values in self.columns.items() if not math.isnan(values[row])}

    def between(self, start: datetime, end: datetime) -> "TimeSeries":
        """The rows that it has from `start` up to `end`."""
        first, last = (max(0, (edge - self.start) // self.step) for edge in (start, end))
        columns = {name: values[first:last] for name, values in self.columns.items()}
        return TimeSeries(self.start + first * self.step, columns, self.step)
