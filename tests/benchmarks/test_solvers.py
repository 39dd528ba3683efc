import json
from dataclasses import replace

import pytest

from benchmarks.solvers import generate
from benchmarks.solvers.__main__ import main
from benchmarks.solvers.cases import Case, read_cases
from benchmarks.solvers.command import time_dhc
from benchmarks.solvers.plants import with_more_types, with_more_units, write_plant
from benchmarks.solvers.race import print_race
from benchmarks.solvers.results import Results, print_gaps
from benchmarks.solvers.runs import Run, configured
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.solver import Options
from tests.support.plants import boiler, plant_named, plant_of, problem_of, tank, unit

CASE = Case("day", problem_of(plant_of(boiler()), [Load(steam_kw=500)]), Options(Objective.COST), best_known=1000.0)


@pytest.fixture
def case_file(tmp_path):
    """The better boiler burns 1,200 m³ at 1 EUR."""
    write_plant(plant_of(boiler(), boiler("old", gas_m3_per_h=120)), tmp_path / "plant.toml")
    (tmp_path / "loads.json").write_text(json.dumps({"start": "2025-01-01T00:00:00Z", "steam_kw": [500] * 24}))

    def write(**changes):
        entry = {"name": "day", "plant": "plant.toml", "loads": "loads.json", "date": "2025-01-01", "objective": "cost"}
        (tmp_path / "cases.json").write_text(json.dumps([entry | changes]))
        return str(tmp_path / "cases.json")

    return write


def test_every_solver_is_run_on_a_case_file(case_file, capsys):
    assert main(["--cases", case_file(best_known=1200), "--seeds", "2", "--solvers", "tabu", "highs"]) == 0
    tables = capsys.readouterr().out
    assert "| cost | `tabu` | 2 | 0.0000 % | 0.0000 % | 0 |" in tables
    assert "| cost | `highs` | 1 | 0.0000 % | 0.0000 % | 0 |" in tables
    assert "| cost | `tabu` | 1 of 1 | 0.0000 % | 0.0000 % |" in tables


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"date": "soon"}, [], "case 1: date: "),
        ({"objective": "compromise"}, [], "give it goal_cost and goal_energy"),
        ({"plant": "gone.toml"}, [], "gone.toml"),
        ({}, ["--only", "night"], "no case matches night"),
        ({}, ["--solvers", "taboo"], "unknown solver 'taboo'"),
        ({}, ["--solvers", "paper:tenur=3"], "unknown setting 'tenur'"),
        ({}, ["--solvers", "paper:cn=many"], "'cn=many'"),
    ],
)
def test_bad_input_gets_one_message(case_file, capsys, changes, flags, message):
    assert main(["--cases", case_file(**changes), *flags]) == 2
    assert message in capsys.readouterr().err


def test_settings_follow_the_solvers_name():
    options = configured(Options(), "tabu:oscillate=false,effort=2")
    assert options == Options(solver="tabu", effort=2, tabu=replace(Options().tabu, oscillate=False))


@pytest.mark.parametrize(("update_best", "gaps"), [(False, "0.0000 % | 20.0000 %"), (True, "25.0000 % | 50.0000 %")])
def test_gaps_leave_out_and_count_the_runs_without_a_valid_plan(capsys, update_best, gaps):
    print_gaps(Results(update_best, [Run(CASE, "paper", value, 1, 2) for value in (800, 1200, None)]), each=False)
    tables = capsys.readouterr().out
    assert f"| cost | `paper` | 3 | {gaps} | 1 | 1.000 | 2.000 |" in tables
    assert ("| day | `paper` | 1000 | 800 | -20.0000 % |" in tables) is not update_best


def test_the_race_sums_each_days_mean_over_its_seeds(capsys):
    other = replace(CASE, name="other")
    runs = [Run(case, "tabu", 1000, seconds, 2 * seconds) for case in (CASE, other) for seconds in (0.1, 0.3)]
    print_race(Results(False, [*runs, Run(CASE, "highs", 1000.9, 99, 20), Run(other, "highs", 1001.1, 99, 60)]), False)
    assert "| cost | 2 | 1 of 2 | 80.0 | 4 of 4 | 0.40 | 0.80 | 200 | 100 |" in capsys.readouterr().out


def test_a_draw_repeats_whatever_else_is_generated_and_another_differs(tmp_path, monkeypatch):
    monkeypatch.setattr(generate, "EFFORT", 0.1)
    draws = ((0, "small-2-cost"), (0, "small-*"), (1, "small-2-cost"))
    alone, among, other = (
        read_cases(generate.generate(tmp_path / str(n), draw, [only]), ["small-2-cost"])[0]
        for n, (draw, only) in enumerate(draws)
    )
    assert alone.problem == among.problem != other.problem
    assert alone.best_known > 0


@pytest.mark.parametrize(("grow", "types"), [(with_more_units, 18), (with_more_types, 180)])
def test_a_grown_plant_has_ten_times_the_units_and_the_same_capacity(tmp_path, grow, types):
    campus = plant_named("campus")
    write_plant(grow(campus, 10), tmp_path / "plant.toml")
    grown = read_plant(tmp_path / "plant.toml")
    assert len(grown.units) == types
    assert sum(unit.count for unit in grown.units) == 10 * sum(unit.count for unit in campus.units)
    assert list(map(grown.capacity_kw, Medium)) == pytest.approx(list(map(campus.capacity_kw, Medium)), rel=0.05)


def test_a_timed_command_gives_its_output():
    assert "plan" in time_dhc("--help").output


def test_a_hard_span_is_planned_by_the_command_raced_and_plotted(case_file, tmp_path, capsys):
    """The tank lets the heat pump make the whole day's 12 MWh at the night's price of 0.1."""
    tariff = {"gas_price": 1, "electricity_price": 0.3, "periods": [{"electricity_price": 0.1, "hours": "00:00-12:00"}]}
    store = tank(capacity_kwh=12_000)
    plant = plant_of(unit("heat_pump", cop=4.0), boiler(), boiler("old"), tanks=[store], tariff=tariff)
    write_plant(plant, tmp_path / "plant.toml")
    (tmp_path / "loads.json").write_text(json.dumps({"start": "2025-01-01T00:00:00Z", "hot_water_kw": [500] * 24}))
    cases = case_file(hard=True, tanks={"T": 0}, running={}, best_known=300)
    assert main(["--cases", cases, "--time-limit", "200", "--plot", str(tmp_path / "plot.html")]) == 0
    tables = capsys.readouterr().out
    assert "| **worst** | 0.000 % | 0.000 % | 0.000 % |" in tables
    assert "HiGHS alone" in (tmp_path / "plot.html").read_text(encoding="utf-8")
