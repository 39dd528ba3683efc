"""Prints a plant back as dhc has understood it, so that a wrong rating or price stands out."""

from collections.abc import Iterator
from datetime import datetime

from rich.console import Console

from dhc_daemon.model.config.plausibility import efficiency_of, gas_kwh_per_m3
from dhc_daemon.model.loads import Load
from dhc_daemon.model.merit_order import costs_in
from dhc_daemon.model.parts.carriers import GAS, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.step import Step, make_step
from dhc_daemon.report import formats
from dhc_daemon.report.summary import how_it_is_counted
from dhc_daemon.report.terminal_facts import Row, print_table


def print_plant(console: Console, plant: Plant, now: datetime) -> None:
    """Costs are at the base price of power, and at the fuel prices of the month of `now`."""
    base = plant.tariff.electricity_price
    step = make_step(plant, now, Load(electricity_price=base))
    print_table(console, "llrrr", list(_units(plant, now)))
    print_table(console, "llrrrr", list(_tanks(plant)))
    console.print()
    for note in _notes(plant, step):
        console.print(note, style="dim")


def _units(plant: Plant, now: datetime) -> Iterator[Row]:
    yield "Unit", "Kind", "Capacity", "Efficiency", formats.per_kwh(plant.currency)
    for unit in sorted(plant.units, key=lambda unit: list(Medium).index(unit.medium)):
        outdoor = [celsius for celsius, _ in unit.cop] if unit.cop else [None]
        steps = [
            make_step(plant, now, Load(electricity_price=plant.tariff.electricity_price, outdoor_c=c)) for c in outdoor
        ]
        costs = sorted(costs_in(plant, step)[plant.names.index(unit.name)] for step in steps)
        cost = "–".join(dict.fromkeys(map(formats.price, (costs[0], costs[-1]))))
        capacity = f"{unit.count} × {formats.power(unit.capacity_kw)}"
        yield (
            unit.name,
            unit.label,
            capacity,
            _efficiency(plant, unit),
            cost + ("*" if how_it_is_counted(unit) else " "),
        )


def _efficiency(plant: Plant, unit: Converter) -> str:
    if unit.cop:
        return f"COP {min(cop for _, cop in unit.cop):.1f}–{max(cop for _, cop in unit.cop):.1f}"
    what, ratio = efficiency_of(plant.source, unit)
    if not ratio or unit.is_sink or unit.supply_cost_per_kwh:
        return ""
    return (
        f"COP {ratio:.2f}" if what == "COP" and (unit.medium is Medium.COOLING or ratio > 1) else formats.percent(ratio)
    )


def _tanks(plant: Plant) -> Iterator[Row]:
    if plant.tanks:
        yield "Tank", "Medium", "Capacity", "Charge", "Discharge", "Loss a day"
    for tank in plant.tanks:
        rates = map(formats.power, (tank.charge_kw, tank.discharge_kw))
        yield (
            tank.name,
            tank.medium.label,
            formats.kwh(tank.capacity_kwh),
            *rates,
            formats.percent(1 - tank.retention(24), 1),
        )


def _notes(plant: Plant, step: Step) -> Iterator[str]:
    power = formats.price(step.electricity_price + plant.tariff.import_fee)
    yield (
        f"Figures are for full load, with power bought at {power} {formats.per_kwh(plant.currency)} "
        f"and the fuel prices of {step.day:%B}."
    )
    for words in dict.fromkeys(filter(None, map(how_it_is_counted, plant.units))):
        yield f"* {', '.join(unit.name for unit in plant.units if how_it_is_counted(unit) == words)}: {words}."
    if any(unit.takes(GAS) for unit in plant.units) and not plant.tariff.gas_heating_value_mj_per_m3:
        yield (
            f"Gas is taken to hold {3.6 * gas_kwh_per_m3(plant.source):.3g} MJ per m³ for these efficiencies; "
            "tariff.gas_heating_value_mj_per_m3 would replace that."
        )
