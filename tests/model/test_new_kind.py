"""The worked example of docs/architecture.md, run as it is printed."""

import re
import tomllib
from pathlib import Path

import pytest

from dhc_daemon.model.config import kinds
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.loads import Load
from dhc_daemon.solver import Options, solve
from tests.support.plants import boiler, plant_of, problem_of

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text("utf-8")


def test_one_entry_is_enough_to_plan_a_new_kind_of_unit(monkeypatch):
    entry, table = re.findall(r"```\w+\n(.*?)```", PAGE.partition("## Adding a kind of unit")[2], re.DOTALL)[:2]
    [(name, kind)] = eval(f"{{{entry}}}", vars(kinds)).items()
    monkeypatch.setitem(kinds.KINDS, name, kind)
    plant = plant_of(boiler(capacity_kw=5000, gas_m3_per_h=500), *tomllib.loads(table)["units"])

    plan = solve(problem_of(plant, [Load(hot_water_kw=3400)]), Options(Objective.COST)).evaluation

    assert plan.operations[0].output_kw == pytest.approx((2000, 3400))
    assert not any(plan.faults)
