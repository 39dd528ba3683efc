"""What a simulated year has shown, and the checks that it must pass."""

import resource
import sqlite3
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.year.control_room import ControlRoom
from benchmarks.year.simulation import Simulation
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.store.history import history_of
from dhc_daemon.adapters.store.sql_store import SqlStore
from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.measurements.step_means import StepMeans
from dhc_daemon.model.loads import DEMANDS
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR

MOST_MEMORY_MB = 500
FLAT_MB = 20
"""By how much memory may grow from the end of the first month to the end of the last."""


def progress(simulation: Simulation) -> str:
    name, month = list(simulation.months.items())[-1]
    sizes = f"memory {month.memory_mb:.0f} MB, database {month.database_mb:.0f} MB"
    faults = f"{len(simulation.without_setpoints)} lapses, {simulation.unserved_kwh.sum():,.0f} kWh unserved"
    return f"{name}, up to {simulation.now:%m-%d %H:%M} UTC: {sizes}, {faults}, {time.process_time():.0f} s of CPU"


def print_months(simulation: Simulation, truth: TimeSeries) -> None:
    print("| month | meter, m³ | tally − meter | unknowable | memory, MB | database, MB | series |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, m in simulation.months.items():
        gas = f"{m.meter_m3:,.0f} | {round(m.tally_m3 - m.meter_m3):,} | {m.unknowable_m3:,.0f}"
        print(f"| {name} | {gas} | {m.memory_mb:.0f} | {m.database_mb:.0f} | {m.series} |")
    print(f"\nSent: {_listed(simulation.sent)}.")
    print(f"Refused: {_listed(simulation.refused)}.")
    print(f"Forecast faults: {_listed(simulation.forecaster.faults)}.")
    print(f"Gas meter faults: {_listed(simulation.meter.faults)}.")
    print(f"Load meter faults: {_listed(simulation.load_meter.faults)}.")
    print(f"Level meter faults: {_listed(simulation.level_meter.faults)}.")
    print(f"Orders: {_listed(simulation.operator.faults)}.")
    print(f"Hours with an alarm: {_listed(simulation.alarm_hours)}.")
    load_kwh = sum(kw.sum() for name, kw in truth.columns.items() if name in DEMANDS) * (truth.step / HOUR)
    short_kwh = simulation.unserved_kwh
    print(f"Unserved: {short_kwh.sum():,.0f} of {load_kwh:,.0f} kWh, in {np.count_nonzero(short_kwh):,} steps.")
    if worst := [row for row in np.argsort(-short_kwh)[:5].tolist() if short_kwh[row]]:
        steps = (f"{short_kwh[row]:,.0f} kWh at {truth.start + row * truth.step:%m-%d %H:%M}" for row in worst)
        print(f"The worst steps, in UTC: {', '.join(steps)}.")
    print(f"CPU time, without the solver's processes and the broker: {time.process_time():.0f} s.")


def print_tables(file: Path) -> None:
    query = "SELECT tbl_name, sum(pgsize) FROM dbstat JOIN sqlite_master USING (name) GROUP BY 1 ORDER BY 2 DESC"
    with closing(sqlite3.connect(file)) as database:
        for table, size in database.execute(query).fetchall()[:4]:
            (rows,) = database.execute(f"SELECT count(*) FROM {table}").fetchone()
            print(f"{table}: {rows:,} rows, {size / 1e6:.1f} MB.")
        causes = Counter(dict(database.execute("SELECT cause, count(*) FROM dhc_plans GROUP BY 1")))
    print(f"Plans, by cause: {_listed(causes, '; ')}.\n")


def judge(simulation: Simulation, room: ControlRoom, site: Site, truth: TimeSeries, file: Path) -> dict[str, bool]:
    months, missed = list(simulation.months.values()), simulation.without_setpoints
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    growth_mb = months[-1].memory_mb - months[0].memory_mb
    worst = max(abs(month.tally_m3 - month.meter_m3) / max(1.0, month.meter_m3) for month in months)
    with history_of(site.settings.database, site.plant.name) as history:
        recorded = len({line.valid_from for line in history.setpoints(truth.start, truth.end)})
    lost = np.count_nonzero(simulation.measured & ~_stored_means(site, truth))
    with closing(sqlite3.connect(file)) as database:
        integrity = database.execute("PRAGMA integrity_check").fetchone()[0]
    steps = "hours" if truth.step == HOUR else "steps"
    return {
        f"one setpoint in force in each of {len(truth):,} {steps}: {len(missed)} lapses, {room.breaks} breaks": (
            not missed and not room.breaks
        ),
        f"the history has the setpoints of {recorded:,} {steps}": recorded == len(truth),
        f"of {simulation.measured.sum():,} {steps} with a good load reading, {lost} lack their stored mean": not lost,
        f"each month's tally matches the meter: at worst {worst:.4%} off": all(month.matches for month in months),
        f"memory peaked at {peak_mb:.0f} MB": peak_mb < MOST_MEMORY_MB,
        f"memory grew by {growth_mb:.0f} MB after the first month": growth_mb < FLAT_MB,
        f"the database has {file.stat().st_size / 1e6:.0f} MB, and its integrity is {integrity}": integrity == "ok",
    }


def _stored_means(site: Site, truth: TimeSeries) -> np.ndarray:
    """Return, by step, whether a daemon that starts on the database finds a measured load."""
    with closing(SqlStore.open(site.settings.database, site.plant.name)) as store:
        means = StepMeans(Journal(store, truth.end), site.plant.grid).series(DEMANDS, truth.start, truth.end)
    return np.isfinite([np.full(len(truth), np.nan), *means.columns.values()]).any(axis=0)


def _listed(counts: Counter[str], between: str = ", ") -> str:
    return between.join(f"{count:,} {name}" for name, count in counts.most_common() if count) or "none"
