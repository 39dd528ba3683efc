"""The stored form of the active plan, and of the days that the `year` gas policy learns from."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, AwareDatetime

from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.problem import StoredLoad, StoredStep
from dhc_daemon.documents.records import NOT_EMPTY, ReplanTrigger
from dhc_daemon.documents.versions import RecordFormat

_LOADS = {"cooling_kw", "hot_water_kw", "steam_kw", "storage_kw", "waste_steam_kw"}


def _require_loads(load: StoredLoad) -> StoredLoad:
    """Refuse a load that is left out. The history omits loads of 0, but these records have always had them all."""
    if missing := _LOADS - load.model_fields_set:
        raise ValueError(f"{', '.join(sorted(missing))} is missing")
    return load


def _require_step_loads(step: StoredStep) -> StoredStep:
    _require_loads(step.load)
    return step


_Steps = tuple[Annotated[StoredStep, AfterValidator(_require_step_loads)], ...]


@dataclass(frozen=True)
class StoredInputs:
    plant_digest: str
    rules_digest: str
    reference: tuple[float, float]
    trigger: ReplanTrigger
    steps: Annotated[_Steps, NOT_EMPTY]
    fallback: tuple[AwareDatetime, ...]
    history: tuple[tuple[int, ...], ...]
    gas_used_m3: float
    gas_needed_m3: float
    mismatches: str
    last_switch_at: AwareDatetime | None
    follows: str | None
    day_ahead: bool
    lookahead: _Steps
    correction: ReplanTrigger | None
    levels_kwh: tuple[float, ...]
    levels_measured: tuple[bool, ...]
    peaks_kw: tuple[float, ...]


@dataclass(frozen=True)
class StoredSegment:
    plan: Plan
    outputs_kw: Mapping[AwareDatetime, Mapping[str, float]]
    cause: str
    made_at: AwareDatetime
    inputs: StoredInputs
    repaired: bool
    projected_m3: float | None
    gas_warning: str | None


def _segment_from_version_1(old: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had other names, no stated outputs, no log of switches and no measurements."""
    basis = {"ahead": []} | old["basis"]  # The earliest records have no such key.
    renamed = {
        "plant_digest": "plant",
        "rules_digest": "rules",
        "trigger": "prompt",
        "steps": "hours",
        "mismatches": "astray",
        "lookahead": "ahead",
    }
    inputs = basis | {new: basis[name] for new, name in renamed.items()} | {"last_switch_at": None}
    inputs |= {"correction": None, "levels_kwh": [], "levels_measured": [], "peaks_kw": []}
    return old | {"inputs": inputs, "made_at": old["at"], "outputs_kw": {}}


@dataclass(frozen=True)
class StoredSeenDay:
    day: date
    loads: tuple[Annotated[StoredLoad, AfterValidator(_require_loads)], ...]
    discount: float


SEGMENTS = RecordFormat("plan", StoredSegment, _segment_from_version_1)
"""Keyed by their first day."""
SEEN_DAYS = RecordFormat("seen", StoredSeenDay)
