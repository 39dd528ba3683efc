import io
from datetime import date

import pytest
from rich.cells import cell_len
from rich.console import Console

from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.documents.write_up import write_up
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import schedule_of
from dhc_daemon.report.terminal_plan import print_plan
from tests.support.plants import boiler, chiller, plant_of, problem_of

CONTRACTS = {
    "min_gas": {"annual_m3": 12_000, "penalty": 100, "monthly_share": [1 / 12] * 12},
    "max_power": {"limit_kw": 150, "penalty": 40},
    "peak_cut": {"limit_kw": 100, "penalty": 10, "months": [1]},
}


def printed(plant, loads, schedule, **day):
    plan = write_up(
        problem_of(plant, loads, **day), schedule_of(schedule), Objective.COST, SolverReport(name="tabu", gap=0.0012)
    )
    console = Console(file=io.StringIO(), width=80, markup=False, emoji=False)
    print_plan(console, plan, plant)
    return [line.rstrip() for line in console.file.getvalue().replace("\xa0", " ").splitlines()]


def test_a_day_at_a_glance():
    plant = plant_of(boiler(count=2), chiller(), contracts=CONTRACTS)
    loads = [Load(hot_water_kw=500), Load(hot_water_kw=1500, cooling_kw=1000), Load(hot_water_kw=2300)]
    lines = printed(plant, loads, ((1, 0), (2, 1), (2, 0)))
    assert lines[1] == "Least cost, within 0.12 % of optimal. DEGRADED: load is unserved in 1 h, by up"
    assert lines[4:12] == [
        "Hour  00 01 02",
        "Heat, up to 2,300 kW",
        " B     1  2  2",
        " %    50 75  !",
        "Cooling, up to 1,000 kW",
        " E     .  1  .",
        " %     .  F  .",
        "Power     P",
    ]
    words = [" ".join(line.split()) for line in lines]
    assert {"Cost 490 EUR", "Gas 400 EUR", "Maximum power penalty 40.00 EUR"} <= {*words}
    assert "Minimum gas at least 167 m³ 400 m³ met" in words
    assert "Maximum power at most 150 kW 200 kW MISSED, 40.00 EUR" in words
    assert "Peak cut at most 100 kW not in force" in words
    assert lines[-1].startswith("warning: 02:00: 300 kW")


@pytest.mark.parametrize(("name", "blocks"), [("B1", 1), ("[bold]Kedel på værket", 2), ("ボイラー", 2)])
def test_a_day_of_25_hours_fits_80_columns(name, blocks):
    plant = plant_of(boiler(name, count=12), timezone="Europe/Berlin")
    lines = printed(plant, [Load(steam_kw=9000)] * 25, ((11,),) * 25, day=date(2026, 10, 25))
    assert max(map(cell_len, lines)) <= 80
    heads, rows = ([line for line in lines if line.startswith(start)] for start in ("Hour", f" {name}"))
    assert [cell_len(row) for row in rows] == [cell_len(head) for head in heads]
    assert (len(rows), "".join(rows).count(" 11"), "02 02" in heads[0]) == (blocks, 25, True)


def test_many_warnings_of_one_kind_are_counted():
    lines = printed(plant_of(boiler()), [Load(steam_kw=2000)] * 24, ((1,),) * 24)
    assert sum(line.startswith("warning") for line in lines) == 1
    assert lines[-1].endswith("This is the worst of 24 such warnings, from 00:00 to 23:00")
