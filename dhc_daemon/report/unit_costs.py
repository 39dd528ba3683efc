"""Words for what a kWh from a unit costs at full load."""

from dhc_daemon.model.merit_order import costs_in
from dhc_daemon.model.parts.carriers import GENERATION, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step
from dhc_daemon.report import formats


def cost_in_words(plant: Plant, unit: Converter, step: Step) -> str:
    cost = f"{formats.price(costs_in(plant, step)[plant.names.index(unit.name)])}\xa0{plant.currency}".rstrip()
    return ", ".join(filter(None, [f"At full load a kWh then costs {cost}", how_it_is_counted(unit)]))


def how_it_is_counted(unit: Converter) -> str:
    """What the cost holds that has no price of its own. Empty for most units."""
    words = ["less its power as if sold"] if unit.gives(GENERATION) else []
    for medium in Medium:
        if medium is not unit.medium and (unit.takes(medium) or unit.gives(medium)):
            words.append(f"{'with' if unit.takes(medium) else 'less'} its {medium.label} at the plant's mean cost")
    return ", ".join(words)
