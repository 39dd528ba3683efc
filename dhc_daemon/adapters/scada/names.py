"""The names that settings may map to tags."""

from dhc_daemon.dispatch.orders import check_count, sizes
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import Plant


def most_running(plant: Plant, name: str, key: str) -> int:
    """The count of a unit type, or 1 for a machine. `key` is the place in the settings that names it."""
    known = sizes(plant)
    try:
        check_count(known, name, 0)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return known[name]
