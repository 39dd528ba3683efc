"""The real daemon, on a real Mosquitto. The fixture `start_daemon` runs it on a thread, on a clock that can skip.

    daemon = start_daemon(settings='[planning]\\nmode = "advisory"')
    daemon.forecast()
    daemon.probe.wait("advice")

Run as a module, this is `dhc run` on such a clock: python -m tests.support.daemon CONFIG START
"""

import shutil
import subprocess
import sys
import threading
import urllib.error
import urllib.request
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import pytest

from dhc_daemon.adapters.settings import read_site
from dhc_daemon.adapters.tables.write import loads_as_json
from dhc_daemon.model.days import day_of
from dhc_daemon.solver import solve
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.plants import DAY, PLANTS
from tests.support.programs import ROOT, dhc_command, dhc_environment, free_port, wait_for

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def write_site(folder, mqtt_port, plant="small", settings="", mqtt="", http="", http_port=None):
    """`plant` is a name in tests/plants, or a path. `settings` may begin with keys and go on with tables."""
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(plant if isinstance(plant, Path) else PLANTS / f"{plant}.toml", folder / "plant.toml")
    tables = f"[mqtt]\nport = {mqtt_port}\n{mqtt}\n[http]\nport = {http_port or free_port()}\n{http}\n"
    (folder / "dhc.toml").write_text(f'plant = "plant.toml"\n{settings}\n{tables}', encoding="utf-8")
    return folder / "dhc.toml"


def quick_solve(problem, options):
    return solve(problem, replace(options, effort=0.1, threads=1))


class Served:
    """What a daemon shows to the outside."""

    def __init__(self, config, probe=None):
        self.config, self.site, self.probe = config, read_site(config), probe
        self.url = f"http://127.0.0.1:{self.site.settings.http.port}/"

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
    """With `now`, on a clock that starts then; without, the plain `dhc run`."""

    def __init__(self, config, probe=None, now=None, **variables):
        super().__init__(config, probe)
        self._ahead = now - datetime.now().astimezone() if now else None
        self._variables, self._log = variables, config.with_name("daemon.log")
        self.start()

    def now(self):
        now = datetime.now().astimezone()
        return now + self._ahead if self._ahead else now

    def start(self):
        shifted = [sys.executable, "-m", "tests.support.daemon", self.config, self.now().isoformat()]
        command = shifted if self._ahead else dhc_command("run", "--config", self.config)
        with self._log.open("a") as log:
            environment = dhc_environment(**self._variables)
            self.process = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=log, stderr=log)

    @property
    def log(self):
        return self._log.read_text()

    def check_alive(self):
        assert self.process.poll() is None, self.log

    def stop(self):
        """kill -9."""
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


if __name__ == "__main__":
    from dhc_daemon.cli.logs import start_logging
    from dhc_daemon.cli.signals import run_to_the_end
    from dhc_daemon.daemon import Clock, Daemon

    start_logging()
    run_to_the_end(lambda: Daemon(Path(sys.argv[1]), Clock(datetime.fromisoformat(sys.argv[2]))))
