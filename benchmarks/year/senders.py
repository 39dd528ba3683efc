"""The forecaster, the gas meter and the operator. They count time in half hours from the start of the loads."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from dhc_daemon.adapters.tables.write import loads_as_json
from dhc_daemon.model.loads import OUTDOOR, PRICE
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant

STEPS_AN_HOUR = 2
STEPS_A_DAY = 24 * STEPS_AN_HOUR
STEP = timedelta(hours=1) / STEPS_AN_HOUR
Payload = dict[str, Any]


class Sender:
    def __init__(self, start: datetime, seed: list[int]) -> None:
        self.faults: Counter[str] = Counter()
        self._start = start
        self._chance = np.random.default_rng(seed)
        self._under_way: defaultdict[int, list[Payload]] = defaultdict(list)
        self._silent_until = 0

    def _time(self, step: int) -> str:
        return (self._start + step * STEP).isoformat()

    def _strikes(self, fault: str, chance: float) -> bool:
        struck = bool(self._chance.random() < chance)
        self.faults[fault] += struck
        return struck

    def _steps(self, fewest_h: int, most_h: int) -> int:
        return int(self._chance.integers(fewest_h * STEPS_AN_HOUR, most_h * STEPS_AN_HOUR + 1))


class Forecaster(Sender):
    """Twice a day it forecasts the next `days`. The first one is sound, as it would be at commissioning."""

    BIAS, NOISE = 0.02, 0.02

    def __init__(self, truth: TimeSeries, zone: ZoneInfo, days: int, seed: int) -> None:
        super().__init__(truth.start, [seed, 0])
        self._truth, self._zone, self._rows = truth, zone, days * DAY // truth.step

    def arrivals(self, step: int) -> list[Payload]:
        if step == 0:
            return [self._forecast(step)]
        if step % (STEPS_A_DAY // 2) == STEPS_A_DAY // 4:
            self._issue(step)
        return self._under_way.pop(step, [])

    def _issue(self, step: int) -> None:
        if self._strikes("silences of 2 to 4 days", 0.008):
            self._silent_until = step + self._steps(48, 96)
        if step < self._silent_until or self._strikes("missing", 0.05):
            return
        scale = 1000 if self._strikes("in the wrong unit", 0.01) else 1
        delay = self._steps(1, 18) if self._strikes("up to 18 h late", 0.15) else 0
        self._under_way[step + delay].append(self._forecast(step, scale))

    def _forecast(self, step: int, scale: float = 1) -> Payload:
        row, columns = step * STEP // self._truth.step, {}
        for name, truth in self._truth.columns.items():
            values = truth[row : row + self._rows]
            error = self._chance.normal(1, self.BIAS) * self._chance.normal(1, self.NOISE, len(values))
            columns[name] = values if name in (PRICE, OUTDOOR) else np.round(values * error * scale, 1)
        loads = TimeSeries(self._start + row * self._truth.step, columns, self._truth.step)
        return loads_as_json(loads, self._zone) | {"issued_at": self._time(step)}


class Operator(Sender):
    """About once a month it takes a unit out of service for 2 to 12 hours, with no notice."""

    def __init__(self, start: datetime, plant: Plant, seed: int) -> None:
        super().__init__(start, [seed, 2])
        self._names = plant.names

    def arrivals(self, step: int) -> list[Payload]:
        if step < self._silent_until or not self._strikes("outages", 12 / (365 * STEPS_A_DAY)):
            return []
        self._silent_until = step + self._steps(2, 12)
        return [{"unit": str(self._chance.choice(self._names)), "count": 1, "until": self._time(self._silent_until)}]


class GasMeter(Sender):
    """It is read at every step, and keeps the truth to which the daemon's tally is held."""

    def __init__(self, start: datetime, steps: int, seed: int) -> None:
        super().__init__(start, [seed, 1])
        self._burnt_before = np.zeros(steps + 1)
        self._meter = np.zeros(steps + 1, dtype=int)
        self._sound = np.zeros(steps + 1, dtype=bool)
        self._arrival = np.full(steps + 1, np.inf)
        self._total_m3 = 48_000_000.0

    def burn(self, step: int, m3: float) -> None:
        """Add gas to a step, which may be burnt in several parts."""
        self._burnt_before[step + 1] = max(self._burnt_before[step : step + 2]) + m3
        self._total_m3 += m3

    def arrivals(self, step: int) -> list[Payload]:
        if step and self._strikes("replaced meters", 3 / (365 * STEPS_A_DAY)):
            self._total_m3 = 0.0
            self._meter[step:] += 1
        if step and self._strikes("silences of 6 to 48 h", 20 / (365 * STEPS_A_DAY)):
            self._silent_until = step + self._steps(6, 48)
        if step >= self._silent_until and not self._strikes("lost", 0.02):
            self._send(step)
        return self._under_way.pop(step, [])

    def _send(self, step: int) -> None:
        scale = 0 if self._strikes("read as 0", 0.002) else 1000 if self._strikes("read 1,000-fold", 0.002) else 1
        reading = {"time": self._time(step), "total_m3": round(self._total_m3 * scale, 3)}
        arrival = step + (self._steps(1, 6) if self._strikes("up to 6 h late", 0.03) else 0)
        self._sound[step], self._arrival[step] = scale == 1, arrival
        self._under_way[arrival].append(reading)
        if self._strikes("repeated", 0.02):
            self._under_way[arrival + self._steps(0, 3)].append(reading)

    def burnt_m3(self, first: int, end: int) -> float:
        return float(self._burnt_before[end] - self._burnt_before[first])

    def unknowable_m3(self, first: int, end: int, now: int) -> float:
        """Gas that the readings so far cannot place inside or outside those steps, or that no meter counted."""
        read = np.flatnonzero(self._sound & (self._arrival <= now))
        since, until = np.append(0, read), np.append(read, now)
        blind = (self._meter[since] != self._meter[until]) | (since < first) | (until > end)
        blind[[0, -1]] = True
        blind &= (since < end) & (until > first)
        return float((self._burnt_before[until] - self._burnt_before[since])[blind].sum())
