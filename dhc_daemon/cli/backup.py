"""dhc backup"""

from typing import Annotated

from typer import Argument, Option

from dhc_daemon.cli import console
from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.stored_plant import StoredPlant


def command(
    target: Annotated[
        str,
        Argument(metavar="[FILE]", help="The file to write, or a folder to write in, such as backups/."),
    ] = ".",
    config: ConfigOption = DEFAULT_CONFIG,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy the plant's tally, levels, forecasts and history into one file. The daemon may be running."""
    from dhc_daemon.adapters.store.backup import back_up

    plant = StoredPlant.of(config)
    path = back_up(plant.database, plant.name, target, overwrite=overwrite)
    console.stdout().print(f"Backed up {plant.name} to {path} ({path.stat().st_size / 1e6:.1f} MB).", soft_wrap=True)
