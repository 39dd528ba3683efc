"""How reading, building and checking a plan grow with the steps and the unit types: python -m benchmarks.scaling

The plant is the campus example, with its unit types repeated. The solve itself is left out, as its time depends on
the plant's on/off choices and not on its size alone. Times are the least CPU time of several runs. Memory is the
peak that Python and numpy allocate.
"""

import tempfile
import time
import tomllib
import tracemalloc
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from dhc_daemon.adapters.examples import PLANT_FILES, example_path
from dhc_daemon.adapters.start import FLAGS, read_start
from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.goals import LEAST_COST, Objective
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import schedule_of
from dhc_daemon.solver.milp.formulation import Formulation
from dhc_daemon.solver.milp.span import Span
from dhc_daemon.study.planning import last_day, span_problem
from dhc_daemon.study.sample_loads import sample_loads

FIRST = date(2026, 1, 1)
SIZES = (30, 2), (300, 2), (30, 20)
"""Days, and copies of the example's three unit types."""
RUNS = 3


def write_files(folder: Path, days: int, copies: int) -> None:
    file = tomllib.loads(example_path(PLANT_FILES["campus"]).read_text(encoding="utf-8"))
    file["units"] = [unit | {"name": f"{unit['name']}{n}"} for n in range(copies) for unit in file["units"]]
    (folder / "plant.toml").write_text(tomli_w.dumps(file), encoding="utf-8")
    plant = read_plant(folder / "plant.toml")
    (folder / "loads.csv").write_text(loads_as_csv(sample_loads(plant, FIRST, days), plant.zone), encoding="utf-8")


def read(folder: Path) -> tuple[Plant, LoadFile]:
    plant = read_plant(folder / "plant.toml")
    return plant, read_loads(folder / "loads.csv", plant)


def build(plant: Plant, file: LoadFile, days: int) -> Problem:
    problem = span_problem(plant, file, FIRST, last_day(plant, FIRST, days, "days"), read_start(plant, FIRST, FLAGS))
    model = Formulation(Span(problem), LEAST_COST)
    model.program.matrix(model.objective)
    return problem


def check(problem: Problem) -> dict[str, Any]:
    """Evaluate the schedule in which every unit runs, and write it up as JSON."""
    schedule = schedule_of(step.max_units for step in problem.steps)
    no_marginal_costs = [{}] * len(schedule)  # They come with the solution.
    return write_up(problem, schedule, Objective.COST, SolverReport(name="milp"), marginal=no_marginal_costs).as_json()


def measure(work: Callable[[], Any]) -> tuple[Any, float, float]:
    """The result, CPU seconds and MB."""
    seconds = []
    for _ in range(RUNS):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    tracemalloc.start()
    result, peak_mb = work(), tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return result, min(seconds), peak_mb


def main() -> None:
    print(f"{'steps':>6}{'types':>6}" + "".join(f"{stage:>30}" for stage in ("read", "build", "check")))
    smallest: list[list[float]] = []
    for days, copies in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            write_files(Path(folder), days, copies)
            (plant, file), *reading = measure(partial(read, Path(folder)))
        problem, *building = measure(partial(build, plant, file, days))
        _, *checking = measure(partial(check, problem))
        smallest = smallest or [reading, building, checking]
        cells = (
            f"{s:.2f} s ×{s / least_s:.1f}, {mb:.1f} MB ×{mb / least_mb:.1f}"
            for (s, mb), (least_s, least_mb) in zip((reading, building, checking), smallest, strict=True)
        )
        print(f"{len(problem.steps):6}{len(plant.units):6}" + "".join(f"{cell:>30}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
