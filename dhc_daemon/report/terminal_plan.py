"""A plan in the terminal: its hours, totals, contracts and warnings."""

from collections import Counter
from collections.abc import Iterator

from rich.console import Console
from rich.text import Text

from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.compliance import compliance
from dhc_daemon.report.terminal_hours import hour_lines
from dhc_daemon.report.terminal_table import AIMS, Row, print_table

MOST_WARNINGS_OF_A_KIND = 6


def print_plan(console: Console, plan: Plan, plant: Plant) -> None:
    console.print(f"{plan.plant}, {formats.long_date(plan.date)} ({plant.timezone})", style="bold")
    console.print(_verdict(plan))
    console.print()
    for line in hour_lines(plan, plant, console.width):
        console.print(line, soft_wrap=True)
    print_table(console, "lr", list(_totals(plan)))
    print_table(console, "llrl", list(_contracts(plan, plant)))
    print_table(console, "lrrrr", list(_trade_off(plan)))
    if plan.warnings:
        console.print()
    for message in _warnings(plan):
        console.print(f"warning: {message}", style="yellow", soft_wrap=True)


def _verdict(plan: Plan) -> Text:
    proof = f", within {gap} of optimal" if (gap := formats.gap(plan)) else ""
    verdict = Text(f"{AIMS[plan.objective]}{proof}.")
    if unserved := [hour.unserved_kw for hour in plan.hours if hour.unserved_kw]:
        shortfall = f"load is unserved in {len(unserved)} h, by up to {formats.power(max(unserved))}"
        return verdict.append(f" DEGRADED: {shortfall}.", "bold red")
    if plan.status == "degraded":
        return verdict.append(" DEGRADED: some hours rest on a fallback forecast.", "bold red")
    return verdict.append(" All load is served.")


def _totals(plan: Plan) -> Iterator[Row]:
    totals = plan.totals
    yield "Cost", formats.money(totals.cost, plan.currency)
    for part, name in formats.COST_PARTS.items():
        if amount := getattr(totals, part):
            yield f"  {name}", formats.money(amount, plan.currency)
    yield Text("Primary energy", "bold"), Text(formats.energy(totals.primary_energy_mj), "bold")
    yield "  Gas burnt", formats.gas(totals.gas_m3)
    yield "  Electricity drawn", f"{formats.number(totals.electricity_kwh)} kWh"
    yield "  Peak power", formats.power(totals.peak_power_kw)


def _contracts(plan: Plan, plant: Plant) -> Iterator[Row]:
    if contracts := compliance(plan, plant):
        yield "Contract", "Asks for", "Planned", "Result"
    for contract in contracts:
        result = Text("met", "green") if contract.planned else Text("not in force")
        if contract.missed:
            result = Text(f"MISSED, {formats.money(contract.penalty, plan.currency)}", "bold red")
        yield contract.name.capitalize(), contract.asks_for, contract.planned, result


def _trade_off(plan: Plan) -> Iterator[Row]:
    if (satisfaction := plan.satisfaction) is None:
        return
    yield "Trade-off", "Best", "Worst", "Reference", "Membership"
    goals = {
        "Cost": [formats.money(end, plan.currency) for end in satisfaction.goal_cost],
        "Primary energy": [formats.energy(end) for end in satisfaction.goal_energy],
    }
    for n, (name, ends) in enumerate(goals.items()):
        yield name, *ends, formats.level(satisfaction.reference[n]), formats.number(satisfaction.membership[n], 2)


def _warnings(plan: Plan) -> Iterator[str]:
    """Unserved load comes first, and no kind of warning pushes the plan off the screen."""
    seen: Counter[str] = Counter()
    for warning in sorted(plan.warnings, key=lambda warning: warning.code != "unserved_load"):
        seen[warning.code] += 1
        if seen[warning.code] <= MOST_WARNINGS_OF_A_KIND:
            yield warning.message
    for code, count in seen.items():
        if count > MOST_WARNINGS_OF_A_KIND:
            yield f"{count - MOST_WARNINGS_OF_A_KIND} more of the kind {code}; --json and --html list them all"
