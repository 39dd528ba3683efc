"""Times a heat plant's week, from the command's start to its JSON, against a PyPSA script for the same plant.

    python -m benchmarks.against_pypsa PYTHON [LOADS PLANT DATE]

PYTHON is the interpreter of an environment that has `pypsa` and `highspy`. With no files, it takes the heat example.
"""

import json
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median

from dhc_daemon.adapters.examples import PLANT_FILES, example_path
from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.study.sample_loads import sample_loads

DAYS, RUNS = 7, 5
EXAMPLE_DAY = date(2026, 11, 2)


def timed(command: list[str]) -> tuple[float, float]:
    """Wall seconds, and the plan's cost."""
    started = time.perf_counter()
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - started, json.loads(printed[printed.index("{") :])["totals"]["cost"]


def race(python: str, loads: str, plant: str, first: str) -> None:
    flags = "--date", first, "--days", str(DAYS), "--running", "none", "--objective", "cost", "--json"
    commands = {
        "dhc": [sys.executable, "-m", "dhc_daemon", "plan", loads, "--plant", plant, *flags],
        "PyPSA": [python, str(Path(__file__).with_name("pypsa_week.py")), loads, plant, first, str(DAYS)],
    }
    rounds = [{name: timed(command) for name, command in commands.items()} for _ in range(1 + RUNS)][1:]
    seconds = {name: median(each[name][0] for each in rounds) for name in commands}
    for name in commands:
        print(f"{name:6}{seconds[name]:6.2f} s, cost {rounds[-1][name][1]:,.2f}")
    print(f"dhc takes {seconds['dhc'] / seconds['PyPSA']:.2f} of PyPSA's time (medians of {RUNS} runs in turns)")


def main(python: str, *files: str) -> None:
    if files:
        race(python, *files)
        return
    plant = read_plant(plant_file := example_path(PLANT_FILES["heat"]))
    with tempfile.TemporaryDirectory() as folder:
        loads = Path(folder) / "loads.csv"
        loads.write_text(loads_as_csv(sample_loads(plant, EXAMPLE_DAY, DAYS), plant.zone), encoding="utf-8")
        race(python, str(loads), str(plant_file), EXAMPLE_DAY.isoformat())


if __name__ == "__main__":
    main(*sys.argv[1:])
