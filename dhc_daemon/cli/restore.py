"""dhc restore"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dhc_daemon.cli import console
from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.stored_plant import StoredPlant


def command(
    backup: Annotated[Path, Argument(metavar="FILE", help="A file that `dhc backup` wrote, or an SQLite database.")],
    config: ConfigOption = DEFAULT_CONFIG,
    from_plant: Annotated[
        str | None, Option("--from-plant", metavar="NAME", help="The plant's name in the backup, if it was another.")
    ] = None,
) -> None:
    """Put a backup back, after backing up what is there. A running daemon takes it up within seconds."""
    from dhc_daemon.adapters.store.backup import restore

    plant = StoredPlant.of(config)
    restored = restore(plant.database, plant.name, backup, from_plant)
    lines = [f"Restored {plant.name} from {backup}."]
    if restored.previous:
        lines.append(f"To undo this, restore {restored.previous}")
    if restored.set_aside:
        lines.append(f"The database could not be used, and was moved to {restored.set_aside}")
    console.stdout().print("\n".join(lines), soft_wrap=True)
