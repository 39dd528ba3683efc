"""A plant that obeys its setpoints, with a gas meter and a forecaster that is a little wrong."""

from collections.abc import Mapping
from datetime import date, datetime

import numpy as np

from dhc_daemon.documents.messages import GasReading, UnitsReading
from dhc_daemon.model.loads import Load
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR, day_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Decision, make_step
from dhc_daemon.study.sample_loads import sample_loads

FORECAST_ERROR = 0.01
"""The standard deviation of an hour's error, as a share of its load."""
METER_AT_FIRST_M3 = 48_000_000.0


class SimulatedPlant:
    def __init__(self, plant: Plant, start: datetime, seed: int = 0) -> None:
        """`start` is the start of an hour."""
        self.now = start
        self._plant, self._seed = plant, seed
        self._chance = np.random.default_rng(seed)
        self._running = plant.counts({})
        self._total_m3 = METER_AT_FIRST_M3

    def forecast(self, first: date, days: int) -> TimeSeries:
        truth = sample_loads(self._plant, first, days, self._seed)
        columns = {
            name: np.round(values * self._chance.normal(1, FORECAST_ERROR, len(values)))
            for name, values in truth.columns.items()
        }
        return TimeSeries(truth.start, columns)

    def obey(self, setpoints: Mapping[str, int]) -> None:
        self._running = self._plant.counts(setpoints)

    def run_an_hour(self) -> None:
        """It carries the true load, and burns what that takes."""
        truth = sample_loads(self._plant, day_of(self.now, self._plant.zone), 1, self._seed)
        hour = make_step(self._plant, self.now, Load.of(truth.values_at(self.now)))
        self._total_m3 += operate(self._plant, hour, Decision(self._running)).gas_m3
        self.now += HOUR

    def gas_reading(self) -> GasReading:
        return GasReading(time=self.now, total_m3=round(self._total_m3, 1))

    def units_reading(self, time: datetime) -> UnitsReading:
        return UnitsReading(time=time, units=dict(self._plant.named(self._running)))
