"""The flag that names the settings file, for every command that works on a daemon's site."""

from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_CONFIG = Path("dhc.toml")

ConfigOption = Annotated[Path, Option("--config", metavar="FILE", help="The daemon's settings.")]
