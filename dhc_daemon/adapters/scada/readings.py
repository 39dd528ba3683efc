"""Converts mapped tags' values to the daemon's units, and gathers them into its readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from dhc_daemon.adapters.scada.samples import number_of, shown
from dhc_daemon.adapters.tables.units import Unit, is_unit, load_unit, temperature_unit
from dhc_daemon.documents.messages import GasReading, LoadReading, Message, PowerReading, TanksReading, UnitsReading
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import LARGEST
from dhc_daemon.model.loads import OUTDOOR
from dhc_daemon.model.parts.storage import Storage

MAX_VALUES = 50
"""Of one tag from one message. Each is a write to the database, and the heartbeat waits for them."""
_RANGES = {OUTDOOR: (-90.0, 70.0), "storage_kw": (-LARGEST, LARGEST)}


@dataclass(frozen=True)
class TagValue:
    name: str
    """What was measured, such as a unit's name."""
    time: datetime
    value: float | None
    """None if it is unknown: of bad quality, or too old."""


Parser = Callable[[object, float], float]
"""Takes a value as it was sent, and the scale."""
ToReadings = Callable[[Sequence[TagValue]], list[Message]]
"""Makes the readings of one kind from the values of one message, which are oldest first."""


def load_parser(column: str, unit: str) -> Parser:
    if column != OUTDOOR:
        return _parser(_power_unit(unit), *_RANGES.get(column, (0.0, LARGEST)))
    if not is_unit(unit) or (degrees := temperature_unit(unit).unit) is None:
        raise InputError(f"the unit {unit!r} is not one of temperature; give °C, °F or K")
    return _parser(degrees, *_RANGES[column])


def power_parser(unit: str) -> Parser:
    return _parser(_power_unit(unit))


def level_parser(tank: Storage, unit: str) -> Parser:
    """Return a parser that gives kWh."""
    if whole := {"%": 100, "share": 1}.get(unit):
        return _parser(Unit(unit, tank.capacity_kwh / whole))
    if not is_unit(unit) or (energy := load_unit(unit).unit) is None or not energy.per_step:
        raise InputError(f'the unit {unit!r} is not one of a level; give "%", "share", or an energy such as kWh or RTh')
    return _parser(energy)


def gas_readings(values: Sequence[TagValue]) -> list[Message]:
    """Make a reading of each total. Thinning a long backlog loses no gas, as totals are running."""
    return [GasReading(time=time, total_m3=total) for time, total in _thinned(values)]


def power_readings(values: Sequence[TagValue]) -> list[Message]:
    return [PowerReading(time=time, import_kw=kw) for time, kw in _thinned(values)]


def load_readings(values: Sequence[TagValue]) -> list[Message]:
    return [LoadReading.model_validate({"time": time, **columns}) for time, columns in _by_second(values)]


def tanks_readings(values: Sequence[TagValue]) -> list[Message]:
    return [TanksReading(time=time, level_kwh=dict(levels)) for time, levels in _by_second(values)]


def units_readings(values: Sequence[TagValue]) -> list[Message]:
    """Take each unit's latest state. Those of the same second make one reading."""
    states: dict[datetime, dict[str, int | None]] = {}
    for name, latest in {each.name: each for each in values}.items():
        count = None if latest.value is None else int(latest.value)
        states.setdefault(latest.time.replace(microsecond=0), {})[name] = count
    return [UnitsReading(time=time, units=states[time]) for time in sorted(states)]


def _power_unit(unit: str) -> Unit:
    if not is_unit(unit) or (power := load_unit(unit).unit) is None or power.per_step:
        raise InputError(f"the unit {unit!r} is not one of power; give kW, MW, GJ/h, RT or MMBtu/h, and not a total")
    return power


def _parser(unit: Unit, lowest: float = -LARGEST, highest: float = LARGEST) -> Parser:
    def parse(value: object, scale: float) -> float:
        converted = number_of(value) * scale * unit.factor + unit.offset
        if not lowest <= converted <= highest:
            raise InputError(f"{shown(value)} is out of range in {unit.label}; check the tag, its unit and its scale")
        return converted

    return parse


def _thinned(values: Sequence[TagValue]) -> list[tuple[datetime, float]]:
    """Return the times and values that are known. Of a long backlog, only some, evenly spread."""
    known = [(each.time, each.value) for each in values if each.value is not None]
    if len(known) > MAX_VALUES:
        known = [known[n * (len(known) - 1) // (MAX_VALUES - 1)] for n in range(MAX_VALUES)]
    return known


def _by_second(values: Sequence[TagValue]) -> list[tuple[datetime, dict[str, float]]]:
    seconds: dict[datetime, dict[str, float]] = {}
    for name in dict.fromkeys(each.name for each in values):
        for time, value in _thinned([each for each in values if each.name == name]):
            seconds.setdefault(time.replace(microsecond=0), {})[name] = value
    return sorted(seconds.items())
