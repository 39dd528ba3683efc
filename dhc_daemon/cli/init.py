"""dhc init"""

import os
import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from typer import Argument

from dhc_daemon.adapters.examples import example_path
from dhc_daemon.cli import console
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import day_of

SETTINGS, PLANT, FORECAST = "dhc.toml", "plant.toml", "forecast.csv"


def command(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them. It is made if need be.")],
) -> None:
    """Write example settings, an example plant and a forecast for today and tomorrow."""
    texts = {name: example_path(name).read_text(encoding="utf-8") for name in (SETTINGS, PLANT)}
    texts[FORECAST] = _forecast()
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
        f"  dhc plan {forecast} --plant {plant}\n"
        f"  dhc check --config {settings}\n\n"
        f"Then describe your own plant in {PLANT}.",
        soft_wrap=True,
    )


def _forecast() -> str:
    from dhc_daemon.adapters.tables.write import loads_as_csv
    from dhc_daemon.adapters.toml_file import read_plant
    from dhc_daemon.study.sample_loads import sample_loads

    plant = read_plant(example_path(PLANT))
    return loads_as_csv(sample_loads(plant, day_of(datetime.now(UTC), plant.zone), days=2), plant.zone)
