"""How long the daemon takes on the campus plant, as a client of Mosquitto sees it: python -m benchmarks.latency"""

import argparse
import statistics
import time
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.daemon import DaemonProcess, write_site
from tests.support.mosquitto import Mosquitto
from tests.support.postgres import Postgres
from tests.support.programs import wait_for

MIDNIGHT = datetime.fromisoformat("2016-07-26T00:00:00-07:00")
LEAD = timedelta(seconds=8)
"""Time enough for a start and a first plan before the hour."""


def first(probe, topic, since, condition=lambda document: True):
    """When the first such message arrived."""
    return wait_for(lambda: [h.at for h in probe.on(topic, since) if h.payload and condition(h.json)], topic)[0]


def forecast_to_plan(folder, broker, rounds):
    """Each forecast differs enough to need a new plan for all 24 hours, and arrives while the last is being proven."""
    daemon = DaemonProcess(write_site(folder, broker.port, "campus"), broker.probe("dhc/campus"), MIDNIGHT)
    probe, seconds = daemon.probe, {"plan/today": [], "plan/tomorrow": []}
    try:
        daemon.wait_until_healthy()
        for seed in range(rounds + 1):
            old = {topic: (probe.latest(topic) or {}).get("id") for topic in seconds}
            loads, since, sent = daemon.loads(seed=seed), len(probe.heard), time.monotonic()
            probe.publish("forecast", loads)
            for topic, taken in seconds.items():
                taken.append(first(probe, topic, since, lambda plan, id=old[topic]: plan["id"] != id) - sent)
            time.sleep(1)
    finally:
        daemon.stop()
    return {f"forecast to {topic}": taken[1:] for topic, taken in seconds.items()}  # The first has no plan to replace.


def hour_to_setpoints(folder, broker, rounds):
    """Re-plans are asked for without a pause from before the hour, so that a solve is running when it strikes."""
    seconds = []
    for n in range(1, rounds + 1):
        hour, config = MIDNIGHT + n * HOUR, write_site(folder, broker.port, "campus")
        daemon = DaemonProcess(config, probe := broker.probe("dhc/campus"), hour - LEAD)
        try:
            daemon.wait_until_healthy().forecast()
            strikes = time.monotonic() + (hour - daemon.now()).total_seconds()
            first(probe, "heartbeat", 0, lambda beat: beat["dispatching"])
            assert time.monotonic() < strikes - 1, "the daemon was not ready before the hour; is the machine busy?"
            while time.monotonic() < strikes + 0.2:
                probe.ask("request/replan", {})
                time.sleep(0.3)
            arrived = first(probe, "setpoints", 0, lambda found, hour=hour: found["valid_from"] == hour.isoformat())
            seconds.append(arrived - strikes)
        finally:
            daemon.stop()
    return {"the hour to its setpoints, while solving": seconds}


def takeover(folder, broker, rounds):
    server, probe, seconds = Postgres(), broker.probe("dhc/small"), []
    settings = f'database = "{server.new_database()}"'
    active = DaemonProcess(write_site(folder / "a", broker.port, settings=settings), probe, MIDNIGHT)
    active.wait_until_healthy().forecast()
    standby = DaemonProcess(write_site(folder / "b", broker.port, settings=settings), probe, MIDNIGHT)
    try:
        probe.wait("setpoints")
        for _ in range(rounds):
            wait_for(lambda standby=standby: "another daemon" in standby.get("healthz")[1], "the standby")
            killed = time.monotonic()
            active.stop()
            standby.wait_until_healthy()
            beats = wait_for(
                lambda t=killed: [h.at for h in probe.on("heartbeat") if h.at > t and h.json["dispatching"]]
            )
            seconds.append(beats[-1] - killed)
            active, standby = standby, active
            standby.start()
    finally:
        active.stop()
        standby.stop()
        server.remove()
    return {"kill -9 to the standby's dispatching": seconds}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=10)
    rounds = parser.parse_args().rounds
    for measure in (forecast_to_plan, hour_to_setpoints, takeover):
        with TemporaryDirectory() as scratch:
            broker = Mosquitto(Path(scratch, "broker"))
            try:
                for name, seconds in measure(Path(scratch), broker, rounds).items():
                    print(f"{name}: median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s", flush=True)
            finally:
                broker.close()


if __name__ == "__main__":
    main()
