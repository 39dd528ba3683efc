"""The demo: the real daemon on an embedded broker, and a simulated plant that talks to it over MQTT alone."""

import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Protocol

from dhc_daemon.adapters.examples import example_path
from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.adapters.mqtt.request_client import RequestClient
from dhc_daemon.adapters.tables.write import loads_as_json
from dhc_daemon.daemon.clock import Clock
from dhc_daemon.daemon.process import Daemon
from dhc_daemon.documents.messages import Forecast, GasRequest, Message, OutageRequest, ReferenceRequest, Setpoints
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start
from dhc_daemon.study.forecasts import with_error
from dhc_daemon.study.sample_loads import sample_loads
from dhc_daemon.study.simulated_plant import SimulatedPlant

FIRST_DAY = date(2026, 7, 30)
HOURS = 2 * 24 + 15
"""The demo's length. It ends in the afternoon of the next month's first day."""
FORECAST_AT = 12
"""The hour of the day at which tomorrow's forecast is sent."""
OUTAGE_AT, LEVELS_AT = 24 + 9, 2 * 24 + 6
"""Hours from the demo's start."""
TIMEOUT_S = 120.0


class Observer(Protocol):
    def sent(self, now: datetime, message: Message) -> None: ...

    def heard(self, now: datetime, topic: str, payload: bytes) -> None: ...

    def metered(self, now: datetime) -> None:
        """The daemon has taken the hour's gas reading."""


def write_settings(folder: Path, http_port: int, bound_s: float) -> Path:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        mqtt_port = spare.getsockname()[1]
    (folder / "plant.toml").write_bytes(example_path("plant.toml").read_bytes())
    (folder / "dhc.toml").write_text(
        f'plant = "plant.toml"\n[mqtt]\nembedded = true\nport = {mqtt_port}\n'
        f'[http]\nport = {http_port}\ntoken = "{secrets.token_hex(12)}"\n[planning]\nbound_time_limit_s = {bound_s}\n'
    )
    return folder / "dhc.toml"


class Demo:
    def __init__(self, config: Path) -> None:
        self._clock = Clock()
        self.daemon = Daemon(config, self._clock)
        self._plant = self.daemon.site.plant
        self._start = day_start(FIRST_DAY, self._plant.zone)
        self._clock.skip_to(self._start)
        self._simulated = SimulatedPlant(self._plant, self._start, self._true_load, gas_total_m3=48e6)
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

    def play_hour(self, observer: Observer) -> None:
        """Send this hour's messages and readings, and let the simulated plant obey the setpoints."""
        for message in self._script():
            observer.sent(self._clock.now(), message)
            self._send(message)
            self._wait_for_daemon(observer)
        self._send(self._simulated.gas_reading())
        self._wait_for_daemon(observer)
        observer.metered(self._clock.now())
        self._send(self._simulated.units_reading(self._clock.now()))

    def skip_hour(self, observer: Observer) -> None:
        self._simulated.run()
        self._clock.skip_to(self._simulated.now)
        self._wait_for_daemon(observer)

    def live_hour(self, observer: Observer) -> None:
        """Let an hour pass in real time, following whatever the user changes on the page."""
        while self._clock.now() < self._simulated.now + HOUR:
            time.sleep(1)
            obeyed = self._setpoints
            self._wait_for_daemon(observer)
            if self._setpoints != obeyed:
                self._send(self._simulated.units_reading(self._clock.now()))
        self._simulated.run()

    def _script(self) -> Iterator[Message]:
        now, plant = self._simulated.now, self._plant
        hour, today = (now - self._start) // HOUR, day_of(now, plant.zone)
        if hour == 0 and plant.contracts.min_gas:
            yield GasRequest(used_before_today_m3=round(plant.contracts.min_gas.on_pace_m3(today), -3))
        if hour == 0:
            yield Forecast(loads=self._forecast(today))
        if now.astimezone(plant.zone).hour == FORECAST_AT:
            yield Forecast(loads=self._forecast(today + DAY))
        if hour == OUTAGE_AT and self._setpoints:
            running = [
                unit for unit in plant.units if unit.medium is Medium.COOLING and self._setpoints.units[unit.name]
            ]
            largest = max(running, key=lambda unit: unit.capacity_kw)
            yield OutageRequest(unit=largest.name, count=largest.count, until=now + 4 * HOUR)
        if hour == LEVELS_AT:
            yield ReferenceRequest(reference=(1.0, 0.8))

    def _true_load(self, time: datetime) -> Load:
        return Load.of(sample_loads(self._plant, day_of(time, self._plant.zone), 1).values_at(time))

    def _forecast(self, day: date) -> TimeSeries:
        return with_error(sample_loads(self._plant, day, 1), 0.01, day.toordinal()).loads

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
