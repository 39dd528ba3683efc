"""Writes a case file of invented plants and days."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path
from random import Random

from benchmarks.solvers.cases import ENTRIES, Entry, make_case, matches
from benchmarks.solvers.plants import YEAR, Shape, random_plant, write_plant
from dhc_daemon.adapters.tables.write import loads_as_csv
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.evaluation import Evaluation
from dhc_daemon.model.goals import Goal, Objective
from dhc_daemon.model.loads import Load, loads_of_days
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.time_grid import DAY, days_in_month
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver import solve
from dhc_daemon.study.sample_loads import sample_loads

PAPER_TYPES = (3, 4, 4, 2, 2, 3)
DAYS = (
    # The name, the shape, and the number of days, each on a plant of its own.
    ("medium", Shape(PAPER_TYPES), 8),
    ("small", Shape((2, 2, 2, 1, 0, 1), counts=(2, 2)), 2),
    ("large", Shape(PAPER_TYPES, counts=(3, 6)), 2),
    ("min-run", Shape(PAPER_TYPES, minimum_runs=True), 4),
)
SPANS = (("mixed", 2), ("mixed", 7), ("campus_tank", 1), ("campus_tank", 2), ("campus_tank", 7))
PLANTS = Path(__file__).parents[2] / "tests" / "plants"
WITH_COMPROMISE = ("medium", "small")
REFERENCES = ((1.0, 1.0), (1.0, 0.9), (1.0, 0.6), (0.7, 1.0))
EFFORT = 6.0
"""Of the search that gives the goals and a first best known value."""
LEAST_TRADE = 1e-3
"""A day whose goals span less than this share has no compromise worth measuring."""


def generate(folder: Path, draw: int, patterns: list[str]) -> Path:
    """The same draw gives the same plants and days, whatever the patterns. Returns the case file."""
    folder.mkdir(parents=True, exist_ok=True)
    entries = []
    for family, shape, days in DAYS:
        for n in range(days):
            stem = f"{family}-{n + 1}"
            objectives = [o for o in Objective if o is not Objective.COMPROMISE or family in WITH_COMPROMISE]
            if wanted := [o for o in objectives if matches(f"{stem}-{o}", patterns)]:
                dice = Random(f"{draw} {stem}")
                day = date(YEAR, 1, 1) + int(365 * (n + dice.random()) / days) * DAY
                entry = _write_day(folder, random_plant(stem, shape, dice), day, dice)
                entries += _solved(entry, folder, wanted)
    for n, (name, days) in enumerate(SPANS, 1):
        if matches(stem := f"{name}-{n}-{days}d", patterns):
            entries.append(
                _write_span(folder, stem, read_plant(PLANTS / f"{name}.toml"), days, Random(f"{draw} {stem}"))
            )
    path = folder / "cases.json"
    path.write_bytes(ENTRIES.dump_json(entries, indent=1))
    return path


def _write_day(folder: Path, plant: Plant, day: date, dice: Random) -> Entry:
    loads = sample_loads(plant, day, 1, seed=dice.randrange(10**6))
    hours = list(loads_of_days(loads, plant, day).values())
    entry = Entry(
        name=plant.name,
        plant=Path(f"{plant.name}.toml"),
        loads=Path(f"{plant.name}.csv"),
        date=day,
        gas_used=_gas_used(plant, day, hours, dice),
        running=_running(plant, hours[0], dice) if dice.random() < 0.8 else None,
        objective=Objective.COST,
        reference=dice.choice(REFERENCES),
    )
    write_plant(plant, folder / entry.plant)
    (folder / entry.loads).write_text(loads_as_csv(loads, plant.zone), encoding="utf-8")
    return entry


def _write_span(folder: Path, stem: str, plant: Plant, days: int, dice: Random) -> Entry:
    """Its gas tally is on the contract's pace, and its tanks are half full."""
    assert plant.contracts.min_gas
    day, files = date(YEAR, 1, 1) + dice.randrange(350) * DAY, {"plant": f"{stem}.toml", "loads": f"{stem}.csv"}
    write_plant(plant, folder / files["plant"])
    loads = loads_as_csv(sample_loads(plant, day, days, seed=dice.randrange(10**6)), plant.zone)
    (folder / files["loads"]).write_text(loads, encoding="utf-8")
    gas_used = round(plant.contracts.min_gas.on_pace_m3(day))
    return Entry(name=stem, **files, date=day, days=days, gas_used=gas_used, objective=Objective.COST, hard=True)


def _gas_used(plant: Plant, day: date, hours: list[Load], dice: Random) -> float:
    """A tally whose threshold lies between no effort and putting most of the cooling on absorption chillers."""
    assert plant.contracts.min_gas
    absorbed = dice.uniform(-0.1, 0.7)
    threshold = sum(0.1 * load.hot_water_kw + 0.07 * absorbed * load.cooling_kw for load in hours)
    days_left = days_in_month(day) - day.day + 1
    return max(0, round(plant.contracts.min_gas.annual_m3 / 12 - threshold * days_left))


def _running(plant: Plant, load: Load, dice: Random) -> dict[str, int]:
    """Units in a random order, until they carry the load."""
    lacking = {Medium.COOLING: load.cooling_kw, Medium.HOT_WATER: load.hot_water_kw}
    lacking[Medium.STEAM] = load.hot_water_kw + 0.4 * load.cooling_kw
    machines = [unit for unit in plant.units if not unit.window.hours for _ in range(unit.count)]
    running: dict[str, int] = {}
    for unit in dice.sample(machines, len(machines)):
        if lacking[unit.medium] > 0:
            lacking[unit.medium] -= unit.capacity_kw
            running[unit.name] = running.get(unit.name, 0) + 1
    return running


def _solved(day: Entry, folder: Path, wanted: list[Objective]) -> Iterator[Entry]:
    """The day's cases, each with the value that a long search reaches."""
    found: dict[Objective, Evaluation] = {}
    for objective in Objective if Objective.COMPROMISE in wanted else wanted:
        entry = day.model_copy(update={"name": f"{day.name}-{objective}", "objective": objective})
        if objective is Objective.COMPROMISE:
            cheapest, leanest = found[Objective.COST], found[Objective.ENERGY]
            entry.goal_cost = Goal(cheapest.cost, leanest.cost)
            entry.goal_energy = Goal(leanest.primary_energy_mj, cheapest.primary_energy_mj)
            if any(worst < best * (1 + LEAST_TRADE) for best, worst in (entry.goal_cost, entry.goal_energy)):
                return
        case = make_case(entry, folder).with_options(effort=EFFORT, seed=-1)
        found[objective] = solve(case.problem, case.options).evaluation
        entry.best_known = case.value(found[objective])
        if objective in wanted and entry.best_known is not None:
            yield entry
