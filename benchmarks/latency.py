"""How long the daemon takes on the campus plant, as a client of Mosquitto sees it: python -m benchmarks.latency"""

import argparse
import json
import statistics
import time
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.daemon import DaemonProcess, write_site
from tests.support.mosquitto import Mosquitto
from tests.support.plants import PLANTS
from tests.support.postgres import Postgres
from tests.support.programs import wait_for

MIDNIGHT = datetime.fromisoformat("2016-07-26T00:00:00-07:00")
LEAD = timedelta(seconds=8)
"""Time enough for a start and a first plan before the hour."""
DISCHARGE_KW = 5000
TANK = f"""
[[tanks]]
name = "cold"
medium = "cooling"
capacity_kwh = 60000
charge_kw = 5000
discharge_kw = {DISCHARGE_KW}
"""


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


def overload_to_setpoints(folder, broker, rounds):
    """A week of the campus plant with a tank is being solved, with a limit of a minute, when the meter confirms it."""
    plant, seconds = folder / "with-a-tank.toml", []
    plant.write_text((PLANTS / "campus.toml").read_text() + TANK)
    settings = '[planning]\nobjective = "cost"\ntime_limit_s = 60\nbound_time_limit_s = 0'
    for n in range(rounds):
        config = write_site(folder / str(n), broker.port, plant, settings, mqtt=f'topic_prefix = "dhc/round{n}"')
        daemon = DaemonProcess(config, probe := broker.probe(f"dhc/round{n}"), MIDNIGHT + (4 + n) * HOUR + HOUR / 6)
        try:
            daemon.wait_until_healthy().forecast(days=7, seed=n)
            probe.wait("heartbeat", lambda beat: beat["dispatching"])
            probe.ask("request/replan", {})
            time.sleep(2)
            step = probe.latest("plan/today")["hours"][0]
            kw = 1.1 * step["capacity_kw"]["cooling"] + DISCHARGE_KW
            for seconds_before in (125, 90, 60, 30):
                probe.ask("meter/load", _reading(daemon, seconds_before, kw))
            assert json.loads(daemon.get("api/state")[1])["solving"], "no solve was running"
            since, sent = len(probe.heard), time.monotonic()
            probe.publish("meter/load", _reading(daemon, 0, kw))
            seconds.append(first(probe, "setpoints", since, partial(_cools, daemon.site.plant, kw)) - sent)
        finally:
            daemon.stop()
    return {"a confirmed overload to setpoints that carry it, while solving": seconds}


def _reading(daemon, seconds_before, cooling_kw):
    return {"time": (daemon.now() - timedelta(seconds=seconds_before)).isoformat(), "cooling_kw": cooling_kw}


def _cools(plant, kw, setpoints):
    made_kw = sum(setpoints["output_kw"][unit.name] for unit in plant.units if unit.makes(Medium.COOLING))
    return made_kw + setpoints["tanks"]["cold"]["flow_kw"] >= kw - 1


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
    measures = {each.__name__: each for each in (forecast_to_plan, hour_to_setpoints, overload_to_setpoints, takeover)}
    parser.add_argument("--only", choices=measures)
    arguments = parser.parse_args()
    for measure in [measures[arguments.only]] if arguments.only else measures.values():
        with TemporaryDirectory() as scratch:
            broker = Mosquitto(Path(scratch, "broker"))
            try:
                for name, seconds in measure(Path(scratch), broker, arguments.rounds).items():
                    print(f"{name}: median {statistics.median(seconds):.3f} s, worst {max(seconds):.3f} s", flush=True)
            finally:
                broker.close()


if __name__ == "__main__":
    main()
