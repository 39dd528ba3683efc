"""Who supplies and who takes each medium in a plan: the layers that the charts stack against the load."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from dhc_daemon.documents.plan import Plan, PlanHour
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.plant import Plant

Source = Literal["unit", "tank", "other", "unserved"]

NOTHING_KW = 0.5
"""A layer that never reaches this is a solver's rounding."""


@dataclass(frozen=True)
class Layer:
    name: str
    source: Source
    kw: Sequence[float]
    """For each step of the plan: what it gives to the medium (+) or takes from it (−)."""


@dataclass(frozen=True)
class Supply:
    """In each step the layers add up to the load, unless the plan makes heat that nothing takes."""

    medium: Medium
    load_kw: Sequence[float]
    layers: Sequence[Layer]
    """From the bottom: the units that give, the largest first; those that take; the tanks; and what is not served."""


def supply_of(plan: Plan, plant: Plant, medium: Medium, most_units: int) -> Supply:
    """A medium's layers. Beyond `most_units` types, the smallest givers are merged, and so are the smallest takers."""
    hours = plan.hours
    flows: dict[tuple[str, Source], list[float]] = defaultdict(lambda: [0.0] * len(hours))
    related = [unit for unit in plant.units if any(unit.flow(medium)[1:])]
    load_kw = []
    for t, hour in enumerate(hours):
        load, given = _step_flows(plant, hour, medium, related)
        load_kw.append(load)
        for key, kw in given.items():
            flows[key][t] = kw
    layers = [Layer(*key, kw) for key, kw in flows.items() if max(map(abs, kw)) >= NOTHING_KW]
    units = sorted((layer for layer in layers if layer.source == "unit"), key=lambda layer: -sum(map(abs, layer.kw)))
    givers = _at_most(most_units, [layer for layer in units if max(layer.kw) > 0])
    takers = _at_most(most_units - len(givers), [layer for layer in units if max(layer.kw) <= 0])
    others = sorted((layer for layer in layers if layer.source != "unit"), key=lambda layer: layer.source == "unserved")
    return Supply(medium, load_kw, [*givers, *takers, *others])


def _at_most(room: int, layers: list[Layer]) -> list[Layer]:
    if len(layers) <= room:
        return layers
    kept, rest = layers[: max(0, room - 1)], layers[max(0, room - 1) :]
    merged = [sum(kws) for kws in zip(*(layer.kw for layer in rest), strict=True)]
    return [*kept, Layer(f"{len(rest)} other types" if rest[1:] else rest[0].name, "other", merged)]


def _step_flows(
    plant: Plant, hour: PlanHour, medium: Medium, units: Sequence[Converter]
) -> tuple[float, Mapping[tuple[str, Source], float]]:
    """The load of one step, and what each unit type and tank gives to the medium."""
    if not hour.output_kw:  # Format 0001 stored only what all the units made together.
        need_kw, made_kw = hour.need_kw[medium], min(hour.need_kw[medium], hour.capacity_kw[medium])
        return need_kw, {("All units", "other"): made_kw, ("Unserved", "unserved"): need_kw - made_kw}
    flows: dict[tuple[str, Source], float] = {(unit.name, "unit"): _given_kw(hour, unit, medium) for unit in units}
    flows |= {
        (t.name, "tank"): hour.tanks[t.name].flow_kw for t in plant.tanks if t.medium is medium and t.name in hour.tanks
    }
    load_kw = hour.load_kw[medium]
    if medium is not Medium.COOLING and not plant.exchanger_efficiency and plant.makes(Medium.STEAM):
        # With no hot exchangers, steam serves what is left of the hot water load.
        passed_kw = max(0.0, hour.load_kw[Medium.HOT_WATER] - _hot_water_kw(plant, hour))
        if medium is Medium.STEAM:
            load_kw += passed_kw
        else:
            flows["From steam", "other"] = passed_kw
    if hour.unserved_kw:
        flows["Unserved", "unserved"] = min(hour.unserved_kw, max(0.0, load_kw - sum(flows.values())))
    return load_kw, flows


def _given_kw(hour: PlanHour, unit: Converter, medium: Medium) -> float:
    if not (count := hour.units.get(unit.name, 0)):
        return 0.0
    return count * unit.net_flows(hour.output_kw.get(unit.name, 0.0) / (count * unit.capacity_kw)).get(medium, 0.0)


def _hot_water_kw(plant: Plant, hour: PlanHour) -> float:
    tanks = (hour.tanks[t.name].flow_kw for t in plant.tanks if t.medium is Medium.HOT_WATER and t.name in hour.tanks)
    return sum(_given_kw(hour, unit, Medium.HOT_WATER) for unit in plant.units) + sum(tanks)
