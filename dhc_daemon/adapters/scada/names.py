"""The names that settings may map to tags."""

from dhc_daemon.model.errors import InputError, suggest
from dhc_daemon.model.plant import Plant


def most_running(plant: Plant, name: str, key: str) -> int:
    """The count of a unit type, or 1 for a machine. `key` is the place in the settings that names it."""
    most = {machine: 1 for unit in plant.units for machine in unit.machines}
    most |= {unit.name: unit.count for unit in plant.units}
    if name not in most:
        raise InputError(f"{key}: the plant has no unit type or machine {name[:100]!r}; {suggest(name, most)}")
    return most[name]
