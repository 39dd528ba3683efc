"""The forecasts received, merged by step and by column, and the fallback for the steps that they leave out."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, partial
from statistics import fmean

import numpy as np

from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.dispatch.state.rules import Rules, retirable
from dhc_daemon.dispatch.state.times import key_of
from dhc_daemon.documents.records import FORECAST_COLUMNS, FORECAST_DAYS, FORECAST_STEP_MINUTES, ForecastValue
from dhc_daemon.forecast import filled
from dhc_daemon.model.loads import DEMANDS, OUTDOOR, SITE_POWER, Load, columns_of, missing_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, TimeGrid, day_of, day_start
from dhc_daemon.model.plant import Plant

MOST_ISSUE_SKEW = DAY
"""How far ahead `issued_at` may be. A held value that is further ahead came by a wrong clock, and gives way."""
DAYS_KEPT = 3
"""Before today. The most recent covered day is kept however old it is."""
DAYS_AHEAD = 32
"""How far ahead a covered day is looked for, where there is no earlier one."""
MARGINS = {name: f"margin.{name}" for name in (*DEMANDS, SITE_POWER)}
"""For each load, the column that holds the distance from its forecast up to its upper bound."""

Row = dict[str, ForecastValue]
"""One step's values, by column."""


@dataclass(frozen=True)
class ExpectedLoad:
    """The load that a step is planned for."""

    load: Load
    issued_at: datetime
    """Of the oldest forecast that it came from."""
    fallback: str | None = None
    """What stands in for the loads that no forecast gave, such as "the loads of 2027-01-19"."""
    temperature_carried_on: bool = False
    """No forecast gave its `outdoor_c`, which follows the pattern of the last ones."""
    own: tuple[str, ...] = ()
    """The columns that come from the daemon's own forecast."""
    price_outlook: bool = False
    """It lies past the last known price, and has a price from the recent pattern."""
    unhedged: Load | None = None
    """The forecast itself, where `load` may be higher to guard the month's peak."""

    @property
    def forecast(self) -> Load:
        """What the meters are compared with, and what is shown."""
        return self.unhedged or self.load

    @property
    def outlook(self) -> str | None:
        """What it rests on in place of a forecast or a known price."""
        parts = self.fallback, "the recent pattern of prices" if self.price_outlook else None
        return ", and ".join(filter(None, parts)) or None


def margins_in_use(plant: Plant, rules: Rules) -> dict[str, str]:
    """Return those of `MARGINS` that plans need: the demands' for the reserve, and the site's for a demand charge."""
    keeps_reserve, has_charge = rules.reserve == "forecast", bool(plant.contracts.demand_charges)
    return {name: margin for name, margin in MARGINS.items() if (has_charge if name == SITE_POWER else keeps_reserve)}


class MergedForecasts:
    """A step is *covered* once it has each load that the plant requires, and each that the site has ever sent."""

    def __init__(self, journal: Journal, plant: Plant, retired: Collection[str]) -> None:
        self._days = PersistentDict(journal, FORECAST_DAYS)
        self._step_minutes = PersistentValue(journal, FORECAST_STEP_MINUTES)
        self._sent = PersistentValue(journal, FORECAST_COLUMNS)
        self._listed_as_retired = retired
        self._expected: dict[date, Mapping[datetime, ExpectedLoad]] = {}
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._grid, columns = plant.grid, columns_of(plant)
        self.retired = retirable(plant, self._listed_as_retired)
        self._in_use = columns.keys() - self.retired
        self.may_be_empty = {name for name, column in columns.items() if column.may_be_empty} | {*MARGINS.values()}
        """The prices and limits. Where they have no value, the plant file applies."""
        self.still_required: Callable[[frozenset[str]], list[str]] = cache(partial(missing_columns, plant))
        """Gives the columns that the plant requires beyond those given."""
        if (minutes := self._step_minutes.get() or 60) != plant.grid.step_minutes:
            self._change_step(timedelta(minutes=minutes))
        self._forget_look_ups()

    def merge(self, loads: TimeSeries, issued_at: datetime, now: datetime, absent: Collection[datetime] = ()) -> None:
        """Take each value of a forecast, unless one that was issued later is held.

        An empty price or limit brings the plant file's back, except in the steps that are `absent`.
        """
        changed: dict[str, dict[str, Row]] = {}
        sent, columns = set(self._sent.get() or ()), {name: values.tolist() for name, values in loads.columns.items()}
        for n in range(len(loads)):
            key = key_of(step := loads.start + n * loads.step)
            if key[:10] not in changed:
                changed[key[:10]] = dict(self._days.get(key[:10], {}))
            row = changed[key[:10]][key] = dict(changed[key[:10]].get(key, {}))
            for name, values in columns.items():
                value = None if math.isnan(values[n]) else values[n]
                if name in self.retired or (value is None and (name not in self.may_be_empty or step in absent)):
                    continue
                sent.add(name)
                if name not in row or not issued_at < row[name].issued_at <= now + MOST_ISSUE_SKEW:
                    row[name] = ForecastValue(value, issued_at)
        self._days.update(changed)
        self._sent.set(tuple(sorted(sent - self.may_be_empty)))
        self._forget_look_ups()
        self._prune(day_of(now, self._grid.zone))

    def values_at(self, step: datetime) -> dict[str, float]:
        return _values(self._row_at(step))

    def value_at(self, column: str, step: datetime) -> float | None:
        """Return a value, also of a column that plans do not use."""
        key = key_of(step)
        return held.value if (held := self._days.get(key[:10], {}).get(key, {}).get(column)) else None

    def held(self, column: str) -> dict[datetime, float]:
        """Return all of a column's values, by step."""
        rows = (item for rows in self._days.values() for item in rows.items())
        values = ((key, row[column].value) for key, row in rows if column in row)
        return {datetime.fromisoformat(key): value for key, value in values if value is not None}

    def lacking(self, step: datetime) -> list[str]:
        """Return the loads without which a step is not covered."""
        present = frozenset(self._row_at(step))
        if OUTDOOR in self._in_use and self._temperatures:
            present |= {OUTDOOR}
        required = self.still_required(present)
        others = [name for name in self._sent.get() or () if name not in present and name in self._in_use]
        return required + [name for name in others if not any(name in names for names in required)]

    def covers(self, day: date) -> bool:
        return not any(self.lacking(step) for step in self._grid.steps_of(day))

    def latest_covered(self, up_to: date) -> date | None:
        zone, last = self._grid.zone, str(up_to + DAY)
        starts = (datetime.fromisoformat(next(iter(rows))) for key, rows in self._days.items() if key <= last)
        days = {day_of(start, zone) + n * DAY for start in starts for n in (0, 1)}
        return next((day for day in sorted(days, reverse=True) if day <= up_to and self.covers(day)), None)

    def expected(self, day: date) -> Mapping[datetime, ExpectedLoad]:
        """Return the loads of the day's steps that are covered or have a fallback."""
        if day not in self._expected:
            self._expected = {d: steps for d, steps in self._expected.items() if abs(d - day) <= DAYS_AHEAD * DAY}
            self._expected[day] = self._look_up(day)
        return self._expected[day]

    def _forget_look_ups(self) -> None:
        self._expected = {}
        rows = (item for rows in self._days.values() for item in rows.items()) if OUTDOOR in self._in_use else ()
        self._temperatures = {key: row[OUTDOOR].value for key, row in rows if OUTDOOR in row}
        """All that are held, by step."""

    def _carried_temperatures(self, day: date) -> TimeSeries:
        """Return a day's temperatures, with gaps interpolated and the pattern of the last ones carried on."""
        grid, start = self._grid, datetime.fromisoformat(min(self._temperatures))
        count = (datetime.fromisoformat(max(self._temperatures)) - start) // grid.step + 1
        values = np.array([self._temperatures.get(key_of(start + n * grid.step)) for n in range(count)], dtype=float)
        held = TimeSeries(start, {OUTDOOR: values}, grid.step)
        return filled(held, OUTDOOR, grid.zone, day_start(day, grid.zone), day_start(day + DAY, grid.zone))

    def _row_at(self, step: datetime) -> Row:
        key = key_of(step)
        row = self._days.get(key[:10], {}).get(key, {})
        return {name: value for name, value in row.items() if name in self._in_use}

    def _look_up(self, day: date) -> dict[datetime, ExpectedLoad]:
        earlier = self.latest_covered(day)
        later = None if earlier else next(filter(self.covers, (day + n * DAY for n in range(1, DAYS_AHEAD + 1))), None)
        expected, carried = {}, None
        for step in self._grid.steps_of(day):
            row, fallback, weather = self._row_at(step), None, {}
            if self._temperatures and OUTDOOR not in row:
                carried = carried or self._carried_temperatures(day)
                weather = carried.values_at(step)
            if self.lacking(step):
                # A column that the site begins to send uncovers every earlier day. That must not stop dispatch.
                if (source := earlier or (None if self.still_required(frozenset(row | weather)) else later)) is None:
                    continue
                row = self._loads_in(self._row_at(self._same_time_on(source, step))) | row
                fallback = f"the loads of {source}"
            if issued := [value.issued_at for value in self._loads_in(row).values()]:
                expected[step] = ExpectedLoad(Load.of(_values(row) | weather), min(issued), fallback, bool(weather))
        return expected

    def _loads_in(self, row: Row) -> Row:
        return {name: value for name, value in row.items() if name not in self.may_be_empty}

    def _same_time_on(self, day: date, step: datetime) -> datetime:
        """Return the step at that time of the plant's clock on another day, or the one before if the clock skips it."""
        zone, steps = self._grid.zone, self._grid.steps_of(day)
        clock = step.astimezone(zone).time()
        earlier = ((wall, other) for other in steps if (wall := other.astimezone(zone).time()) <= clock)
        return max(earlier, default=(clock, steps[0]))[1]

    def _prune(self, today: date) -> None:
        """Delete old days. It is called only after a forecast, whose span shows that the clock is right."""
        old = [key for key in self._days if key < str(today - timedelta(DAYS_KEPT))]
        if old and (source := self.latest_covered(today)):
            start = day_start(source, self._grid.zone).date()
            old = [key for key in old if key not in (str(start), str(start + DAY))]
        last_temperatures = sorted({key[:10] for key in self._temperatures})[-DAYS_KEPT:]
        for key in set(old).difference(last_temperatures):
            del self._days[key]

    def _change_step(self, old_step: timedelta) -> None:
        """Put the stored forecasts on the plant's new grid: finer values are averaged, and coarser ones held."""
        parts: dict[str, dict[str, list[ForecastValue]]] = defaultdict(lambda: defaultdict(list))
        for key, row in (item for rows in self._days.values() for item in rows.items()):
            for n in range(max(1, old_step // self._grid.step)):
                step = key_of(self._grid.step_start(datetime.fromisoformat(key) + n * self._grid.step))
                for name, value in row.items():
                    parts[step][name].append(value)
        days: dict[str, dict[str, Row]] = defaultdict(dict)
        for step, columns in sorted(parts.items()):
            days[step[:10]][step] = {name: _mean(values) for name, values in columns.items()}
        self._days.replace_all(days)
        self._step_minutes.set(self._grid.step_minutes)


def on_grid(loads: TimeSeries, grid: TimeGrid) -> TimeSeries:
    """Return a series in the plant's steps: finer values are averaged, and coarser ones held."""
    if loads.step == grid.step:
        return loads
    start, fine = grid.step_start(loads.start), min(loads.step, grid.step)
    padding = (loads.start - start) // fine, (start - loads.end) % grid.step // fine
    columns = {}
    for name, values in loads.columns.items():
        held = np.pad(np.repeat(values, loads.step // fine), padding, constant_values=np.nan)
        columns[name] = held.reshape(-1, grid.step // fine).mean(axis=1)
    return TimeSeries(start, columns, grid.step)


def _values(row: Row) -> dict[str, float]:
    return {name: value for name, (value, _) in row.items() if value is not None}


def _mean(parts: list[ForecastValue]) -> ForecastValue:
    values = [part.value for part in parts if part.value is not None]
    return ForecastValue(fmean(values) if values else None, min(part.issued_at for part in parts))
