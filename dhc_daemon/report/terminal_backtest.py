"""A backtest in the terminal: the policies across, the bill and the rest down."""

from collections.abc import Callable, Iterator

from rich.console import Console
from rich.text import Text

from dhc_daemon.model.goals import Objective
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.terminal_table import AIMS, Row, print_table
from dhc_daemon.study.results import Backtest, Policy, PolicyResult


def print_backtest(console: Console, plant: Plant, result: Backtest) -> None:
    aim = AIMS[result.objective]
    if result.objective is Objective.COMPROMISE:
        aim += f" at levels {formats.level(result.reference[0])} and {formats.level(result.reference[1])}"
    console.print(f"{plant.name}, {formats.period(result.first_day, result.last_day)}", style="bold")
    console.print(f"{aim}, on {result.forecasts}.")
    print_table(console, "l" + "r" * len(result.policies), list(_rows(plant, result)))
    for term in result.gas_terms:
        required, penalty = formats.gas(term.threshold_m3), formats.money(term.penalty, plant.currency)
        console.print(f"\nGas contract, {term.first_day} to {term.last_day}: {required}, or a penalty of {penalty}.")
    if any(ran.unserved_hours for ran in result.policies.values()):
        console.print(
            "\nwarning: load that went unserved is in no bill. Against low forecasts, keep a reserve with "
            "[model] max_load_rate in the plant file.",
            style="yellow",
        )


def _rows(plant: Plant, result: Backtest) -> Iterator[Row]:
    runs = list(result.policies.values())

    def row(name: str, value: Callable[[PolicyResult], float], style: str = "") -> Row:
        return tuple(Text(cell, style) for cell in (name, *(formats.number(value(ran)) for ran in runs)))

    yield "", *result.policies
    yield row(formats.titled("Bill", plant.currency), lambda ran: ran.bill.total, "bold")
    for part, name in formats.COST_PARTS.items():
        if any(amounts := [getattr(ran.bill, part) for ran in runs]):
            yield f"  {name}", *map(formats.number, amounts)
    if (staging := result.policies.get(Policy.STAGING)) and len(runs) > 1 and staging.bill.total > 0:
        savings = (formats.percent(1 - ran.bill.total / staging.bill.total, 2) for ran in runs)
        yield "Saving over staging", *("" if ran is staging else text for ran, text in zip(runs, savings, strict=True))
    yield row("Primary energy, GJ", lambda ran: ran.primary_energy_mj / 1000, "bold")
    yield row("  Gas, m³", lambda ran: ran.gas_m3)
    yield row("  Electricity, kWh", lambda ran: ran.electricity_kwh)
    if result.gas_terms:
        yield row("Short of contract, m³", lambda ran: ran.shortfall_m3)
    yield row("Starts", lambda ran: ran.starts)
    yield row("Power penalty hours", lambda ran: ran.penalty_hours)
    yield row("Unserved hours", lambda ran: ran.unserved_hours)
    yield row("Unserved load, kWh", lambda ran: ran.unserved_kwh)
