"""Finds the example files: config/ in a checkout, which a wheel carries as dhc_daemon/examples."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def example_path(name: str) -> Path:
    """The example `dhc.toml` or `plant.toml`."""
    packed = _PACKAGE / "examples" / name
    return packed if packed.exists() else _PACKAGE.parent / "config" / name
