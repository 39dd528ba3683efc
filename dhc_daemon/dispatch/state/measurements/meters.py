"""The load, tank and power meters together, as the dispatcher uses them."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import NamedTuple

from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.measurements.loads import ForecastAt, LoadMeters
from dhc_daemon.dispatch.state.measurements.peaks import PeakMeter
from dhc_daemon.dispatch.state.measurements.step_means import StepMeans
from dhc_daemon.dispatch.state.measurements.tanks import TankMeters
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import refuse_future
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.measured import Measured, MeasuredLoad
from dhc_daemon.documents.messages import LoadReading, Measurement, PowerReading, TanksReading
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.plant import Plant


class Receipt(NamedTuple):
    warnings: tuple[str, ...]
    """What is wrong with the values that are not used."""
    is_news: bool
    """It belongs in the history, which keeps a topic's first good and first bad reading in each step."""


class LoadTrend(NamedTuple):
    measured: TimeSeries
    """Each step's mean, for the 24 hours before the running step."""
    forecast: tuple[Load | None, ...]
    """For the same steps, and as many again."""


class Measurements:
    def __init__(self, journal: Journal, plant: Plant, rules: Rules, forecast_at: ForecastAt) -> None:
        self._grid, self._forecast_at = plant.grid, forecast_at
        self.means = StepMeans(journal, plant.grid)
        self._recorded_in: dict[tuple[str, bool], datetime] = {}
        self.loads = LoadMeters(journal, plant, rules, self.means, forecast_at)
        self.tanks = TankMeters(journal, plant, rules)
        self.power = PeakMeter(journal, plant, rules, self.means, forecast_at)

    def change_plant(self, plant: Plant) -> None:
        self._grid = plant.grid
        self.means.change_grid(plant.grid)
        for meters in (self.loads, self.tanks, self.power):
            meters.change_plant(plant)

    def read(self, reading: Measurement, now: datetime) -> Receipt:
        """Take a reading. One from a clock that runs a little ahead counts as taken now."""
        refuse_future(reading.time, now, self._grid.zone)
        time = min(reading.time, now)
        match reading:
            case LoadReading():
                faults = self.loads.read(reading.values(), time, now)
            case TanksReading():
                faults = self.tanks.read(reading, time, now)
            case PowerReading():
                faults = self.power.read(reading.import_kw, time, now)
        kind, step = (reading.topic, bool(faults)), self._grid.step_start(now)
        is_news, self._recorded_in[kind] = self._recorded_in.get(kind) != step, step
        return Receipt(tuple(f"{fault} It is not used." for fault in faults), is_news)

    def note_setpoints(self, now: datetime, flows_kw: Mapping[str, float], import_kw: float) -> None:
        """Note the tank flows and the import that new setpoints cause for the rest of the step. Estimates use them."""
        self.tanks.note_setpoints(now, self._grid.step_start(now) + self._grid.step, flows_kw)
        self.power.note_setpoints(now, import_kw)

    def conditions(self, now: datetime) -> Iterator[tuple[AlarmCode, str | None]]:
        for meters in (self.loads, self.tanks, self.power):
            yield from meters.conditions(now)

    def report(self, now: datetime) -> Measured:
        recent = self.loads.recent(now)
        forecast = load.values() if recent and (load := self._forecast_at(self._grid.step_start(now))) else {}
        loads = {
            column: MeasuredLoad(value=readings[-1].value, time=readings[-1].time, forecast=forecast.get(column))
            for column, readings in recent.items()
        }
        tanks, peaks = self.tanks.levels(now), self.power.peaks(now)
        times = {"load": self.loads.last_at, "tanks": self.tanks.last_at, "power": self.power.last_at}
        read_at = {name: time for name, time in times.items() if time}
        return Measured(
            loads=loads, tanks=tanks, import_kw=self.power.import_kw(now), peaks=peaks, last_read_at=read_at
        )
