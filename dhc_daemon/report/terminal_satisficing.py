"""Satisficing in the terminal: the paper's Table 1 and Table 2."""

from collections.abc import Sequence

import numpy as np
from rich.console import Console
from rich.text import Text

from dhc_daemon.model.goals import Goal, GoalSource
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.terminal_facts import Row, print_table
from dhc_daemon.study.results import Round, Satisficing


def print_ranges(console: Console, plant: Plant, source: GoalSource, cost: Goal, energy: Goal) -> None:
    far_end = "Maximum" if source is GoalSource.EXTREMES else "At the other's minimum"
    _print_ends(console, plant, ("Range", "Minimum", far_end), cost, energy)
    if cost.is_flat or energy.is_flat:
        console.print("\nOne schedule is best on both, so there is nothing to trade.")


def print_goals(console: Console, plant: Plant, cost: Goal, energy: Goal) -> None:
    _print_ends(console, plant, ("Goal", "Best", "Worst"), cost, energy)


def print_rounds(console: Console, plant: Plant, rounds: Sequence[Round]) -> None:
    print_table(console, "lrrrrr", [_heading(plant), *(_row(str(n), played) for n, played in enumerate(rounds, 1))])


def print_accepted(console: Console, plant: Plant, result: Satisficing) -> None:
    accepted, daily = result.rounds[result.accepted], result.day_by_day
    rows = [_row(f"{result.accepted + 1}, accepted", accepted), _row("Day by day", daily)]
    print_table(console, "lrrrr", [row[:-1] for row in (_heading(plant), *rows)])
    more_cost = formats.money(daily.outcome.cost - accepted.outcome.cost, plant.currency, signed=True)
    more_energy = formats.energy(daily.outcome.primary_energy_mj - accepted.outcome.primary_energy_mj, signed=True)
    console.print(f"\nThe daemon balances each day by itself: {more_cost} and {more_energy}.")
    if daily.outcome.penalties > accepted.outcome.penalties:
        paid = (formats.money(played.outcome.penalties, plant.currency) for played in (daily, accepted))
        console.print("Its cost holds {} of penalties, against {}.".format(*paid))
    if unserved_kwh := accepted.outcome.unserved_kwh:
        console.print(f"DEGRADED: the plant cannot carry {formats.number(unserved_kwh)} kWh of load.", style="bold red")


def _print_ends(console: Console, plant: Plant, heading: Row, cost: Goal, energy: Goal) -> None:
    rows = {formats.titled("Cost", plant.currency): cost, "Primary energy, MJ": energy}
    print_table(console, "lrr", [heading, *((name, *map(formats.number, ends)) for name, ends in rows.items())])


def _heading(plant: Plant) -> Row:
    cost, price = (formats.titled(name, plant.currency) for name in ("Cost", "Next MJ"))
    return "Round", "Levels", "Memberships", cost, "Energy, MJ", price


def _row(name: str, played: Round) -> Row:
    price = played.cost_per_mj
    return (
        Text(name),
        ", ".join(map(formats.level, played.reference)),
        ", ".join(f"{membership:.3f}" for membership in played.membership),
        formats.number(played.outcome.cost),
        formats.number(played.outcome.primary_energy_mj),
        "–" if price is None else np.format_float_positional(price, 2, fractional=False, trim="-"),
    )
