"""Finds the example files: config/ in a checkout, which a wheel carries as dhc_daemon/examples."""

from pathlib import Path

PLANT_FILES = {"paper": "plant.toml", "heat": "heat.toml", "campus": "campus.toml"}
"""The example plants, by the name that `dhc init --example` takes."""

_PACKAGE = Path(__file__).resolve().parent.parent


def example_path(name: str) -> Path:
    """The example settings, `dhc.toml`, or one of `PLANT_FILES`."""
    packed = _PACKAGE / "examples" / name
    return packed if packed.exists() else _PACKAGE.parent / "config" / name
