"""Turns what a user says about the start of a span into a plant state. The commands and `plan_day` share it."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from dhc_daemon.documents.plan import PlanWarning
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.base.fields import LARGEST
from dhc_daemon.model.parts.storage import Storage
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.state import PlantState

HIGHEST_LEVEL = 1.1
"""As a share of capacity. A gauge may read a little over full; more than this is a wrong number or a wrong unit."""

Values = Mapping[str, float | str] | float | str | None
"""A value for each name, or one value for all."""


class Names(NamedTuple):
    """What the user calls each value, for messages."""

    gas_used: str
    running: str
    tank: str
    tank_end: str
    peak: str


FLAGS = Names("--gas-used", "--running", "--tank", "--tank-end", "--peak")
KEYWORDS = Names("gas_used_m3", "running", "tank", "tank_end", "peak")


@dataclass(frozen=True)
class Start:
    state: PlantState
    end_levels_kwh: tuple[float, ...]
    """The least that each tank must hold at the end of the span."""
    notes: tuple[str, ...]
    """What was assumed, the gas tally included."""
    warnings: tuple[PlanWarning, ...]
    """For the plan's document, where an assumed gas tally is a warning."""


def read_start(
    plant: Plant,
    day: date,
    names: Names,
    *,
    gas_used_m3: float | None = None,
    running: Mapping[str, int] | None = None,
    tank: Values = None,
    tank_end: Values = None,
    peak: Values = None,
) -> Start:
    """The state at the start of a day, and the tanks' end levels. What is left out gets its default, with a note."""
    try:
        history = () if running is None else (plant.counts(running),)
    except InputError as error:
        raise InputError(f"{names.running}: {error}") from None
    notes: list[str] = []
    warnings: list[PlanWarning] = []
    if gas_used_m3 is None and plant.contracts.min_gas and day.day > 1:
        gas_used_m3 = plant.contracts.min_gas.on_pace_m3(day)
        notes.append(
            f"the month's gas before {day} is taken as the contract's even share, {gas_used_m3:,.0f} m3; "
            f"give the real figure with {names.gas_used}"
        )
        warnings.append(PlanWarning(code="gas_on_pace", message=notes[-1]))
    given = _levels_kwh(plant, tank, names.tank, notes)
    levels = [given.get(each.name, each.middle_kwh) for each in plant.tanks]
    if assumed := [f"{t.name}={100 * t.middle_kwh / t.capacity_kwh:.3g}%" for t in plant.tanks if t.name not in given]:
        notes.append(f"tanks are taken to start at {','.join(assumed)}; give the real levels with {names.tank}")
    given = _levels_kwh(plant, tank_end, names.tank_end, notes)
    ends = [given.get(each.name, min(kwh, each.max_kwh)) for each, kwh in zip(plant.tanks, levels, strict=True)]
    peaks = _peaks_kw(plant, day, peak, names.peak, notes)
    state = PlantState(history, tuple(levels), gas_used_m3 or 0.0, peaks_kw=peaks)
    return Start(state, tuple(ends), tuple(notes), tuple(warnings))


def _levels_kwh(plant: Plant, values: Values, place: str, notes: list[str]) -> dict[str, float]:
    tanks = {tank.name: tank for tank in plant.tanks}
    if len(tanks) > 1 and isinstance(values, str | float | int) and not _is_percent(values):
        example = ",".join(f"{name}=50%" for name in tanks)
        raise InputError(f"{place}: the plant has several tanks; name each one, as in {example}")
    given = _by_name(values, list(tanks), place, "tank")
    return {name: _level_kwh(tanks[name], value, place, notes) for name, value in given.items()}


def _level_kwh(tank: Storage, value: float | str, place: str, notes: list[str]) -> float:
    shown = f"{place} {tank.name}={str(value)[:100]}"
    if (number := _amount(_plain(value).removesuffix("%"))) is None:
        raise InputError(f"{shown}: give a level of 0 or more, in kWh such as 15000, or as a share such as 40%")
    kwh = number / 100 * tank.capacity_kwh if _is_percent(value) else number
    if kwh > HIGHEST_LEVEL * tank.capacity_kwh * (1 + 1e-9):
        raise InputError(
            f"{shown}: that is {kwh / tank.capacity_kwh:,.0%} of the tank's {tank.capacity_kwh:,.0f} kWh; "
            "give the level in kWh, or as a share such as 40%"
        )
    if not _is_percent(value) and (doubt := doubt_about_level(tank, kwh)):
        notes.append(f"{shown} {doubt}")
    return kwh


def doubt_about_level(tank: Storage, kwh: float) -> str | None:
    """Return the rest of a warning, if a level that was given in kWh looks like a percentage."""
    if 0 < kwh <= min(100.0, tank.capacity_kwh / 100):
        return f"is read as {kwh:g} kWh, a nearly empty tank; a share is written like 40%"
    return None


def _peaks_kw(plant: Plant, day: date, values: Values, place: str, notes: list[str]) -> tuple[float, ...]:
    charges = [charge.name for charge in plant.contracts.demand_charges]
    if not charges and isinstance(values, str | float | int) and _amount(_plain(values)) is not None:
        notes.append(f"{place} has no effect, as the plant has no demand charge")
        return ()
    peaks = {}
    for name, value in _by_name(values, charges, place, "demand charge").items():
        if (kw := _amount(_plain(value))) is None:
            raise InputError(f"{place} {str(value)[:100]!r}: give kW, without unit or thousands marks, such as 8000")
        peaks[name] = kw
    if day.day > 1 and (assumed := [name for name in charges if name not in peaks]):
        which = f" for {', '.join(assumed)}" if len(charges) > 1 else ""
        notes.append(f"the month's peak before {day} is taken as 0 kW{which}; give the real figure with {place}")
    return tuple(peaks.get(name, 0.0) for name in charges)


def _by_name(values: Values, known: Sequence[str], place: str, what: str) -> Mapping[str, float | str]:
    if values is None or values == {}:
        return {}
    if not known:
        raise InputError(f"{place}: the plant has no {what}; leave it out, or add one to the plant file")
    if not isinstance(values, Mapping):
        return dict.fromkeys(known, values)
    for name in values:
        if name not in known:
            raise InputError(f"{place}: the plant has no {what} {str(name)[:100]!r}; {suggest(str(name), known)}")
    return values


def _plain(value: object) -> str:
    """The value as text, with full-width digits and signs made plain."""
    return unicodedata.normalize("NFKC", str(value)).strip()


def _is_percent(value: object) -> bool:
    return _plain(value).endswith("%")


def _amount(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) and 0 <= number <= LARGEST else None
