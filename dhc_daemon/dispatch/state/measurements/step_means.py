"""Readings in, means over a step out. What is stored grows by the step, however often a meter reports."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import chain
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict
from dhc_daemon.dispatch.state.times import key_of
from dhc_daemon.documents.records import MEASURED_DAYS, MEASURED_VALUES, MeasuredDay, MeasuredValue
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, TimeGrid, day_of, day_start

DAYS_KEPT = 732
OPEN_STEPS = 4
"""A column keeps the readings of so many steps: those that it was last given one for. Other steps keep their mean."""
QUARTER = timedelta(minutes=15)


class Reading(NamedTuple):
    time: datetime
    value: float


@dataclass
class _OpenStep:
    """A step's readings, oldest first. Their seconds from its start stand beside them, so that a mean is quick."""

    readings: list[Reading] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def put(self, reading: Reading, start: datetime) -> None:
        second = (reading.time - start).total_seconds()
        place = slice(bisect_left(self.seconds, second), bisect_right(self.seconds, second))
        self.readings[place], self.seconds[place] = [reading], [second]

    def between(self, start: datetime, end: datetime) -> list[Reading]:
        return self.readings[bisect_left(self.readings, (start,)) : bisect_right(self.readings, (end, math.inf))]


class StepMeans:
    """Each column's mean in each step. A reading counts for as long as it was the latest, so its rate may vary."""

    def __init__(self, journal: Journal, grid: TimeGrid) -> None:
        self._values = PersistentDict(journal, MEASURED_VALUES)
        self._days = PersistentDict(journal, MEASURED_DAYS)
        self.columns = {key.partition("@")[0] for key in self._days}
        self._open: dict[str, dict[datetime, _OpenStep]] = {}
        self.change_grid(grid)

    def change_grid(self, grid: TimeGrid) -> None:
        """Put the stored means on the plant's grid: finer ones are averaged, and coarser ones held."""
        self._grid, self._open = grid, defaultdict(dict)
        for key in sorted(self._values):
            column, _, text = key.partition("@")
            time = datetime.fromisoformat(text)
            step = grid.step_start(time)
            self._open[column].setdefault(step, _OpenStep()).put(Reading(time, self._values[key].value), step)
        parts: dict[tuple[str, datetime], list[float]] = defaultdict(list)
        for key, day in list(self._days.items()):
            column, _, text = key.partition("@")
            if day.step != grid.step or day.start != day_start(date.fromisoformat(text), grid.zone):
                del self._days[key]
                for time, mean in _means_of(day):
                    for n in range(day.step // QUARTER):
                        parts[column, grid.step_start(time + n * QUARTER)].append(mean)
        for column in self.columns:
            self.set_means(column, ((step, fmean(means)) for (name, step), means in parts.items() if name == column))

    def add(self, column: str, time: datetime, value: float, hold: timedelta) -> None:
        """Take a reading, which counts for `hold` at most. One of the same second is replaced.

        It is ignored if it is for a past step that has a mean whose readings are no longer kept.
        """
        steps, time = self._open[column], time.replace(microsecond=0)
        step = self._grid.step_start(time)
        if step not in steps and step < max(steps, default=step) and self.mean(column, step) is not None:
            return
        steps[step] = steps.pop(step, _OpenStep())
        steps[step].put(Reading(time, value), step)
        self._values[f"{column}@{key_of(time)}"] = MeasuredValue(value)
        changed = (start for start in (step, step + self._grid.step) if start in steps)
        self.set_means(column, [(start, self._weighted_mean(column, start, hold)) for start in changed])
        while len(steps) > OPEN_STEPS:
            for reading in steps.pop(next(iter(steps))).readings:
                del self._values[f"{column}@{key_of(reading.time)}"]

    def set_means(self, column: str, means: Iterable[tuple[datetime, float]], days_kept: int = DAYS_KEPT) -> None:
        """Store means, each with the start of its step."""
        grid, days = self._grid, defaultdict[date, dict[datetime, float]](dict)
        for step, mean in means:
            days[day_of(step, grid.zone)][step] = round(mean, 3)
        is_longer = False
        for day, new in days.items():
            if (held := self._days.get(key := f"{column}@{day}")) is None:
                held, is_longer = (
                    MeasuredDay(day_start(day, grid.zone), grid.step, (None,) * len(grid.steps_of(day))),
                    True,
                )
            values = list(held.means)
            for step, mean in new.items():
                values[(step - held.start) // grid.step] = mean
            self._days[key] = MeasuredDay(held.start, held.step, tuple(values))
            self.columns.add(column)
        if is_longer:
            for day in self.days_of(column)[:-days_kept]:
                del self._days[f"{column}@{day}"]

    def days_of(self, column: str) -> list[date]:
        """Return the days on which a column has a mean, in order."""
        prefix = f"{column}@"
        return sorted(date.fromisoformat(key.removeprefix(prefix)) for key in self._days if key.startswith(prefix))

    def readings(self, column: str, start: datetime, end: datetime) -> list[Reading]:
        """Return the kept readings from `start` to `end`, both included, oldest first."""
        steps, start = self._open[column], start.replace(microsecond=0)
        return list(chain.from_iterable(steps[step].between(start, end) for step in sorted(steps)))

    def mean(self, column: str, step: datetime) -> float | None:
        day = self.day(column, day_of(step, self._grid.zone))
        return day.means[(step - day.start) // day.step] if day else None

    def day(self, column: str, day: date) -> MeasuredDay | None:
        return self._days.get(f"{column}@{day}")

    def series(self, columns: Iterable[str], start: datetime, end: datetime) -> TimeSeries:
        """Return the means of the steps from `start` up to `end`. Columns that have none at all are left out."""
        grid, arrays = self._grid, {}
        first, length = day_of(start, grid.zone), max(0, (end - start) // grid.step)
        days = [first + n * DAY for n in range((day_of(end, grid.zone) - first).days + 1)]
        for column in (column for column in columns if column in self.columns):
            values = arrays[column] = np.full(length, np.nan)
            for day in filter(None, (self.day(column, day) for day in days)):
                row = (day.start - start) // grid.step
                means = day.means[max(0, -row) : max(0, length - row)]
                values[max(0, row) : max(0, row) + len(means)] = means
        return TimeSeries(start, arrays, grid.step)

    def _weighted_mean(self, column: str, step: datetime, hold: timedelta) -> float:
        steps, length = self._open[column], self._grid.step
        carried = before.readings[-1:] if (before := steps.get(step - length)) else []
        carried_s = [(reading.time - step).total_seconds() for reading in carried]
        edges = np.array([*carried_s, *steps[step].seconds, length.total_seconds()])
        spans = np.minimum(edges[1:], edges[:-1] + hold.total_seconds()) - np.maximum(edges[:-1], 0.0)
        return fmean([value for _, value in carried + steps[step].readings], np.maximum(spans, 0.0).tolist())


def _means_of(day: MeasuredDay) -> Iterator[tuple[datetime, float]]:
    return ((day.start + n * day.step, mean) for n, mean in enumerate(day.means) if mean is not None)
