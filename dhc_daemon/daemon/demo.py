"""The demo: the real daemon on an embedded broker, and a simulated plant that talks to it over MQTT alone."""

import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Protocol

from dhc_daemon.adapters.examples import PLANT_FILES, example_path
from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.request_client import RequestClient
from dhc_daemon.adapters.tables.write import loads_as_json
from dhc_daemon.daemon.clock import Clock
from dhc_daemon.daemon.process import Daemon
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import Forecast, GasRequest, Message, OutageRequest, ReferenceRequest, Setpoints
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import GAS, Medium
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start
from dhc_daemon.study.forecasts import with_error
from dhc_daemon.study.sample_loads import sample_loads
from dhc_daemon.study.simulated_plant import SimulatedPlant

SUMMER, WINTER = date(2026, 7, 30), date(2026, 1, 30)
"""The first day, for a plant that cools and for one that does not."""
LENGTH = 2 * DAY + 15 * HOUR
"""It ends in the afternoon of the next month's first day."""
FORECAST_ERROR = 0.1
"""The standard deviation of a load's error, as a share of the load."""
FORECAST_AT = 12 * HOUR
"""The time of day at which the days ahead are forecast."""
OUTAGE_AT, LEVELS_AT = DAY + 9 * HOUR, 2 * DAY + 6 * HOUR
"""From the demo's start."""
READ_EVERY = timedelta(seconds=10)
"""In real time. On the fast clock the meters are read once in each step."""
TIMEOUT_S = 120.0
PLANNING = "load_confirm_s = 0\nload_max_age_s = 5400\ntank_max_age_s = 5400\n"
"""One reading in a step must be enough to act on, and must last until the next."""
ON_PAPER = "replan_every_h = 12\n"
"""To keep the demo short. An overload still changes the setpoints at once."""
WITH_TANKS = 'objective = "cost"\ntime_limit_s = 2\n'


class Observer(Protocol):
    def sent(self, now: datetime, message: Message) -> None: ...

    def heard(self, now: datetime, topic: str, payload: bytes) -> None: ...

    def metered(self, now: datetime, measured: Measured) -> None:
        """The daemon has taken the step's readings, and has acted on them."""


def write_settings(folder: Path, example: str, http_port: int, bound_s: float) -> Path:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        mqtt_port = spare.getsockname()[1]
    (folder / "plant.toml").write_bytes(example_path(PLANT_FILES[example]).read_bytes())
    (folder / "dhc.toml").write_text(
        f'plant = "plant.toml"\n[mqtt]\nembedded = true\nport = {mqtt_port}\n'
        f'[http]\nport = {http_port}\ntoken = "{secrets.token_hex(12)}"\n'
        f"[planning]\nbound_time_limit_s = {bound_s}\n{PLANNING}{ON_PAPER if example == 'paper' else WITH_TANKS}"
    )
    return folder / "dhc.toml"


class Demo:
    def __init__(self, config: Path) -> None:
        self._clock = Clock()
        self.daemon = Daemon(config, self._clock)
        self._plant = plant = self.daemon.site.plant
        self._start = day_start(SUMMER if plant.makes(Medium.COOLING) else WINTER, plant.zone)
        self._clock.skip_to(self._start)
        self._simulated = SimulatedPlant(plant, self._start, self._true_load, gas_total_m3=48e6)
        self._messages: SimpleQueue[tuple[str, bytes]] = SimpleQueue()
        self._caller = RequestClient(self.daemon.site, TIMEOUT_S, lambda *heard: self._messages.put(heard))
        self._ended: Future[None] = Future()
        self._setpoints: Setpoints | None = None

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run_daemon, name="daemon", daemon=True)
        thread.start()
        try:
            self._wait_until(lambda: self.daemon.health() is None)
            with self._caller:
                yield
        finally:
            self.daemon.stop()
            thread.join(TIMEOUT_S)

    def play_step(self, observer: Observer) -> None:
        """Send this step's readings and messages, and let the simulated plant obey the setpoints."""
        self._read_meters()
        for message in self._script():
            self._wait_for_daemon(observer)
            observer.sent(self._clock.now(), message)
            self._send(message)
        self._wait_for_daemon(observer)
        self._run_until(self._simulated.now + timedelta(seconds=1))
        self._listen(observer)
        if view := self.daemon.view():
            observer.metered(self._clock.now(), view.measured)

    def skip_step(self) -> None:
        self._simulated.run()
        self._clock.skip_to(self._simulated.now)

    def live_step(self, observer: Observer) -> None:
        """Let a step pass in real time, following whatever the user changes on the page."""
        end = self._plant.grid.step_start(self._simulated.now) + self._plant.grid.step
        while (now := self._clock.now()) < end:
            if now >= self._simulated.now + READ_EVERY:
                self._run_until(now)
                self._read_meters()
            self._listen(observer)
            time.sleep(0.5)
        self._simulated.run()

    def _read_meters(self) -> None:
        simulated, burns_gas = self._simulated, any(unit.takes(GAS) for unit in self._plant.units)
        for reading in filter(None, (simulated.tanks_reading(), simulated.load_reading())):
            self._send(reading)
        if burns_gas:
            self._send(simulated.gas_reading())

    def _run_until(self, end: datetime) -> None:
        """Let the plant run, and report what ran and the power that it took."""
        self._simulated.run(end)
        for reading in filter(
            None, (self._simulated.power_reading(), self._simulated.units_reading(self._clock.now()))
        ):
            self._send(reading)

    def _script(self) -> Iterator[Message]:
        now, plant = self._simulated.now, self._plant
        elapsed, today = now - self._start, day_of(now, plant.zone)
        days = self.daemon.site.settings.planning.days_planned(plant)
        if not elapsed and plant.contracts.min_gas:
            yield GasRequest(used_before_today_m3=round(plant.contracts.min_gas.on_pace_m3(today), -3))
        if not elapsed or now - day_start(today, plant.zone) == FORECAST_AT:
            first = today + DAY if elapsed else today
            yield Forecast(loads=with_error(sample_loads(plant, first, days), FORECAST_ERROR, first.toordinal()).loads)
        if elapsed == OUTAGE_AT and self._setpoints:
            medium, running = plant.media[-1], self._setpoints.units
            units = (unit for unit in plant.units if unit.makes(medium))
            largest = max(units, key=lambda unit: (running[unit.name] > 0, unit.capacity_kw))
            yield OutageRequest(unit=largest.name, count=1 if plant.tanks else largest.count, until=now + 4 * HOUR)
        if elapsed == LEVELS_AT and plant.paper_form:
            yield ReferenceRequest(reference=(1.0, 0.8))

    def _true_load(self, time: datetime) -> Load:
        loads = sample_loads(self._plant, day_of(time, self._plant.zone), 1)
        return Load.of(loads.values_at(self._plant.grid.step_start(time)))

    def _send(self, message: Message) -> None:
        document: dict[str, Any] = (
            loads_as_json(message.loads, self._plant.zone) if isinstance(message, Forecast) else message.summary()
        )
        if (reply := self._caller.ask(message.topic, document)).status != "ok":
            raise RuntimeError(f"the daemon refused the demo's {message.topic}: {reply.error}")

    def _wait_for_daemon(self, observer: Observer) -> None:
        """Wait until the daemon has no more to do, and the plant has heard its setpoints."""
        since = self._clock.now()
        self.daemon.wake()

        def caught_up() -> bool:
            view = self.daemon.view()
            self._listen(observer)
            return view is not None and view.now >= since and not view.solving and view.setpoints == self._setpoints

        self._wait_until(caught_up)

    def _listen(self, observer: Observer) -> None:
        while not self._messages.empty():
            topic, payload = self._messages.get()
            observer.heard(self._clock.now(), topic, payload)
            if topic == topics.SETPOINTS:
                self._setpoints = Setpoints.model_validate_json(payload) if payload else None
                if self._setpoints:
                    self._simulated.obey(self._setpoints)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            if self._ended.done():
                self._ended.result()
            if time.monotonic() > deadline:
                raise TimeoutError("the demo's daemon does not settle")
            time.sleep(0.01)

    def _run_daemon(self) -> None:
        try:
            self.daemon.run()
        except Exception as error:
            self._ended.set_exception(error)
