"""How soon the daemon re-plans a week after the forecast changes by 5 %, and how well: python -m benchmarks.replan"""

import argparse
import logging
import time
from contextlib import closing
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.latency import first
from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.tables.write import loads_as_json
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_start
from dhc_daemon.solver import solve
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import DaemonThread, write_site
from tests.support.mosquitto import Mosquitto
from tests.support.plants import plant_named

CHANGE, LONG_S = 0.05, 60


def measure(folder, broker, name, flags):
    solves = []

    def planner(problem, options, warm_start=None):
        solves.append((problem, options, warm_start, solve(problem, options, warm_start)))
        return solves[-1][-1]

    config = write_site(folder, broker.port, name, '[planning]\nobjective = "cost"', mqtt=f'topic_prefix = "{name}"')
    probe, day = broker.probe(name), flags.date.date()
    plant = plant_named(name)
    start = day_start(day, plant.zone)
    loads = read_loads(flags.loads, plant).loads if flags.loads else sample_loads(plant, day, 7)
    loads = loads.between(start, day_start(day + 7 * DAY, plant.zone))
    daemon = DaemonThread(config, probe, start + HOUR / 6, planner)

    def send(loads):
        """Return the seconds until the first plan for these loads is heard."""
        since, sent = len(probe.heard), time.monotonic()
        probe.publish("forecast", loads_as_json(loads, plant.zone))
        seconds = first(probe, "plan/horizon", since) - sent
        plan_id = daemon.settle().horizon.id
        probe.wait("plan/horizon", lambda plan: plan["id"] == plan_id)
        return seconds

    try:
        daemon.wait_until_healthy()
        first_s = send(loads)
        factors = 1 + CHANGE * np.cos(np.linspace(0, 2 * np.pi, len(loads)))
        changed = {c: kw * factors if c in ("cooling_kw", "hot_water_kw") else kw for c, kw in loads.columns.items()}
        solves.clear()
        again_s = send(replace(loads, columns=changed))
    finally:
        daemon.stop()
    problem, options, warm_start, quick = solves[0]
    best = solve(problem, replace(options, time_limit_s=LONG_S, stop=None), warm_start).report.value
    quick, longer = (100 * (each.report.value / best - 1) for each in (quick, solves[-1][-1]))
    print(f"{name}: the first plan after {first_s:.1f} s. The new one after {again_s:.1f} s, {quick:.2f} % above")
    print(f"  a solve of {LONG_S} s. After the longer search it is {longer:.2f} % above.", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("loads", nargs="?", type=Path, metavar="LOADS", help="a load file; default: generated loads")
    parser.add_argument("--date", type=datetime.fromisoformat, default="2016-10-10")
    parser.add_argument("--plants", nargs="+", default=["mixed", "campus_tank"], help="names in tests/plants")
    flags = parser.parse_args()
    logging.basicConfig(level=logging.CRITICAL)
    with TemporaryDirectory() as scratch, closing(Mosquitto(Path(scratch, "broker"))) as broker:
        for name in flags.plants:
            measure(Path(scratch, name), broker, name, flags)


if __name__ == "__main__":
    main()
