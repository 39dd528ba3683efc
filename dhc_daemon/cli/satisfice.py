"""dhc satisfice"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from rich.console import Console
from typer import Exit, Option

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.cli import console, options, parsers
from dhc_daemon.cli import satisfice_dialogue as dialogue
from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.load_flags import with_load_flags
from dhc_daemon.cli.study_period import FromOption, first_day, read_period
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import GoalSource, Objective, Reference
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver import Options
from dhc_daemon.study.results import Satisficing

if TYPE_CHECKING:
    from dhc_daemon.study.period import Period

USUAL_DAYS = 31

DaysOption = Annotated[
    int | None,
    Option("--days", metavar="N", min=1, max=3660, help=f"How many days. Default: {USUAL_DAYS}, or all of the loads."),
]
SaveOption = Annotated[bool, Option("--save", help="Store the accepted levels for the daemon of --config.")]


@with_load_flags
def command(
    loads: options.LoadsArgument,
    plant_file: options.PlantOption,
    form: LoadFormat,
    start: FromOption = None,
    days: DaysOption = None,
    gas_used: options.GasUsedOption = None,
    running: options.RunningOption = None,
    tank: options.TankOption = None,
    tank_end: options.TankEndOption = None,
    peak: options.PeakOption = None,
    references: options.ReferencesOption = None,
    goals: options.GoalsOption = GoalSource.PAYOFF,
    goal_cost: options.GoalCostOption = None,
    goal_energy: options.GoalEnergyOption = None,
    keep_contracts: options.KeepContractsOption = True,
    save: SaveOption = False,
    config: ConfigOption = DEFAULT_CONFIG,
    time_limit: options.TimeLimitOption = None,
    seed: options.SeedOption = 0,
    threads: options.ThreadsOption = None,
    as_json: options.JsonOption = False,
    html: options.HtmlOption = None,
) -> None:
    """Choose the trade-off between cost and energy over a period, round by round.

    Each --reference is one round, and the last is accepted. Without any, it asks.
    """
    from dhc_daemon.adapters.tables.read import read_loads
    from dhc_daemon.adapters.toml_file import read_plant
    from dhc_daemon.cli.progress import stopping_cleanly

    levels = [parsers.parse_reference(text) for text in references or ()]
    aim = Options(
        goals=goals,
        goal_cost=parsers.parse_goal(goal_cost, "--goal-cost"),
        goal_energy=parsers.parse_goal(goal_energy, "--goal-energy"),
        keep_contracts=keep_contracts,
        seed=seed,
        time_limit_s=parsers.parse_seconds(time_limit, "--time-limit"),
        threads=threads,
    )
    console.check_writable(html, inputs=(loads, plant_file))
    plant = read_plant(plant_file)
    plant.objective(Objective.COMPROMISE)  # Refuses a plant that has no primary-energy factors.
    database = _database_of(config, plant, aim) if save else None
    file = read_loads(loads, plant, form)
    first = first_day(file, start)
    last = first + (days - 1) * DAY if days else max(first, min(first + (USUAL_DAYS - 1) * DAY, file.whole_days[1]))
    begin = parsers.parse_start(
        plant, first, gas_used=gas_used, running=running, tank=tank, tank_end=tank_end, peak=peak
    )
    period = read_period(plant, file, first, last, begin)
    with stopping_cleanly():
        if plant.paper_form:
            console.load_kernels()
        result = _interact(period, aim, levels, console.stderr() if as_json else console.stdout())
    _write(period, result, as_json, html)
    if database:
        _save(database, plant, result.rounds[result.accepted].reference)
    if result.rounds[result.accepted].outcome.unserved_kwh:
        raise Exit(console.DEGRADED)


def _interact(period: "Period", aim: Options, given: list[Reference], screen: Console) -> Satisficing:
    from dhc_daemon.cli.progress import Bars
    from dhc_daemon.report import formats
    from dhc_daemon.report import terminal_satisficing as tables
    from dhc_daemon.study.satisficing import Satisficer

    plant, bars = period.plant, Bars()
    screen.print(f"{plant.name}, {formats.period(period.first_day, period.last_day)}", style="bold")
    with bars.shown():
        study = Satisficer(period, aim, bars)
    tables.print_ranges(screen, plant, aim.goals, study.range_cost, study.range_energy)
    if not given:
        study.goal_cost = dialogue.ask_goal("cost", study.goal_cost)
        study.goal_energy = dialogue.ask_goal("energy", study.goal_energy)
    if (study.goal_cost, study.goal_energy) != (study.range_cost, study.range_energy):
        tables.print_goals(screen, plant, study.goal_cost, study.goal_energy)
    pending = given or [dialogue.ask_first_levels()]
    while True:
        with bars.shown():
            for levels in pending:
                study.solve(levels)
        tables.print_rounds(screen, plant, rounds := study.rounds())
        verdict = len(rounds) - 1 if given else dialogue.ask_verdict(len(rounds))
        if isinstance(verdict, int):
            break
        pending = [verdict]
    with bars.shown():
        result = study.accept(verdict)
    tables.print_accepted(screen, plant, result)
    return result


def _database_of(config: Path, plant: Plant, aim: Options) -> str:
    """Checks, before the work is done, that the levels will mean the same to that daemon."""
    from dhc_daemon.adapters.settings import read_site

    site = read_site(config)
    if site.plant.name != plant.name:
        raise InputError(f"{config} runs the plant {site.plant.name!r}, not {plant.name!r}; give this plant's --config")
    wanted = {"objective": Objective.COMPROMISE, "goals": aim.goals, "keep_contracts": aim.keep_contracts}
    for key, value in wanted.items():
        if (theirs := getattr(site.settings.planning, key)) != value:
            console.warn(
                f"{config} has [planning] {key} = {json.dumps(theirs)}; this study assumes {json.dumps(value)}"
            )
    return site.settings.database


def _save(database: str, plant: Plant, levels: Reference) -> None:
    from dhc_daemon.adapters.store.commands import save_reference

    save_reference(database, plant.name, levels)
    console.stderr().print(f"Stored the levels {levels[0]:g},{levels[1]:g}. A running daemon re-plans within seconds.")


def _write(period: "Period", result: Satisficing, as_json: bool, html: Path | None) -> None:
    if as_json:
        from dhc_daemon.report.study_json import satisficing_json

        console.print_json(satisficing_json(period, result))
    if html:
        from dhc_daemon.report.html_satisficing import satisficing_report

        console.write_file(html, satisficing_report(period.plant, result))
        console.note(f"wrote {html}")
