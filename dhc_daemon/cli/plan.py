"""dhc plan"""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.cli import console, options, parsers
from dhc_daemon.cli.load_flags import warnings_of, with_load_flags
from dhc_daemon.documents.plan import Plan, PlanWarning
from dhc_daemon.model.goals import GoalSource, Objective
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.problem import Problem, make_problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.solver import Options, SolverName

if TYPE_CHECKING:
    from dhc_daemon.adapters.tables.result import LoadFile

BOUND_SECONDS = 10.0

DateOption = Annotated[
    str | None, typer.Option("--date", metavar="DATE", help="The day to plan. Default: the loads' first whole day.")
]


@with_load_flags
def command(
    loads: options.LoadsArgument,
    plant_file: options.PlantOption,
    form: LoadFormat,
    day: DateOption = None,
    gas_used: options.GasUsedOption = None,
    running: options.RunningOption = None,
    objective: options.ObjectiveOption = Objective.COMPROMISE,
    reference: options.ReferenceOption = "1,1",
    goals: options.GoalsOption = GoalSource.PAYOFF,
    goal_cost: options.GoalCostOption = None,
    goal_energy: options.GoalEnergyOption = None,
    keep_contracts: options.KeepContractsOption = True,
    solver: options.SolverOption = SolverName.AUTO,
    seed: options.SeedOption = 0,
    time_limit: options.TimeLimitOption = None,
    threads: options.ThreadsOption = None,
    bound: options.BoundOption = True,
    as_json: options.JsonOption = False,
    html: options.HtmlOption = None,
) -> None:
    """Plan one day: which units run in each hour, and what that costs."""
    from dhc_daemon.adapters.tables.read import read_loads
    from dhc_daemon.adapters.toml_file import read_plant

    aim = Options(
        objective=objective,
        reference=parsers.parse_reference(reference),
        goals=goals,
        goal_cost=parsers.parse_goal(goal_cost, "--goal-cost"),
        goal_energy=parsers.parse_goal(goal_energy, "--goal-energy"),
        keep_contracts=keep_contracts,
        solver=solver,
        seed=seed,
        time_limit_s=parsers.parse_seconds(time_limit, "--time-limit"),
        threads=threads,
    )
    console.check_writable(html, inputs=(loads, plant_file))
    plant = read_plant(plant_file)
    history = parsers.parse_running(running, plant)
    file = read_loads(loads, plant, form)
    planned = _first_whole_day(file) if day is None else parsers.parse_date(day)
    used_m3, gas_warnings = parsers.parse_gas_used(gas_used, plant, planned)
    problem = make_problem(plant, file.day(plant, planned), PlantState(history, gas_used_m3=used_m3))
    plant_warnings = [PlanWarning(code="plant_file", message=f"{plant_file}: {text}") for text in plant.warnings]
    plan = _plan(problem, aim, bound, [*plant_warnings, *warnings_of(file, planned, planned), *gas_warnings])
    _show(plan, problem, as_json, html)
    if plan.status == "degraded":
        raise typer.Exit(console.DEGRADED)


def _first_whole_day(file: "LoadFile") -> date:
    """Or else the day that is most nearly whole, whose refusal will say what it lacks."""
    first, last = file.whole_days
    if first > last:
        return day_of(file.loads.start + (file.loads.end - file.loads.start) / 2, file.zone)
    if first < last:
        console.note(f"the loads cover {first} to {last}; planning the first day, as there is no --date")
    return first


def _plan(problem: Problem, aim: Options, bound: bool, warnings: Sequence[PlanWarning]) -> Plan:
    from dhc_daemon.documents.write_up import write_up
    from dhc_daemon.solver import prove, solve

    console.load_kernels(aim.solver)
    solution = solve(problem, aim)
    if bound:
        solution = prove(problem, solution, min(aim.time_limit_s or BOUND_SECONDS, BOUND_SECONDS))
    return write_up(
        problem, solution.schedule, aim.objective, solution.report, solution.satisfaction, warnings=warnings
    )


def _show(plan: Plan, problem: Problem, as_json: bool, html: Path | None) -> None:
    if as_json:
        console.print_json(plan.as_json())
        for warning in plan.warnings:
            console.warn(warning.message)
    else:
        from dhc_daemon.report.terminal_plan import print_plan

        print_plan(console.stdout(), plan, problem.plant)
    if html:
        from dhc_daemon.report.html_plan import plan_report

        console.write_file(html, plan_report(plan, problem))
        console.note(f"wrote {html}")
