"""`dhc init`: writes an example to start from."""

import os
import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dhc_daemon.adapters.examples import PLANT_FILES, example_path
from dhc_daemon.cli import console
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.parts.time_grid import day_of

SETTINGS, PLANT, FORECAST = "dhc.toml", "plant.toml", "forecast.csv"
WEEK = 7
_EXAMPLES = "paper (boilers and chillers), heat (a heat pump and a tank) or campus (heat recovery, a demand charge)."
ExampleOption = Annotated[str, Option("--example", metavar="NAME", help=_EXAMPLES)]


def check_example(example: str) -> None:
    if example not in PLANT_FILES:
        raise InputError(f"--example: there is no example {example[:100]!r}; {suggest(example, PLANT_FILES)}")


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them. It is made if need be.")],
    example: ExampleOption = "paper",
) -> None:
    """Write example settings, an example plant and a forecast that starts today.

    The plants are invented. If one of the three files exists, nothing is written.
    """
    check_example(example)
    sources = {SETTINGS: example_path(SETTINGS), PLANT: example_path(PLANT_FILES[example])}
    texts = {name: path.read_text(encoding="utf-8") for name, path in sources.items()}
    texts[FORECAST], has_tanks = _forecast(sources[PLANT])
    if present := [name for name in texts if os.path.lexists(folder / name)]:
        raise InputError(f"{folder} already has {', '.join(present)}; nothing was written. Choose another folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot write in {folder}: {cause}; choose another folder") from None
    settings, plant, forecast = (shlex.quote(str(folder / name)) for name in texts)
    console.stdout().print(
        f"Wrote {SETTINGS}, {PLANT} and {FORECAST} in {folder}. Try:\n\n"
        f"  dhc plan {forecast} --plant {plant}{f' --days {WEEK}' if has_tanks else ''}\n"
        f"  dhc check --config {settings}\n\n"
        f"Then describe your own plant in {PLANT}.",
        soft_wrap=True,
    )


def _forecast(plant_file: Path) -> tuple[str, bool]:
    """The loads as CSV, and whether the plant has tanks. It then gets today and a week more, and else two days."""
    from dhc_daemon.adapters.tables.write import loads_as_csv
    from dhc_daemon.adapters.toml_file import read_plant
    from dhc_daemon.study.sample_loads import sample_loads

    plant = read_plant(plant_file)
    loads = sample_loads(plant, day_of(datetime.now(UTC), plant.zone), days=WEEK + 1 if plant.tanks else 2)
    return loads_as_csv(loads, plant.zone), bool(plant.tanks)
