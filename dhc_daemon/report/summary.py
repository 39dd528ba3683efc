"""Puts a plan into figures and sentences, for both the terminal and the HTML report."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

from dhc_daemon.documents.plan import Plan, PlanWarning
from dhc_daemon.model.merit_order import costs_in
from dhc_daemon.model.parts.carriers import GAS, GENERATION, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.storage import Storage
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step
from dhc_daemon.report import formats

MOST_OF_A_KIND = 3
"""More warnings of one kind than this are summed up in one."""
ASSUMED_GAS = "gas_on_pace"
"""A warning in the plan's document, but only a note for people."""


class UnitTotals(NamedTuple):
    name: str
    made_kwh: float
    running_h: float
    """Added up over the type's units."""
    starts: int


def cost_parts(plan: Plan) -> dict[str, float]:
    """The parts of the cost that are not 0, by their names. They add up to the cost."""
    parts = {name: getattr(plan.totals, part) for part, name in formats.COST_PARTS.items()}
    parts[formats.COST_PARTS["export_revenue"]] *= -1
    return {name: amount for name, amount in parts.items() if abs(amount) >= 0.005}


def amounts(plan: Plan, plant: Plant) -> dict[str, str]:
    """What the plan burns, uses and sells."""
    totals = plan.totals
    lines = {"Gas burnt": formats.gas(totals.gas_m3)} if any(unit.takes(GAS) for unit in plant.units) else {}
    lines |= {f"{fuel} burnt": formats.kwh(kwh) for fuel, kwh in totals.fuels.items() if kwh >= 1}
    lines["Electricity used"] = formats.kwh(totals.electricity_kwh)
    if totals.export_kwh:
        lines["Electricity sold"] = formats.kwh(totals.export_kwh)
    return lines | {"Peak import": formats.power(totals.peak_kw)}


def unit_totals(plan: Plan, plant: Plant) -> Iterator[UnitTotals]:
    """For each type that runs. A start in the first step counts only if it is known what ran before."""
    step_h = plan.step_minutes / 60
    for name in plant.names:
        counts = [hour.units.get(name, 0) for hour in plan.hours]
        before = counts[0] if plan.running_before is None else plan.running_before.get(name, 0)
        if any(counts):
            made_kwh = step_h * sum(hour.output_kw.get(name, 0.0) for hour in plan.hours)
            starts = sum(max(0, now - then) for then, now in pairwise([before, *counts]))
            yield UnitTotals(name, made_kwh, step_h * sum(counts), starts)


def tank_levels(plan: Plan, tank: Storage) -> list[float]:
    """The tank's levels as shares of its capacity: at the plan's start, and then at the end of each step."""
    step_h, steps = plan.step_minutes / 60, [hour.tanks[tank.name] for hour in plan.hours]
    start_kwh = (steps[0].level_kwh + steps[0].flow_kw * step_h) / tank.retention(step_h)
    return [round(kwh / tank.capacity_kwh, 6) for kwh in (start_kwh, *(step.level_kwh for step in steps))]


def planned_tanks(plan: Plan, plant: Plant) -> list[Storage]:
    """The tanks that all of the plan knows. One that was added during the day is left out until the next."""
    return [tank for tank in plant.tanks if tank.name in plan.hours[0].tanks and tank.name in plan.hours[-1].tanks]


def summed_up(warnings: Iterable[PlanWarning]) -> Iterator[str]:
    """The warnings as sentences, unserved load first. Many of one kind become one: the worst, with their number."""
    kinds: dict[tuple[str, str | None], list[PlanWarning]] = defaultdict(list)
    for warning in sorted(warnings, key=lambda warning: warning.code != "unserved_load"):
        if warning.code != ASSUMED_GAS:
            kinds[warning.code, warning.medium].append(warning)
    for alike in kinds.values():
        times = sorted(warning.time for warning in alike if warning.time)
        if len(alike) <= MOST_OF_A_KIND or not times:
            yield from (warning.message for warning in alike)
            continue
        worst = max(alike, key=lambda warning: warning.kw or 0.0)
        form = "%H:%M" if times[0].date() == times[-1].date() else "%Y-%m-%d %H:%M"
        yield (
            f"{worst.message}. This is the {'worst' if worst.kw else 'first'} of {len(alike)} such warnings, "
            f"from {times[0]:{form}} to {times[-1]:{form}}"
        )


def cost_in_words(plant: Plant, unit: Converter, step: Step) -> str:
    """What a kWh from the unit costs in a step."""
    cost = f"{formats.price(costs_in(plant, step)[plant.names.index(unit.name)])}\xa0{plant.currency}".rstrip()
    return ", ".join(filter(None, [f"At full load a kWh then costs {cost}", how_it_is_counted(unit)]))


def how_it_is_counted(unit: Converter) -> str:
    """What the cost holds that has no price of its own. Empty for most units."""
    words = ["less its power as if sold"] if unit.gives(GENERATION) else []
    for medium in Medium:
        if medium is not unit.medium and (unit.takes(medium) or unit.gives(medium)):
            words.append(f"{'with' if unit.takes(medium) else 'less'} its {medium.label} at the plant's mean cost")
    return ", ".join(words)
