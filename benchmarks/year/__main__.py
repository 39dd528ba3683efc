"""A year through the real daemon, Mosquitto and SQLite on a clock that skips. Exits with 1 if a check fails."""

import argparse
import logging
import sys
from contextlib import ExitStack, closing
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.year.control_room import ControlRoom
from benchmarks.year.fast_daemon import FastDaemon
from benchmarks.year.report import judge, print_months, print_tables, progress
from benchmarks.year.simulation import Simulation
from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start
from dhc_daemon.model.plant import Plant
from dhc_daemon.study.sample_loads import sample_loads
from tests.support.daemon import write_site
from tests.support.mosquitto import Mosquitto
from tests.support.plants import PLANTS


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.year", description=__doc__)
    add = parser.add_argument
    add("loads", nargs="?", type=Path, metavar="LOADS", help="a load file; default: generated loads")
    add("--plant", type=Path, default=PLANTS / "campus.toml", metavar="FILE", help="default: the campus")
    add("--days", type=int, default=366, help="at most this many; default: %(default)s")
    add("--read-every", type=int, choices=(1, 3, 5, 15), default=0, help="minutes between load readings; default: none")
    add("--horizon-days", type=int, default=7, help="for a plant with a tank; default: %(default)s")
    add("--replan-every", type=float, default=1, metavar="HOURS", help="for routine plans; default: %(default)s")
    add("--gas-policy", choices=("paper", "year"), default="paper")
    add("--effort", type=float, default=0.1, help="1 is the daemon's own search; default: %(default)s")
    add("--bound", action="store_true", help="also prove gaps, as far as the skipping clock leaves time")
    add("--seed", type=int, default=0, help="another number gives other faults")
    add("--keep", type=Path, metavar="FOLDER", help="a new folder in which the database and the daemon's log stay")
    return parser.parse_args(arguments)


def true_loads(path: Path | None, plant: Plant, days: int) -> TimeSeries:
    """Whole days, without gaps."""
    if path is None:
        return sample_loads(plant, date(2016, 1, 1), days)
    loads = read_loads(path, plant).loads
    first = day_of(loads.start - loads.step, plant.zone) + DAY
    end = min(first + days * DAY, day_of(loads.end, plant.zone))
    for n in range(max(1, (end - first).days)):
        loads_of_days(loads, plant, first + n * DAY)
    return loads.between(day_start(first, plant.zone), day_start(end, plant.zone))


def run(flags: argparse.Namespace, folder: Path) -> bool:
    plant, database = read_plant(flags.plant), folder / "dhc.db"
    truth = true_loads(flags.loads, plant, flags.days)
    planning = f'[planning]\ngas_policy = "{flags.gas_policy}"\nhorizon_days = {flags.horizon_days}\n'
    planning += f"replan_every_h = {flags.replan_every}\n" + ("" if flags.bound else "bound_time_limit_s = 0")
    with ExitStack() as parts:
        broker = parts.enter_context(closing(Mosquitto(folder / "mosquitto")))
        config = write_site(folder, broker.port, flags.plant, planning, mqtt="max_messages_per_minute = 100000")
        host = parts.enter_context(closing(FastDaemon(config, truth.start, flags.effort)))
        site = host.daemon.site
        room = parts.enter_context(closing(ControlRoom(broker.port, site.prefix, plant.grid.step)))
        simulation = Simulation(host, room, truth, timedelta(minutes=flags.read_every), database, flags.seed)
        parts.callback(print_months, simulation, truth)
        while simulation.now < truth.end:
            simulation.run_day()
            if day_of(simulation.now, plant.zone).day in (1, 11, 21):
                print(progress(simulation), file=sys.stderr)
    print(f"Sent again for want of a reply: {room.resent} times.")
    print_tables(database)
    checks = judge(simulation, room, site, truth, database)
    for text, passed in checks.items():
        print(f"{'ok    ' if passed else 'FAILED'} {text}")
    return all(checks.values())


def main(arguments: list[str] | None = None) -> int:
    flags = parse(arguments)
    if flags.keep:
        flags.keep.mkdir(parents=True)
        logging.basicConfig(filename=flags.keep / "daemon.log", level=logging.INFO)
    else:
        logging.basicConfig(level=logging.CRITICAL)
    try:
        with TemporaryDirectory(prefix="dhc-year-") as folder:
            return 0 if run(flags, flags.keep or Path(folder)) else 1
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
