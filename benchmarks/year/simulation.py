"""Runs the daemon and a simulated plant through the loads, and keeps the score."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np

from benchmarks.year.control_room import ControlRoom
from benchmarks.year.fast_daemon import FastDaemon
from benchmarks.year.meters import FaultyMeter
from benchmarks.year.senders import STEP, Forecaster, GasMeter, Operator, Payload
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import Setpoints
from dhc_daemon.model.loads import DEMANDS, Load
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_start
from dhc_daemon.study.simulated_plant import SimulatedPlant

RESTARTS = {n * 7 * DAY + 10.5 * HOUR for n in range(4)}
"""From the start. There are none after the first month, since a restart would hide a leak."""
LOAD_NOISE, LEVEL_NOISE = 0.01, 0.002


@dataclass(frozen=True)
class Month:
    tally_m3: float
    meter_m3: float
    unknowable_m3: float
    memory_mb: float
    """Resident, when the month ended."""
    database_mb: float
    series: int

    @property
    def matches(self) -> bool:
        return abs(self.tally_m3 - self.meter_m3) <= self.unknowable_m3 + 1


class Simulation:
    def __init__(
        self, host: FastDaemon, room: ControlRoom, truth: TimeSeries, read_every: timedelta, database: Path, seed: int
    ) -> None:
        """With a `read_every` of 0, the site has no meters for load, levels and power."""
        self._host, self._room, self._truth, self._database = host, room, truth, database
        site, start = host.daemon.site, truth.start
        self._plant = plant = site.plant
        self._is_metered, self._turn = bool(read_every), read_every or min(STEP, plant.grid.step)
        self._simulated = SimulatedPlant(plant, start, self._true_load)
        self._reported: dict[str, int] = {}
        self.now = self._reported_at = start
        self._obeyed: Setpoints | None = None
        self.forecaster = Forecaster(truth, plant.zone, site.settings.planning.days_planned(plant) + 1, seed)
        self.meter = GasMeter(start, (truth.end - start) // STEP, seed)
        self.operator = Operator(start, plant, seed)
        self.load_meter = FaultyMeter(start, LOAD_NOISE, f"load {seed}")
        self.level_meter = FaultyMeter(start, LEVEL_NOISE, f"level {seed}")
        self.months: dict[str, Month] = {}
        self.without_setpoints: list[datetime] = []
        self.measured = np.zeros(len(truth), dtype=bool)
        """By step: a load reading was acknowledged as good."""
        self.unserved_kwh = np.zeros(len(truth))
        self.alarm_hours: Counter[str] = Counter()
        self.sent: Counter[str] = Counter()
        self.refused: Counter[str] = Counter()

    def run_day(self) -> None:
        end = min(self.now + DAY, self._truth.end)
        while self.now < end:
            view = self._run_turn(self.now)
        self._take_stock(view, (end - self._turn - self._truth.start) // STEP)

    def _run_turn(self, now: datetime) -> View:
        """Send what is due, and let the plant obey until the next reading. Solves take no simulated time."""
        host, elapsed = self._host, now - self._truth.start
        host.clock.skip_to(now)
        if elapsed in RESTARTS:
            host.close()
            host.start()
        if elapsed in RESTARTS or not elapsed:
            self._room.wait(host.is_up)
        if messages := self._messages(now) + self._readings(now):
            self._send(messages, now)
        else:
            host.daemon.wake()
        view = self._settle(now)
        self._obey(now)
        self.now = now + self._turn
        if not (elapsed + self._turn) % min(STEP, self._truth.step):
            self._run_plant(self.now)
        if not elapsed % HOUR:
            self.alarm_hours.update(alarm.code for alarm in view.alarms)
        return view

    def _messages(self, now: datetime) -> list[tuple[str, Payload]]:
        step, past = divmod(now - self._truth.start, STEP)
        senders = ("meter/gas", self.meter), ("forecast", self.forecaster), ("request/outage", self.operator)
        return [] if past else [(topic, payload) for topic, sender in senders for payload in sender.arrivals(step)]

    def _readings(self, now: datetime) -> list[tuple[str, Payload]]:
        """The load is read at each turn, and the levels and the power once in a step."""
        if not self._is_metered:
            return []
        plant, simulated, readings = self._plant, self._simulated, list[tuple[str, Payload]]()
        time, step = {"time": now.isoformat()}, plant.grid.step_start(now)
        if now == step:
            levels_kwh = {tank.name: kwh for tank, kwh in zip(plant.tanks, simulated.levels_kwh, strict=True)}
            if levels_kwh and (shown := self.level_meter.read(now, levels_kwh)):
                readings.append(("meter/tanks", time | {"level_kwh": shown}))
            if power := simulated.power_reading():
                readings.append((power.topic, power.summary()))
        loads_kw = {name: kw for name, kw in self._truth.values_at(step).items() if name in DEMANDS}
        if shown := self.load_meter.read(now, loads_kw):
            readings.append(("meter/load", time | shown))
        return readings

    def _send(self, messages: list[tuple[str, Payload]], now: datetime) -> None:
        for (topic, _), reply in zip(messages, self._room.ask(messages), strict=True):
            self.sent[topic] += 1
            self.refused[topic] += reply["status"] != "ok"
            if topic == "meter/load" and reply["status"] == "ok" and not reply.get("warnings"):
                self.measured[self._row(now)] = True

    def _settle(self, since: datetime) -> View:
        """Wait until the daemon has no more to do, and the plant has heard its setpoints."""
        daemon, room, views = self._host.daemon, self._room, list[View]()

        def has_settled() -> bool:
            view = daemon.view()
            if self._host.is_up() and view and view.now >= since and not view.solving:
                views.extend([view] * (view.setpoints == room.setpoints))
            return bool(views)

        room.wait(has_settled)
        return views[0]

    def _obey(self, now: datetime) -> None:
        """The plant obeys what the broker gave it, and reports changes at once."""
        setpoints = self._room.setpoints
        if not (setpoints and setpoints.valid_from <= now < setpoints.valid_until):
            self.without_setpoints.append(now)
        if setpoints is not self._obeyed:
            self._run_plant(now)
            self._simulated.obey(setpoints)
            self._obeyed = setpoints
        units = setpoints.units if setpoints else dict.fromkeys(self._plant.names, 0)
        if units != self._reported or now >= self._reported_at + 3 * HOUR:
            self._reported, self._reported_at = units, now
            self._send([("meter/units", {"time": self._host.clock.now().isoformat(), "units": units})], now)
            self._settle(now)

    def _run_plant(self, until: datetime) -> None:
        """Carry the true load up to a time. It is constant within a step, so this waits for a change."""
        if (since := self._simulated.now) < until:
            _, operation = self._simulated.run(until)
            self.meter.burn((since - self._truth.start) // STEP, operation.gas_m3)
            self.unserved_kwh[self._row(since)] += operation.unserved_kw * ((until - since) / HOUR)

    def _take_stock(self, view: View, step: int) -> None:
        """Late readings may still change a month that has ended, so each is compared for as long as it is shown."""
        samples = self._host.metrics()
        memory_mb = next(sample.value for sample in samples if sample.name == "process_resident_memory_bytes") / 1e6
        for name, group in groupby(view.gas_days, key=lambda gas: f"{gas.day:%Y-%m}"):
            days = [gas for gas in group if self._step_of(gas.day) >= 0]
            if days:
                first, end = self._step_of(days[0].day), self._step_of(days[-1].day + DAY)
                unread_m3 = self.meter.burnt_m3(step, step + 1) if end > step else 0.0
                ended = self.months.get(name) if name != view.gas.month else None
                self.months[name] = Month(
                    tally_m3=sum(gas.m3 for gas in days),
                    meter_m3=self.meter.burnt_m3(first, min(step, end)),
                    unknowable_m3=self.meter.unknowable_m3(first, min(step, end), step) + unread_m3,
                    memory_mb=ended.memory_mb if ended else memory_mb,
                    database_mb=ended.database_mb if ended else self._database.stat().st_size / 1e6,
                    series=ended.series if ended else len(samples),
                )

    def _true_load(self, time: datetime) -> Load:
        return Load.of(self._truth.values_at(self._plant.grid.step_start(time)))

    def _row(self, time: datetime) -> int:
        return (time - self._truth.start) // self._truth.step

    def _step_of(self, day: date) -> int:
        return (day_start(day, self._plant.zone) - self._truth.start) // STEP
