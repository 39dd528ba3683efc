"""Prints a plan in the terminal: its steps, totals, contracts and warnings."""

from collections.abc import Iterator

from rich.console import Console
from rich.text import Text

from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats, summary
from dhc_daemon.report.compliance import compliance, demand_peaks
from dhc_daemon.report.terminal_charts import chart_lines
from dhc_daemon.report.terminal_facts import AIMS, Row, print_table
from dhc_daemon.report.terminal_hours import hour_lines
from dhc_daemon.report.timeline import Timeline


def print_plan(console: Console, plan: Plan, plant: Plant) -> None:
    """One day of the paper's plant is a grid of counts and load rates. Any other plan is drawn as charts."""
    timeline, as_grid = Timeline(plant, plan), plant.paper_form and plan.days == 1
    console.print(f"{plan.plant}, {formats.period(plan.date, timeline.last_day)} ({plant.timezone})", style="bold")
    console.print(_verdict(plan))
    console.print()
    for line in hour_lines(plan, plant, console.width) if as_grid else chart_lines(timeline, console.width):
        console.print(line, soft_wrap=True)
    print_table(console, "lrrr", [] if as_grid else list(_units(plan, plant)))
    print_table(console, "lr", list(_totals(plan, plant)))
    print_table(console, "lrrr", list(_peaks(plan, plant)))
    print_table(console, "llrl", list(_contracts(plan, plant)))
    print_table(console, "lrrrrr", list(_trade_off(plan)))
    if warnings := list(summary.summed_up(plan.warnings)):
        console.print()
    for message in warnings:
        console.print(f"warning: {message}", style="yellow", soft_wrap=True)


def _verdict(plan: Plan) -> Text:
    proof = f", within {gap} of optimal" if (gap := formats.gap(plan)) else ""
    verdict = Text(f"{AIMS[plan.objective]}{proof}.")
    if unserved := [hour.unserved_kw for hour in plan.hours if hour.unserved_kw]:
        shortfall = (
            f"load is unserved in {len(unserved) * plan.step_minutes / 60:g} h, by up to {formats.power(max(unserved))}"
        )
        return verdict.append(f" DEGRADED: {shortfall}.", "bold red")
    if plan.status == "degraded":
        return verdict.append(" DEGRADED: some hours rest on a fallback forecast.", "bold red")
    return verdict.append(" All load is served.")


def _units(plan: Plan, plant: Plant) -> Iterator[Row]:
    yield "Unit", "Output", "Running", "Starts"
    for unit in summary.unit_totals(plan, plant):
        yield unit.name, formats.kwh(unit.made_kwh), f"{formats.number(unit.running_h)} h", str(unit.starts)


def _totals(plan: Plan, plant: Plant) -> Iterator[Row]:
    yield "Cost", formats.money(plan.totals.cost, plan.currency)
    for name, amount in summary.cost_parts(plan).items():
        yield f"  {name}", formats.money(amount, plan.currency)
    if plant.has_primary_energy:
        yield Text("Primary energy", "bold"), Text(formats.energy(plan.totals.primary_energy_mj), "bold")
    else:
        yield Text("Energy", "bold"), ""
    for name, text in summary.amounts(plan, plant).items():
        yield f"  {name}", text


def _peaks(plan: Plan, plant: Plant) -> Iterator[Row]:
    if peaks := list(demand_peaks(plan, plant)):
        yield "Demand charge", "Peak before", "Month's peak", "Cost of the rise"
    for peak in peaks:
        sizes = formats.power(peak.before_kw, peak.kw), formats.power(peak.kw)
        yield f"{peak.charge}, {peak.month:%B}", *sizes, formats.money(peak.cost, plan.currency)


def _contracts(plan: Plan, plant: Plant) -> Iterator[Row]:
    if contracts := compliance(plan, plant):
        yield "Contract", "Asks for", "Planned", "Result"
    for contract in contracts:
        result = Text("met", "green") if contract.planned else Text("not in force")
        if contract.missed:
            result = Text(f"MISSED, {formats.money(contract.penalty, plan.currency)}", "bold red")
        yield formats.sentence_case(contract.name), contract.asks_for, contract.planned, result


def _trade_off(plan: Plan) -> Iterator[Row]:
    if (satisfaction := plan.satisfaction) is None:
        return
    yield "Trade-off", "This plan", "Best", "Worst", "Reference", "Membership"
    goals = {
        "Cost": [formats.money(end, plan.currency) for end in (plan.totals.cost, *satisfaction.goal_cost)],
        "Energy": [formats.energy(end) for end in (plan.totals.primary_energy_mj, *satisfaction.goal_energy)],
    }
    for n, (name, ends) in enumerate(goals.items()):
        yield name, *ends, formats.level(satisfaction.reference[n]), formats.number(satisfaction.membership[n], 2)
