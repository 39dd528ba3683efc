"""A year through the real daemon, Mosquitto and SQLite on a clock that skips. Exits with 1 if a check fails."""

import argparse
import logging
import resource
import sqlite3
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console
from rich.progress import track

from benchmarks.year.control_room import ControlRoom
from benchmarks.year.simulation import Simulation
from dhc_daemon.adapters.store.history import history_of
from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.daemon import Clock, Daemon
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver import solve
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import write_site
from tests.support.mosquitto import Mosquitto
from tests.support.plants import PLANTS

MOST_MEMORY_MB = 500
FLAT_MB = 20
"""By how much memory may grow from the end of the first month to the end of the last."""


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.year", description=__doc__)
    add = parser.add_argument
    add("loads", nargs="?", type=Path, metavar="LOADS", help="a load file; default: generated loads")
    add("--plant", type=Path, default=PLANTS / "campus.toml", metavar="FILE", help="default: the campus")
    add("--days", type=int, default=366, help="at most this many; default: %(default)s")
    add("--gas-policy", choices=("paper", "year"), default="paper")
    add("--effort", type=float, default=0.1, help="1 is the daemon's own search; default: %(default)s")
    add("--bound", action="store_true", help="also prove gaps, as far as the skipping clock leaves time")
    add("--seed", type=int, default=0, help="another number gives other faults")
    return parser.parse_args(arguments)


def true_loads(path: Path | None, plant: Plant, days: int) -> TimeSeries:
    """Whole days, without gaps."""
    if path is None:
        return sample_loads(plant, date(2016, 1, 1), days)
    loads = read_loads(path, plant).loads
    first = day_of(loads.start - HOUR, plant.zone) + DAY
    end = min(first + days * DAY, day_of(loads.end, plant.zone))
    for n in range(max(1, (end - first).days)):
        loads_of_days(loads, plant, first + n * DAY)
    rows = slice(*((day_start(day, plant.zone) - loads.start) // HOUR for day in (first, end)))
    return TimeSeries(day_start(first, plant.zone), {name: values[rows] for name, values in loads.columns.items()})


def run(flags: argparse.Namespace, folder: Path) -> bool:
    truth = true_loads(flags.loads, read_plant(flags.plant), flags.days)
    planning = f'[planning]\ngas_policy = "{flags.gas_policy}"\n' + ("" if flags.bound else "bound_time_limit_s = 0")
    with ExitStack() as parts:
        broker = parts.enter_context(closing(Mosquitto(folder / "mosquitto")))
        config = write_site(folder, broker.port, flags.plant, planning, mqtt="max_messages_per_minute = 100000")
        clock = Clock(truth.start)
        daemon = Daemon(config, clock, lambda problem, options: solve(problem, replace(options, effort=flags.effort)))
        room = parts.enter_context(closing(ControlRoom(broker.port, daemon.site.prefix)))
        loop = threading.Thread(target=daemon.run)
        loop.start()
        parts.callback(loop.join)
        parts.callback(daemon.stop)
        room.wait(lambda: room.latest.get("status"))
        simulation = Simulation(daemon, clock, room, truth, flags.seed)
        parts.callback(print_months, simulation)
        for step in track(range(simulation.steps), "Simulating", console=Console(stderr=True), transient=True):
            simulation.step(step)
    checks = judge(simulation, room, daemon, truth, folder / "dhc.db")
    for text, passed in checks.items():
        print(f"{'ok    ' if passed else 'FAILED'} {text}")
    return all(checks.values())


def print_months(simulation: Simulation) -> None:
    def listed(counts: Counter[str]) -> str:
        return ", ".join(f"{count} {name}" for name, count in counts.most_common() if count) or "none"

    print("| month | meter, m³ | tally − meter | unknowable | memory, MB | series |\n|---|--:|--:|--:|--:|--:|")
    for name, m in simulation.months.items():
        gas = f"{m.meter_m3:,.0f} | {round(m.tally_m3 - m.meter_m3):,} | {m.unknowable_m3:,.0f}"
        print(f"| {name} | {gas} | {m.memory_mb:.0f} | {m.series} |")
    print(f"\nForecast faults: {listed(simulation.forecaster.faults)}.")
    print(f"Meter faults: {listed(simulation.meter.faults)}.")
    print(f"Refused: {listed(simulation.refused)}.")
    print(f"Hours with an alarm: {listed(simulation.alarm_hours)}.")
    print(f"CPU time: {time.process_time():.0f} s.\n")


def judge(simulation: Simulation, room: ControlRoom, daemon: Daemon, truth: TimeSeries, file: Path) -> dict[str, bool]:
    months, missed = list(simulation.months.values()), simulation.without_setpoints
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    growth_mb = months[-1].memory_mb - months[0].memory_mb
    worst = max(abs(month.tally_m3 - month.meter_m3) / max(1.0, month.meter_m3) for month in months)
    with history_of(daemon.site.settings.database, daemon.site.plant.name) as history:
        recorded = len({line.valid_from for line in history.setpoints(truth.start, truth.end)})
    with closing(sqlite3.connect(file)) as database:
        integrity = database.execute("PRAGMA integrity_check").fetchone()[0]
    return {
        f"one setpoint in force in each of {len(truth):,} hours: {len(missed)} lapses, {room.breaks} breaks": (
            not missed and not room.breaks
        ),
        f"the history has the setpoints of {recorded:,} hours": recorded == len(truth),
        f"each month's tally matches the meter: at worst {worst:.4%} off": all(month.matches for month in months),
        f"memory peaked at {peak_mb:.0f} MB": peak_mb < MOST_MEMORY_MB,
        f"memory grew by {growth_mb:.0f} MB after the first month": growth_mb < FLAT_MB,
        f"the database has {file.stat().st_size / 1e6:.0f} MB, and its integrity is {integrity}": integrity == "ok",
    }


def main(arguments: list[str] | None = None) -> int:
    logging.basicConfig(level=logging.CRITICAL)
    try:
        with TemporaryDirectory(prefix="dhc-year-") as folder:
            return 0 if run(parse(arguments), Path(folder)) else 1
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
