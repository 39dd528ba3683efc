"""`dhc plan` as a user runs it: its start-up, its first compile, its memory, and how they grow with the plant."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.solvers.markdown import print_table
from benchmarks.solvers.plants import YEAR, with_more_types, with_more_units, write_plant
from dhc_daemon.adapters.examples import example_path
from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.model.plant import Plant
from dhc_daemon.study.sample_loads import sample_loads

SUMMER_DAY = date(YEAR, 7, 22)
REPEATS = 3
FACTORS = (3, 10)


class Timed(NamedTuple):
    output: str
    seconds: float
    cpu_seconds: float
    peak_mb: float

    @property
    def report(self) -> SolverReport:
        return SolverReport.model_validate(json.loads(self.output)["solver"])

    @property
    def other_seconds(self) -> float:
        """Outside the search and the bound."""
        return self.seconds - self.report.search_seconds - self.report.bound_seconds


def time_dhc(*arguments: object, **environment: str) -> Timed:
    command = [sys.executable, Path(__file__).with_name("stopwatch.py"), sys.executable, "-m", "dhc_daemon", *arguments]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=os.environ | environment)
    if done.returncode:
        raise RuntimeError(f"dhc {' '.join(map(str, arguments))} failed:\n{done.stderr}")
    return Timed(*json.loads(done.stdout))


def time_plan(plant: Plant, *flags: str, **environment: str) -> Timed:
    """Every plant gets the example plant's summer day."""
    with TemporaryDirectory() as scratch:
        plant_file, loads_file = Path(scratch, "plant.toml"), Path(scratch, "loads.csv")
        write_plant(plant, plant_file)
        loads_file.write_text(loads_as_csv(sample_loads(_example(), SUMMER_DAY, 1), plant.zone), encoding="utf-8")
        return time_dhc("plan", loads_file, "--plant", plant_file, "--json", *flags, **environment)


def _example() -> Plant:
    return read_plant(example_path("plant.toml"))


def print_startup() -> None:
    header = ["command", "wall s", "CPU s", "s outside search and bound", "peak MB"]
    print_table("Start-up and memory", header, _startup_rows())


def _startup_rows() -> Iterator[list[object]]:
    yield _startup_row("`dhc --help`", [time_dhc("--help") for _ in range(REPEATS)], planned=False)
    with TemporaryDirectory() as cache:
        for flags, times, when in (
            ((), 1, ", first run"),
            ((), REPEATS, ""),
            (("--objective", "cost"), REPEATS, ""),
            (("--solver", "paper", "--objective", "cost"), 1, ", first run"),
        ):
            runs = [time_plan(_example(), *flags, NUMBA_CACHE_DIR=cache) for _ in range(times)]
            yield _startup_row(f"`{' '.join(['dhc plan', *flags])}`{when}", runs, planned=True)


def _startup_row(name: str, runs: list[Timed], planned: bool) -> list[object]:
    wall, cpu = median(run.seconds for run in runs), median(run.cpu_seconds for run in runs)
    outside = f"{median(run.other_seconds for run in runs):.2f}" if planned else "–"
    return [name, f"{wall:.2f}", f"{cpu:.2f}", outside, round(max(run.peak_mb for run in runs))]


def print_scaling() -> None:
    header = ["plant", "types", "units", "search s", "growth", "bound s", "proven gap", "CPU s", "peak MB"]
    print_table("Scaling", header, _scaling_rows())


def _scaling_rows() -> Iterator[list[object]]:
    example = _example()
    plants = {"example": example}
    plants |= {f"{times} × the units": with_more_units(example, times) for times in FACTORS}
    plants |= {f"{times} × the types": with_more_types(example, times) for times in FACTORS}
    base_s = median(time_plan(example, "--objective", "cost").report.search_seconds for _ in range(REPEATS))
    for name, plant in plants.items():
        run = time_plan(plant, "--objective", "cost")
        report = run.report
        search_s = base_s if plant is example else report.search_seconds
        size = len(plant.units), sum(unit.count for unit in plant.units)
        bound = f"{report.bound_seconds:.2f}", "none" if report.gap is None else f"{100 * report.gap:.2f} %"
        whole = f"{run.cpu_seconds:.1f}", round(run.peak_mb)
        yield [name, *size, f"{search_s:.2f}", f"{search_s / base_s:.0f} ×", *bound, *whole]
