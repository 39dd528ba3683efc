"""A daemon whose clock moves only when it is told to. It is reached through MQTT and HTTP alone."""

import json
import shutil
import threading
import urllib.error
import urllib.request
from datetime import UTC, datetime
from pathlib import Path

from dhc_daemon.daemon import Clock, Daemon
from tests.support.programs import free_port, wait_for

INPUTS = Path(__file__).parent / "inputs"
STORED = Path(__file__).parent / "stored"
PREFIX = "dhc/small"
TOKEN = "a-token-for-the-tests"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def at(text):
    """A time on the plant's clock in 2016, such as "08-01 04:30"."""
    return datetime.fromisoformat(f"2016-{text}-07:00")


def copy_of_stored(folder):
    """Copies the release's site, and returns its settings file."""
    return shutil.copytree(STORED, folder) / "dhc.toml"


class StoppedClock(Clock):
    def __init__(self, time):
        super().__init__()
        self.time = time

    def now(self):
        return self.time.astimezone(UTC)

    def on_system_clock(self, instant):
        return datetime.now(UTC) + (instant - self.time)


class RunningSite:
    """Runs the daemon for the length of a `with` block. Its ports are added to the settings file."""

    def __init__(self, config, broker, time):
        self._port, self._broker, self._clock = free_port(), broker, StoppedClock(time)
        self.config = config.with_name("running.toml")
        ports = f'\n[mqtt]\nport = {broker.port}\n[http]\nport = {self._port}\ntoken = "{TOKEN}"\n'
        self.config.write_text(config.read_text() + ports)
        self.probe = broker.probe(PREFIX)
        self._daemon = Daemon(self.config, self._clock)
        self._thread = threading.Thread(target=self._daemon.run, daemon=True)

    def __enter__(self):
        self._thread.start()
        try:
            self.probe.wait("heartbeat")
            wait_for(lambda: self.http("healthz")[0] == 200, "the daemon to connect")
            self.settle()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._daemon.stop()
        self._thread.join(60)
        self.probe.catch_up()

    def http(self, path, body=None, token=TOKEN):
        """Returns the status, the content type and the text. A body makes it a POST."""
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://127.0.0.1:{self._port}/{path}", data, headers)
        try:
            response = _DIRECT.open(request, timeout=120)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, response.headers.get_content_type(), response.read().decode()

    def settle(self):
        """Waits until the daemon has seen the time and has nothing to solve. Returns /api/state."""

        def settled():
            self._daemon.wake()
            state = json.loads(self.http("api/state")[2])
            return datetime.fromisoformat(state["now"]) == self._clock.time and not state["solving"] and state

        return wait_for(settled, "the daemon to settle", seconds=300)

    def go_to(self, time):
        self._clock.time = time
        return self.settle()

    def send(self, topic, document, status="ok"):
        """Sends a message, waits for its effect, and returns the response."""
        response = self.probe.ask(topic, document)
        assert response["status"] == status, response
        self.settle()
        return response

    def report(self, topic, **reading):
        return self.send(topic, {"time": self._clock.time.isoformat(), **reading})

    def retained(self):
        """Returns what a new subscriber would get, by topic."""
        self.probe.ask("request/nothing", {})  # Its refusal is published after all that came before.
        return {topic: json.loads(payload) for topic, payload in sorted(self._broker.retained(PREFIX).items())}


def forecast(first_day=0, days=2, scale=1.0):
    """Days of inputs/loads.csv, which starts on 30 July, in the JSON form."""
    rows = [line.split(",") for line in (INPUTS / "loads.csv").read_text().splitlines()[1:]]
    times, cooling, hot_water = zip(*rows[24 * first_day : 24 * (first_day + days)], strict=True)
    loads = {"cooling_kw": cooling, "hot_water_kw": hot_water}
    return {"start": times[0], **{name: [scale * float(kw) for kw in column] for name, column in loads.items()}}
