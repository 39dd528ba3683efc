"""The forecasts received, merged by hour and by column, and the fallback for the hours that they leave out."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, partial
from typing import NamedTuple

from dhc_daemon.dispatch.journal import Journal, Shelf, Slot
from dhc_daemon.dispatch.times import key_of
from dhc_daemon.model.loads import PRICE, Load, missing_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start, hours_of
from dhc_daemon.model.plant import Plant

MOST_ISSUE_SKEW = DAY
"""How far ahead `issued_at` may be. A held value that is further ahead came by a wrong clock, and gives way."""
DAYS_KEPT = 3
"""Before today. The most recent covered day is kept however old it is."""
DAYS_AHEAD = 32
"""How far ahead a covered day is looked for, where there is no earlier one."""


class Cell(NamedTuple):
    value: float | None
    """None for a price that was left empty, so that the tariff applies."""
    issued_at: datetime


Cells = dict[str, Cell]


@dataclass(frozen=True)
class Expected:
    """The load that an hour is planned for."""

    load: Load
    issued_at: datetime
    """Of the oldest forecast that it came from."""
    fallback_day: date | None = None


class Forecasts:
    def __init__(self, journal: Journal, plant: Plant, retired: Collection[str]) -> None:
        self._days = Shelf(journal, "forecast/day", dict[str, Cells])
        """By UTC date, then by hour."""
        self._sent = Slot(journal, "forecast/columns", tuple[str, ...])
        self._retired = retired
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._plant = plant
        self.still_required: Callable[[frozenset[str]], list[str]] = cache(partial(missing_columns, plant))
        """Beyond the columns given."""
        needed = {"cooling_kw", "hot_water_kw", "steam_kw"}
        self.ignored = {name for name in self._retired if not missing_columns(plant, needed - {name})}
        """The retired columns, but for any that the plant cannot do without."""
        self._expected: dict[date, Mapping[datetime, Expected]] = {}

    def merge(self, loads: TimeSeries, issued_at: datetime, now: datetime, absent: Collection[int] = ()) -> None:
        """Store the values. An empty price brings the tariff back, except in the `absent` rows."""
        changed: dict[str, dict[str, Cells]] = {}
        sent, columns = set(self._sent.get() or ()), {name: values.tolist() for name, values in loads.columns.items()}
        for row in range(len(loads)):
            key = key_of(loads.start + row * HOUR)
            if key[:10] not in changed:
                changed[key[:10]] = dict(self._days.get(key[:10], {}))
            cells = changed[key[:10]][key] = dict(changed[key[:10]].get(key, {}))
            for name, values in columns.items():
                value = None if math.isnan(values[row]) else values[row]
                if name in self.ignored or (value is None and (name != PRICE or row in absent)):
                    continue
                sent.add(name)
                if name not in cells or not issued_at < cells[name].issued_at <= now + MOST_ISSUE_SKEW:
                    cells[name] = Cell(value, issued_at)
        self._days.update(changed)
        self._sent.set(tuple(sorted(sent - {PRICE})))
        self._expected = {}
        self._prune(day_of(now, self._plant.zone))

    def values_at(self, hour: datetime) -> dict[str, float]:
        return _values(self._cells_at(hour))

    def lacking(self, hour: datetime) -> list[str]:
        """The loads without which the hour is not covered."""
        present = frozenset(self._cells_at(hour))
        required = self.still_required(present)
        others = [name for name in self._sent.get() or () if name not in present and name not in self.ignored]
        return required + [name for name in others if not any(name in names for names in required)]

    def covers(self, day: date) -> bool:
        return not any(self.lacking(hour) for hour in hours_of(day, self._plant.zone))

    def latest_covered(self, up_to: date) -> date | None:
        zone, last = self._plant.zone, str(up_to + DAY)
        starts = (datetime.fromisoformat(next(iter(hours))) for key, hours in self._days.items() if key <= last)
        days = {day_of(start, zone) + n * DAY for start in starts for n in (0, 1)}
        return next((day for day in sorted(days, reverse=True) if day <= up_to and self.covers(day)), None)

    def expected(self, day: date) -> Mapping[datetime, Expected]:
        """The day's hours that are covered or have a fallback. It is the same object until something changes."""
        if day not in self._expected:
            self._expected = {known: hours for known, hours in self._expected.items() if abs(known - day) <= DAY}
            self._expected[day] = self._look_up(day)
        return self._expected[day]

    def same_hour(self, hour: datetime, day: date) -> datetime:
        """That hour of the plant's clock on another day, or the one before it if the clock skipped it."""
        zone = self._plant.zone
        hours, clock = hours_of(day, zone), hour.astimezone(zone).hour
        return max((other for other in hours if other.astimezone(zone).hour <= clock), default=hours[0])

    def _cells_at(self, hour: datetime) -> Cells:
        key = key_of(hour)
        cells = self._days.get(key[:10], {}).get(key, {})
        return {name: cell for name, cell in cells.items() if name not in self.ignored}

    def _look_up(self, day: date) -> dict[datetime, Expected]:
        earlier = self.latest_covered(day)
        later = None if earlier else next(filter(self.covers, (day + n * DAY for n in range(1, DAYS_AHEAD + 1))), None)
        expected = {}
        for hour in hours_of(day, self._plant.zone):
            cells, fallback_day = self._cells_at(hour), None
            if self.lacking(hour):
                # A column that the site begins to send uncovers every earlier day. That must not stop dispatch.
                if (source := earlier or (None if self.still_required(frozenset(cells)) else later)) is None:
                    continue
                borrowed = self._cells_at(self.same_hour(hour, source))
                cells, fallback_day = {name: cell for name, cell in borrowed.items() if name != PRICE} | cells, source
            if issued := [cell.issued_at for name, cell in cells.items() if name != PRICE]:
                expected[hour] = Expected(Load.of(_values(cells)), min(issued), fallback_day)
        return expected

    def _prune(self, today: date) -> None:
        """Only ever after a forecast, whose span vouches for the clock."""
        old = [key for key in self._days if key < str(today - timedelta(DAYS_KEPT))]
        if old and (source := self.latest_covered(today)):
            start = day_start(source, self._plant.zone).date()
            old = [key for key in old if key not in (str(start), str(start + DAY))]
        for key in old:
            del self._days[key]


def _values(cells: Cells) -> dict[str, float]:
    return {name: cell.value for name, cell in cells.items() if cell.value is not None}
