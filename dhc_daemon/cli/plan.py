"""`dhc plan`: plans a day or several from a load file."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.cli import console, options, parsers
from dhc_daemon.cli.load_flags import warnings_of, with_load_flags
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.goals import GoalSource
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.problem import Problem
from dhc_daemon.solver import Options, SolverName, kernels_for

if TYPE_CHECKING:
    from dhc_daemon.adapters.tables.result import LoadFile

DateOption = Annotated[
    str | None, typer.Option("--date", metavar="DATE", help="The first day. Default: the loads' first whole day.")
]
DaysOption = Annotated[str, typer.Option("--days", metavar="N", help="How many days to plan, as one problem.")]


@with_load_flags
def command(
    loads: options.LoadsArgument,
    plant_file: options.PlantOption,
    form: LoadFormat,
    day: DateOption = None,
    days: DaysOption = "1",
    gas_used: options.GasUsedOption = None,
    running: options.RunningOption = None,
    tank: options.TankOption = None,
    tank_end: options.TankEndOption = None,
    peak: options.PeakOption = None,
    objective: options.ObjectiveOption = None,
    reference: options.ReferenceOption = "1,1",
    goals: options.GoalsOption = GoalSource.PAYOFF,
    goal_cost: options.GoalCostOption = None,
    goal_energy: options.GoalEnergyOption = None,
    keep_contracts: options.KeepContractsOption = True,
    solver: options.SolverOption = SolverName.AUTO,
    gap: options.GapOption = "0.0001",
    seed: options.SeedOption = 0,
    time_limit: options.TimeLimitOption = None,
    threads: options.ThreadsOption = None,
    bound: options.BoundOption = True,
    as_json: options.JsonOption = False,
    html: options.HtmlOption = None,
) -> None:
    """Plan one day or several: what each unit and tank does in each step, and what that costs."""
    from dhc_daemon.adapters.tables.read import read_loads
    from dhc_daemon.adapters.toml_file import read_plant
    from dhc_daemon.study.planning import last_day, make_plan, span_problem

    console.check_writable(html, inputs=(loads, plant_file))
    plant = read_plant(plant_file)
    aim = Options(
        objective=plant.objective(objective),
        reference=parsers.parse_reference(reference),
        goals=goals,
        goal_cost=parsers.parse_goal(goal_cost, "--goal-cost"),
        goal_energy=parsers.parse_goal(goal_energy, "--goal-energy"),
        keep_contracts=keep_contracts,
        solver=solver,
        gap=parsers.parse_gap(gap),
        seed=seed,
        time_limit_s=parsers.parse_seconds(time_limit, "--time-limit"),
        threads=threads,
    )
    length = parsers.parse_days(days)
    file = read_loads(loads, plant, form)
    first = _first_whole_day(file) if day is None else parsers.parse_date(day)
    last = last_day(plant, first, length, "--days")
    start = parsers.parse_start(
        plant, first, gas_used=gas_used, running=running, tank=tank, tank_end=tank_end, peak=peak
    )
    problem = span_problem(plant, file, first, last, start)
    if day is None and last < file.whole_days[1]:
        what = "day" if length == 1 else f"{length} days"
        console.note(
            f"the loads cover {first} to {file.whole_days[1]}; planning the first {what}, as there is no --date"
        )
    warnings = [*warnings_of(file, first, last), *start.warnings]
    if kernels := kernels_for(problem, aim.solver):
        console.load_kernels(kernels)
    plan = make_plan(problem, aim, warnings, bound=bound)
    _show(plan, problem, start.notes, as_json, html)
    if plan.status == "degraded":
        raise typer.Exit(console.DEGRADED)


def _first_whole_day(file: "LoadFile") -> date:
    """The first day that the loads cover. With none, it is the most nearly whole, whose refusal says what it lacks."""
    first, last = file.whole_days
    return first if first <= last else day_of(file.loads.start + (file.loads.end - file.loads.start) / 2, file.zone)


def _show(plan: Plan, problem: Problem, notes: Sequence[str], as_json: bool, html: Path | None) -> None:
    """The report is written first, so that it is there even if the output goes to a pipe that closes early."""
    if html:
        from dhc_daemon.report.html_plan import plan_report

        console.write_file(html, plan_report(plan, problem, notes))
    if as_json:
        from dhc_daemon.report.summary import summed_up

        console.print_json(plan.as_json())
        for warning in summed_up(plan.warnings):
            console.warn(warning)
    else:
        from dhc_daemon.report.terminal_plan import print_plan

        print_plan(console.stdout(), plan, problem.plant)
    for note in [*notes, *([f"wrote {html}"] if html else [])]:
        console.note(note)
