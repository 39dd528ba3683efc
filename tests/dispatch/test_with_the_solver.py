"""The dispatcher with the real search and bound."""

import random
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from dhc_daemon import solver
from dhc_daemon.dispatch.gas.year import outlook
from dhc_daemon.dispatch.state.store import Published
from dhc_daemon.documents.messages import Forecast, OutageRequest, ReplanRequest
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.study.sample_loads import sample_loads
from tests.dispatch.rig import MINUTE, Rig, boilers, counts, heat_and_cold
from tests.support.plants import boiler, chiller, plant_named, plant_of


def quick(problem, options):
    return solver.solve(problem, replace(options, effort=0.3, threads=1))


def summer_day(plant="small", at="10:07", days=1, **rules):
    rig = Rig(plant_named(plant), f"2027-07-20 {at}", planner=quick, **rules)
    loads = sample_loads(rig.plant, date(2027, 7, 20), days)
    assert rig.send(Forecast(loads=loads)).status == "ok"
    return rig, loads


@pytest.mark.parametrize("gas_policy", ["paper", "year"])
def test_a_forecast_becomes_two_proven_plans(gas_policy):
    rig, _ = summer_day(days=2, gas_policy=gas_policy, bound_time_limit_s=60, given={"gas_outlook": outlook})
    for day in (rig.view.today, rig.view.tomorrow):
        assert (day.plan.status, day.plan.warnings) == ("ok", ())
        assert day.plan.solver.lower_bound <= day.plan.solver.value
    assert evaluate(rig.view.tomorrow.problem, rig.view.tomorrow.schedule).cost == pytest.approx(
        rig.tomorrow.totals.cost
    )
    assert rig.view.gas.projected_year_m3 > rig.view.gas.used_this_year_m3


def test_a_time_limit_of_50_ms_still_gives_a_plan():
    rig, _ = summer_day("campus", time_limit_s=0.05)
    assert (rig.today.status, rig.today.solver.name, rig.alarms) == ("ok", "tabu", {})


def test_noise_moves_no_unit_of_the_campus():
    rig, loads = summer_day("campus", at="17:07", objective="cost")
    chance = random.Random(1)
    for _ in range(20):
        rig.run(MINUTE)
        noise = np.array([chance.uniform(0.995, 1.005) for _ in range(24)])
        before = rig.view.today.schedule[0]
        rig.send(Forecast(loads=TimeSeries(loads.start, {name: kw * noise for name, kw in loads.columns.items()})))
        problem = rig.view.today.problem
        held = evaluate(replace(problem, steps=problem.steps[:1]), (before,))
        assert rig.view.today.schedule[0] == before or any(held.faults) or held.charges.power
    assert len({tuple(entry.setpoints.units.values()) for entry in rig.history(Published)}) <= 2


@pytest.mark.parametrize("prices", [[-5] * 24, [0.25] * 12 + [0] * 3 + [0.25] * 9])
def test_free_electricity_breaks_no_limit_and_brings_no_pointless_starts(prices):
    limit = {"max_power": {"limit_kw": 200, "penalty": 1e4}}
    rig = Rig(heat_and_cold(contracts=limit), planner=quick)
    rig.forecast(300, cooling_kw=600, electricity_price=prices)
    assert {tuple(hour.units.values()) for hour in rig.today.hours} == {(1, 1)}
    assert (rig.today.warnings, rig.today.totals.max_power_penalty) == ((), 0)


def test_a_minimum_run_holds_through_hourly_re_plans_at_both_ends_of_the_day():
    rig = Rig(boilers(second={"min_run_h": 4}), "2027-01-20 00:00", planner=quick, objective="cost")
    rig.forecast([1500 if hour in (1, 22) else 500 for hour in range(48)])
    ran = ""
    for _ in range(29):
        rig.run(30 * MINUTE)
        rig.send(ReplanRequest())
        ran += str(rig.units["B2"])
        rig.run(30 * MINUTE)
    assert (ran[1], ran[22]) == ("1", "1")
    assert {len(spell) for spell in ran.lstrip("1").rstrip("1").split("0") if spell} == {4}


def evening_lull(heat_kw, **second):
    """B2 is needed until 22:00, and again from midnight."""
    plant = boilers(second={"min_rest_h": 3, **second})
    rig = Rig(plant, "2027-01-20 18:10", planner=quick, objective="cost", bound_time_limit_s=10)
    rig.forecast([1500] * 22 + [heat_kw] * 2)
    assert counts(rig.today, "B2") == [1, 1, 1, 1, 0, 0]
    rig.run(MINUTE)
    rig.forecast(1500, start="2027-01-21 00:00")
    return rig


def test_a_unit_that_tomorrow_needs_within_its_rest_is_kept_on():
    rig = evening_lull(500)
    assert rig.today.solver.lower_bound < rig.today.totals.cost
    assert [setpoints.units["B2"] for setpoints in rig.run("2027-01-21 01:00")] == [1] * 7
    assert rig.today.warnings == ()


def test_a_unit_is_not_kept_on_under_its_floor_for_tomorrows_sake():
    rig = evening_lull(250, capacity_kw=2000, gas_m3_per_h=260)
    assert (counts(rig.today, "B2")[-2:], rig.today.warnings) == ([0, 0], ())
    assert [warning.code for warning in rig.tomorrow.warnings] == ["min_rest_broken"]


def test_a_re_plan_in_mid_hour_pays_for_switching_from_what_runs_now():
    """The boiler that ran the hour before is the cheaper one, but not by two switches."""
    plant = plant_of(boiler("B1", switch_cost=50), boiler("B2", gas_m3_per_h=101, switch_cost=50), chiller())
    rig = Rig(plant, "2027-01-20 21:00", planner=quick, objective="cost")
    rig.forecast(900, cooling_kw=500)
    rig.run("22:10")
    rig.send(OutageRequest(unit="B1"))
    rig.run("22:20")
    rig.send(OutageRequest(unit="B1", count=0))
    assert counts(rig.today, "B2") == [0, 1, 1]
