"""Steps the daemon's clock through the loads, and keeps the score."""

import time
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from benchmarks.year.control_room import PATIENCE_S, ControlRoom, span_of
from benchmarks.year.senders import STEP, STEPS_A_DAY, STEPS_AN_HOUR, Forecaster, GasMeter
from dhc_daemon.daemon import Clock, Daemon
from dhc_daemon.dispatch.view import View
from dhc_daemon.model.loads import Load
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_start, hour_start
from dhc_daemon.model.step import Decision, make_step


@dataclass(frozen=True)
class Month:
    tally_m3: float
    meter_m3: float
    unknowable_m3: float
    memory_mb: float
    """Resident, when the month ended."""
    series: int

    @property
    def matches(self) -> bool:
        return abs(self.tally_m3 - self.meter_m3) <= self.unknowable_m3 + 1


class Simulation:
    def __init__(self, daemon: Daemon, clock: Clock, room: ControlRoom, truth: TimeSeries, seed: int) -> None:
        self._daemon, self._clock, self._room, self._truth = daemon, clock, room, truth
        self._plant = daemon.site.plant
        self._reported: dict[str, int] = {}
        self.steps = len(truth) * STEPS_AN_HOUR
        self.forecaster = Forecaster(truth, self._plant.zone, seed)
        self.meter = GasMeter(truth.start, self.steps, seed)
        self.months: dict[str, Month] = {}
        self.without_setpoints: list[datetime] = []
        self.alarm_hours: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()

    def step(self, step: int) -> None:
        now = self._truth.start + step * STEP
        self._clock.skip_to(now)
        for topic, sender in (("meter/gas", self.meter), ("forecast", self.forecaster)):
            for payload in sender.arrivals(step):
                self.refused[topic] += not self._room.ask(topic, payload)
        view = self._settle(now)
        self._room.wait(lambda: self._room.latest.get("setpoints") == self._setpoints_meant())
        self._run_plant(step, now)
        if step % STEPS_AN_HOUR == 0:
            self.alarm_hours.update(alarm.code for alarm in view.alarms)
        if step + 1 == self.steps or step % STEPS_A_DAY == STEPS_A_DAY - 1:
            self._take_stock(view, step)

    def _settle(self, since: datetime) -> View:
        """Solves take no simulated time."""
        deadline = time.monotonic() + PATIENCE_S
        if not ((view := self._daemon.view()) and view.now >= since):
            self._daemon.wake()
        while not ((view := self._daemon.view()) and view.now >= since and not view.solving):
            if time.monotonic() > deadline:
                raise TimeoutError(f"the daemon does not settle at {since}")
            time.sleep(0.005)
        return view

    def _setpoints_meant(self) -> object:
        view = self._daemon.view()
        return view and view.setpoints and view.setpoints.as_json()

    def _run_plant(self, step: int, now: datetime) -> None:
        """It obeys what the broker gave it, carries the true load, and reports changes at once."""
        hour, setpoints = hour_start(now, self._plant.zone), self._room.latest.get("setpoints")
        if not setpoints or span_of(setpoints) != (hour, hour + HOUR):
            self.without_setpoints.append(now)
        units = setpoints["units"] if setpoints else dict.fromkeys(self._plant.names, 0)
        true_hour = make_step(self._plant, hour, Load(**self._truth.values_at(hour)))
        self.meter.burn(
            step, operate(self._plant, true_hour, Decision(self._plant.counts(units))).gas_m3 / STEPS_AN_HOUR
        )
        if units != self._reported or step % (3 * STEPS_AN_HOUR) == 0:
            self._reported, reading = units, {"time": self._clock.now().isoformat(), "units": units}
            self.refused["meter/units"] += not self._room.ask("meter/units", reading)

    def _take_stock(self, view: View, step: int) -> None:
        """Late readings may still change a month that has ended, so each is compared for as long as it is shown."""
        with build_opener(ProxyHandler({})).open(f"{self._daemon.web.url}metrics") as response:
            scrape = text_string_to_metric_families(response.read().decode())
        samples = [sample for family in scrape for sample in family.samples]
        memory_mb = next(sample.value for sample in samples if sample.name == "process_resident_memory_bytes") / 1e6
        for name, group in groupby(view.gas_days, key=lambda gas: f"{gas.day:%Y-%m}"):
            days = [gas for gas in group if self._step_of(gas.day) >= 0]
            if days:
                first, end = self._step_of(days[0].day), min(step, self._step_of(days[-1].day + DAY))
                ended = self.months.get(name) if name != view.gas.month else None
                self.months[name] = Month(
                    tally_m3=sum(gas.m3 for gas in days),
                    meter_m3=self.meter.burnt_m3(first, end),
                    unknowable_m3=self.meter.unknowable_m3(first, end, step),
                    memory_mb=ended.memory_mb if ended else memory_mb,
                    series=ended.series if ended else len(samples),
                )

    def _step_of(self, day: date) -> int:
        return (day_start(day, self._plant.zone) - self._truth.start) // STEP
