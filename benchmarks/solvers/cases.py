"""Case files: JSON lists of spans to be planned, each with its objective and the best value known."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

from pydantic import BaseModel, FiniteFloat, PositiveInt, TypeAdapter, ValidationError

from dhc_daemon.adapters.tables.read import read_loads
from dhc_daemon.adapters.text import read_file
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.evaluation import Evaluation
from dhc_daemon.model.goals import Criterion, Goal, Objective, Reference
from dhc_daemon.model.loads import loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.problem import Problem, make_problem
from dhc_daemon.model.state import PlantState
from dhc_daemon.solver import Options

LARGE_UNITS = 60
MOST_BYTES = 10**7
GROUPS = ("cost", "energy", "compromise", "large plant", "minimum runs")


class Entry(BaseModel):
    """One case, as it stands in the file. Paths start at the file."""

    name: str
    plant: Path
    loads: Path
    date: date
    days: PositiveInt = 1
    tanks: dict[str, FiniteFloat] = {}
    tanks_end: dict[str, FiniteFloat] = {}
    peak_kw: FiniteFloat = 0.0
    hard: bool = False
    gas_used: FiniteFloat = 0.0
    running: dict[str, int] | None = None
    objective: Objective
    goal_cost: Goal | None = None
    goal_energy: Goal | None = None
    reference: Reference = (1.0, 1.0)
    best_known: FiniteFloat | None = None


ENTRIES = TypeAdapter(list[Entry])


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    problem: Problem
    options: Options
    best_known: float | None = None
    is_hard: bool = False
    arguments: tuple[str, ...] = ()
    """Of `dhc plan`."""

    @property
    def is_compromise(self) -> bool:
        return self.options.objective is Objective.COMPROMISE

    @property
    def group(self) -> str:
        plant = self.problem.plant
        if self.is_compromise:
            return "compromise"
        if plant.memory_steps > 1:
            return "minimum runs"
        return "large plant" if sum(u.count for u in plant.units) >= LARGE_UNITS else self.options.objective.value

    @property
    def criterion(self) -> Criterion:
        """What is scored. Unlike the solvers' own, it breaks no ties."""
        options = self.options
        if self.is_compromise and options.goal_cost and options.goal_energy:
            return Criterion.minimax(options.reference, options.goal_cost, options.goal_energy)
        return Criterion.weighted(options.objective is Objective.COST, options.objective is Objective.ENERGY)

    def value(self, evaluation: Evaluation) -> float | None:
        """None for a plan that breaks a rule."""
        return None if any(evaluation.faults) else self.criterion(evaluation.cost, evaluation.primary_energy_mj)

    def gap(self, value: float, best: float) -> float:
        """In per cent, or for a compromise in membership."""
        return value - best if self.is_compromise else 100 * (value - best) / (abs(best) or 1.0)

    def with_options(self, **changes: object) -> "Case":
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]


def read_cases(path: Path, patterns: list[str]) -> list[Case]:
    """The cases whose name matches one of the shell patterns."""
    try:
        entries = ENTRIES.validate_json(read_file(path, MOST_BYTES))
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"case {key + 1}: " if isinstance(key, int) else f"{key}: " for key in first["loc"][:2])
        raise InputError(f"{path}: {place}{first['msg']}; docs/benchmarks.md describes case files") from None
    return [make_case(entry, path.parent) for entry in entries if matches(entry.name, patterns)]


def matches(name: str, patterns: list[str]) -> bool:
    return any(fnmatch(name, pattern) for pattern in patterns)


def make_case(entry: Entry, folder: Path) -> Case:
    goals = entry.goal_cost, entry.goal_energy
    if entry.objective is Objective.COMPROMISE and any(goal is None or goal.is_flat for goal in goals):
        raise InputError(f"{entry.name} is a compromise; give it goal_cost and goal_energy, each [best, worst]")
    plant = read_plant(folder / entry.plant)
    loads = loads_of_days(
        _loads(folder / entry.loads, folder / entry.plant), plant, entry.date, entry.date + (entry.days - 1) * DAY
    )
    history = [] if entry.running is None else [plant.counts(entry.running)]
    options = Options(entry.objective, entry.reference, goal_cost=goals[0], goal_energy=goals[1], keep_contracts=False)
    levels = {tank.name: entry.tanks.get(tank.name, tank.middle_kwh) for tank in plant.tanks}
    ends, peaks = levels | entry.tanks_end, {charge.name: entry.peak_kw for charge in plant.contracts.demand_charges}
    state = PlantState(tuple(history), tuple(levels.values()), entry.gas_used, peaks_kw=tuple(peaks.values()))
    flags = {
        "--plant": folder / entry.plant,
        "--date": entry.date,
        "--days": entry.days,
        "--objective": entry.objective,
    }
    flags |= {"--running": _listed(entry.running or {}) or (entry.running is not None and "none")}
    flags |= {"--tank": _listed(levels), "--tank-end": _listed(ends), "--peak": _listed(peaks)}
    flags |= {"--gas-used": plant.contracts.min_gas and str(entry.gas_used), "--reference": _pair(entry.reference)}
    flags |= {"--goal-cost": _pair(goals[0]), "--goal-energy": _pair(goals[1])}
    arguments = str(folder / entry.loads), "--no-keep-contracts", *(f"{k}={v}" for k, v in flags.items() if v)
    problem = make_problem(plant, loads, state, tuple(ends.values()))
    return Case(entry.name, problem, options, entry.best_known, entry.hard, arguments)


def _listed(values: Mapping[str, float]) -> str:
    return ",".join(f"{name}={value}" for name, value in values.items())


def _pair(pair: tuple[float, float] | None) -> str:
    return ",".join(map(str, pair or ()))


@cache
def _loads(path: Path, plant: Path) -> TimeSeries:
    return read_loads(path, read_plant(plant)).loads
