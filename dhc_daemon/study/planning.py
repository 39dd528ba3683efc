"""Plans a span of days from a load file. `dhc plan` and `plan_day` share this path."""

from collections.abc import Sequence
from datetime import date

from dhc_daemon.adapters.start import Start
from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.documents.plan import Plan, PlanWarning
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem, make_problem
from dhc_daemon.solver import Options, prove, solve

MOST_DAYS = 366
MOST_DECISIONS = 500_000
"""Steps times unit types and tanks."""
BOUND_SECONDS = 10.0


def last_day(plant: Plant, first: date, days: int, place: str) -> date:
    """The last day of a span. A span beyond the limits is refused; `place` names the flag or the keyword."""
    if not 1 <= days <= MOST_DAYS:
        raise InputError(f"{place} {days}: a plan covers 1 to {MOST_DAYS} days; give a number in that range")
    steps, parts = DAY // plant.grid.step, len(plant.units) + len(plant.tanks)
    if days * steps * parts > MOST_DECISIONS:
        raise InputError(
            f"{place} {days}: {days * steps:,} steps of {parts} unit types and tanks are more than the limit of "
            f"{MOST_DECISIONS:,} decisions; plan at most {MOST_DECISIONS // (steps * parts)} days at a time"
        )
    return first + (days - 1) * DAY


def span_problem(plant: Plant, file: LoadFile, first: date, last: date, start: Start) -> Problem:
    return make_problem(plant, file.day(plant, first, last), start.state, start.end_levels_kwh)


def make_plan(problem: Problem, options: Options, warnings: Sequence[PlanWarning], *, bound: bool = True) -> Plan:
    """Solve, prove the gap and write up. The plan has the plant file's warnings, those given, and its own."""
    solution = solve(problem, options)
    if bound:
        solution = prove(problem, solution, min(options.time_limit_s or BOUND_SECONDS, BOUND_SECONDS))
    doubts = [PlanWarning(code="plant_file", message=f"the plant file: {text}") for text in problem.plant.warnings]
    return write_up(
        problem,
        solution.schedule,
        options.objective,
        solution.report,
        solution.satisfaction,
        marginal=solution.marginal,
        warnings=[*doubts, *warnings],
    )
