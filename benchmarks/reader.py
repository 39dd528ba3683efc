"""How long the reader takes for years of quarter hours: python -m benchmarks.reader [YEARS ...]"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from zoneinfo import ZoneInfo

from openpyxl import Workbook

from dhc_daemon.adapters.examples import example_path
from dhc_daemon.adapters.tables.read import MAX_BYTES, read_loads
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import TimeGrid

EXAMPLE = read_plant(example_path("plant.toml"))
PLANT = replace(EXAMPLE, grid=TimeGrid(ZoneInfo("Europe/Berlin"), timedelta(minutes=15)))
ROWS_A_YEAR = 35_064
ROWS_A_SHEET = 2**20

Rows = Iterator[tuple[datetime, float, float]]


def quarter_hours(count: int) -> Rows:
    start, zone = datetime(2000, 1, 1, tzinfo=UTC), PLANT.zone
    for n in range(count):
        yield (start + timedelta(minutes=15 * n)).astimezone(zone), 20_000 + n % 9973 * 1.1, 9_000 + n % 7919 * 1.3


def write_iso(path: Path, rows: Rows) -> None:
    with path.open("w") as file:
        file.write("time,cooling_kw,hot_water_kw\n")
        file.writelines(f"{at.isoformat()},{cooling:.1f},{heat:.1f}\n" for at, cooling, heat in rows)


def write_german(path: Path, rows: Rows) -> None:
    marks = str.maketrans(",.", ".,")
    with path.open("w", encoding="cp1252", newline="\r\n") as file:
        file.write("Fernwärme\n\nZeit;Cooling (kW);Hot water (kW);\n")
        for at, cooling, heat in rows:
            file.write(f"{at:%d.%m.%Y %H:%M};" + f"{cooling:,.1f};{heat:,.1f};\n".translate(marks))


def write_long(path: Path, rows: Rows) -> None:
    with path.open("w") as file:
        file.write("time,tag,value,quality\n")
        for at, cooling, heat in rows:
            file.write(
                f"{at.isoformat()},cooling_kw,{cooling:.1f},Good\n{at.isoformat()},hot_water_kw,{heat:.1f},Good\n"
            )


def write_workbook(path: Path, rows: Rows) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["time", "cooling_kw", "hot_water_kw"])
    for at, cooling, heat in rows:
        sheet.append([at.replace(tzinfo=None), round(cooling, 1), round(heat, 1)])
    book.save(path)


FORMS: dict[str, Callable[[Path, Rows], None]] = {
    "ISO times": write_iso,
    "German, wall clock": write_german,
    "Long form": write_long,
    "Excel": write_workbook,
}


def measure(path: Path) -> tuple[str, float, float, float]:
    """The outcome, wall and CPU seconds, and the process's peak memory in MB."""
    wall, cpu = time.perf_counter(), time.process_time()
    try:
        outcome = f"{len(read_loads(path, PLANT).loads):,} steps"
    except InputError:
        outcome = "refused"
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return outcome, time.perf_counter() - wall, time.process_time() - cpu, peak_mb


def report(name: str, path: Path) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        outcome, wall, cpu, peak_mb = fresh.submit(measure, path).result()
    size_mb = path.stat().st_size / 1e6
    print(f"{name:32}{size_mb:5.0f} MB {outcome:>15} {wall:6.2f} s {cpu:6.2f} s CPU {peak_mb:6.0f} MB peak", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "loads"
        for name, write in FORMS.items():
            for years in map(int, sys.argv[1:] or (1, 10)):
                if write is not write_workbook or years * ROWS_A_YEAR < ROWS_A_SHEET:
                    write(path, quarter_hours(years * ROWS_A_YEAR))
                    report(f"{name}, {years} years", path)
        with path.open("wb") as file:
            file.truncate(MAX_BYTES + 1)
        report("Past the limit", path)


if __name__ == "__main__":
    main()
