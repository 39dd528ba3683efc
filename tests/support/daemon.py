"""The real daemon, on a real Mosquitto. The fixture `start_daemon` runs it on a thread, on a clock that can skip.

daemon = start_daemon(settings='[planning]\\nmode = "advisory"')
daemon.forecast()
daemon.probe.wait("advice")
"""

import multiprocessing
import shutil
import subprocess
import threading
import urllib.error
import urllib.request
from dataclasses import replace
from datetime import UTC, datetime, time
from pathlib import Path

import pytest

from dhc_daemon.adapters.settings import read_site
from dhc_daemon.adapters.tables.write import loads_as_json
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.solver import solve
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.plants import DAY, PLANTS
from tests.support.programs import dhc_command, dhc_environment, free_port, wait_for

QUICK_PLANS = '[planning]\nobjective = "cost"\nhorizon_days = 3\ntime_limit_s = 2\nbound_time_limit_s = 0\n'
"""Settings for a plant with tanks."""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def write_site(folder, mqtt_port, plant="small", settings="", mqtt="", http="", http_port=None):
    """`plant` is a name in tests/plants, or a path. `settings` may begin with keys and go on with tables."""
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(plant if isinstance(plant, Path) else PLANTS / f"{plant}.toml", folder / "plant.toml")
    tables = f"[mqtt]\nport = {mqtt_port}\n{mqtt}\n[http]\nport = {http_port or free_port()}\n{http}\n"
    (folder / "dhc.toml").write_text(f'plant = "plant.toml"\n{settings}\n{tables}', encoding="utf-8")
    return folder / "dhc.toml"


def quick_solve(problem, options, warm_start=None):
    return solve(problem, replace(options, effort=0.1, threads=1), warm_start)


class Served:
    """What a daemon shows to the outside."""

    def __init__(self, config, probe=None):
        self.config, self.site, self.probe = config, read_site(config), probe
        self.url = f"http://127.0.0.1:{self.site.settings.http.port}/"

    @property
    def log(self):
        """Of a daemon in another process."""
        return self.config.with_name("daemon.log").read_text()

    def get(self, path):
        """Status and text. The status is 0 while nothing listens."""
        try:
            with _DIRECT.open(self.url + path, timeout=60) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def metric(self, series):
        lines = self.get("metrics")[1].splitlines()
        return next((float(line.split()[-1]) for line in lines if line.startswith(f"{series} ")), None)

    def loads(self, days=2, seed=0):
        """A forecast in the JSON form, from today."""
        plant = self.site.plant
        return loads_as_json(sample_loads(plant, day_of(self.now(), plant.zone), days, seed), plant.zone)

    def forecast(self, days=2, seed=0):
        assert self.probe.ask("forecast", self.loads(days, seed))["status"] == "ok"

    def alarms(self):
        return {alarm["code"]: alarm["message"] for alarm in self.probe.latest("alarms") or ()}

    def wait_until_healthy(self):
        wait_for(lambda: self.check_alive() or self.get("healthz")[0] == 200, "the daemon to connect")
        return self


class DaemonThread(Served):
    def __init__(self, config, probe, now, planner=quick_solve):
        from dhc_daemon.daemon import Clock, Daemon

        super().__init__(config, probe)
        self.clock = Clock(now)
        self.daemon = Daemon(config, self.clock, planner)
        self._thread = threading.Thread(target=self.daemon.run, daemon=True)
        self._thread.start()

    def now(self):
        return self.clock.now()

    def check_alive(self):
        assert self._thread.is_alive(), "the daemon has ended"

    def settle(self):
        """Waits until nothing is due or being solved, and returns the view."""
        since = self.now()

        def settled():
            self.check_alive()
            self.daemon.wake()
            view = self.daemon.view()
            return view and view.now >= since and not view.solving and view

        return wait_for(settled, "the daemon to settle", seconds=300)

    def skip_to(self, instant):
        self.clock.skip_to(instant)
        return self.settle()

    def stop(self):
        self.daemon.stop()
        self._thread.join(60)
        assert not self._thread.is_alive(), "the daemon does not stop"


class DaemonProcess(Served):
    """The daemon in a process of its own, on a clock that starts at `now` and runs on across restarts."""

    def __init__(self, config, probe, now):
        super().__init__(config, probe)
        self._ahead, self._log = now - datetime.now(UTC), config.with_name("daemon.log")
        self._log.touch()
        self.start()

    def now(self):
        return datetime.now(UTC) + self._ahead

    def start(self):
        from tests.support import forked_daemon

        forks = multiprocessing.get_context("forkserver")
        forks.set_forkserver_preload([forked_daemon.__name__, __name__])
        self._process = forks.Process(target=forked_daemon.run, args=(self.config, self._log, self._ahead))
        self._process.start()

    def check_alive(self):
        assert self._process.is_alive(), self.log

    def stop(self):
        """kill -9."""
        self._process.kill()
        self._process.join()


class DaemonCommand(Served):
    """The plain `dhc run`."""

    def __init__(self, config, probe=None, **variables):
        super().__init__(config, probe)
        with config.with_name("daemon.log").open("a") as log:
            command, environment = dhc_command("run", "--config", config), dhc_environment(**variables)
            self.process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)

    def now(self):
        return datetime.now(UTC)

    def check_alive(self):
        assert self.process.poll() is None, self.log

    def stop(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def start_daemon(tmp_path, mosquitto):
    """Takes the keys of `write_site`. Called again with the same `name`, it finds the same database."""
    started = []

    def start(name="site", now=None, broker=mosquitto, login=None, process=False, healthy=True, run=None, **keys):
        """`now` defaults to 10:07 on `DAY`. `login` goes to the probe, and `run` to the thread or the process."""
        config = write_site(tmp_path / name, broker.port, **keys)
        site = read_site(config)
        now = now or datetime.combine(DAY, time(10, 7), site.plant.zone)
        probe = broker.probe(site.prefix, **login or {})
        started.append((DaemonProcess if process else DaemonThread)(config, probe, now, **run or {}))
        return started[-1].wait_until_healthy() if healthy else started[-1]

    yield start
    for daemon in started:
        daemon.stop()
