import threading
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model import goals
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import schedule_of
from dhc_daemon.solver import Options, search
from dhc_daemon.solver.base.found import rank
from tests.support import tiny
from tests.support.plants import absorber, boiler, chiller, plant_named, plant_of, problem_of, wavy_day


def assert_best(found, evaluations, criterion, allowed=None):
    best = min(rank(evaluation, criterion, allowed) for evaluation in evaluations)
    assert rank(found, criterion, allowed) == pytest.approx(best, rel=1e-9, abs=1e-5)


@pytest.mark.parametrize("min_up_down", [False, True])
@given(data=st.data(), criterion=tiny.criteria)
def test_on_tiny_plants_the_search_equals_enumeration(min_up_down, data, criterion):
    problem = data.draw(tiny.problems(min_up_down=min_up_down))
    assert_best(search(problem, criterion, Options()), tiny.every_evaluation(problem), criterion)


@given(problem=tiny.problems())
def test_the_leanest_plan_within_the_cheapest_plans_penalties_equals_enumeration(problem):
    cheapest = search(problem, goals.LEAST_COST, Options())
    found = search(problem, goals.LEAST_ENERGY, Options(), cheapest.charges, [cheapest.schedule])
    assert_best(found, tiny.every_evaluation(problem), goals.LEAST_ENERGY, cheapest.charges)


@pytest.fixture
def summer():
    plant = plant_named("campus_min_run")
    return problem_of(plant, wavy_day(plant, cooling=0.5, heat=0.15), gas_used_m3=1.2e6)


def test_the_plan_depends_on_the_seed_alone(summer):
    plans = {search(summer, goals.LEAST_COST, Options(seed=7, threads=n, effort=0.3)).schedule for n in (1, 2, 2, 8)}
    assert len(plans) == 1


@pytest.mark.parametrize("name", ["campus", "campus_min_run", "large"])
def test_a_search_with_no_time_still_keeps_every_rule(name):
    plant = plant_named(name)
    found = search(problem_of(plant, wavy_day(plant)), goals.LEAST_COST, Options(time_limit_s=1e-9))
    assert not any(found.faults)


def test_a_search_that_is_told_to_stop_ends_as_if_out_of_time(summer):
    stop = threading.Event()
    stop.set()
    stopped = search(summer, goals.LEAST_COST, Options(effort=1000, stop=stop.is_set))
    assert stopped == search(summer, goals.LEAST_COST, Options(effort=1000, time_limit_s=1e-9))


def test_a_start_is_never_worsened(summer):
    good = search(summer, goals.LEAST_COST, Options(effort=0.3))
    again = search(summer, goals.LEAST_COST, Options(seed=1, time_limit_s=1e-9), starts=[good.schedule])
    assert again.cost <= good.cost


def test_a_power_penalty_that_no_block_can_reach_is_avoided():
    electric = [chiller(f"E{n}", capacity_kw=100, power_kw=20) for n in range(14)]
    steam = [absorber(f"A{n}", capacity_kw=100, steam_kw=70 + n) for n in range(14)]
    limit = {"limit_kw": 30, "penalty": 500, "hours": "02:00-03:00"}
    plant = plant_of(boiler(), *electric, *steam, contracts={"peak_cut": limit}, model={"min_load_rate": 0})
    problem = problem_of(plant, [Load(cooling_kw=1200, steam_kw=10)] * 4, history=[(1,) * 15 + (0,) * 14])
    start = schedule_of([(1,) * 13 + (0,) * 16] * 4)
    assert evaluate(problem, start).charges.power
    assert not search(problem, goals.LEAST_COST, Options(), starts=[start]).charges.power


def test_when_steam_is_short_absorption_chillers_give_way():
    plant = plant_of(boiler(), absorber())
    found = search(problem_of(plant, [Load(cooling_kw=900, hot_water_kw=800)]), goals.LEAST_COST, Options())
    assert found.commitment == ((1, 0),)
    assert found.faults == (0, 900, 0, 0, 0, 0)


@pytest.mark.parametrize("spike", [1, 22])
def test_a_minimum_run_holds_at_both_ends_of_the_day(spike):
    plant = plant_of(boiler(), boiler("peak", gas_m3_per_h=150, min_run_h=4))
    loads = [Load(steam_kw=1500 if t == spike else 800) for t in range(24)]
    found = search(problem_of(plant, loads, history=[(1, 0)]), goals.LEAST_COST, Options())
    hours = [t for t, counts in enumerate(found.commitment) if counts[1]]
    assert hours in ([[0, 1, 2, 3], [1, 2, 3, 4]] if spike == 1 else [[22, 23]])


@pytest.mark.parametrize("price", [-5.0, 0.0])
def test_free_power_breaks_no_limit_and_starts_nothing_in_vain(price):
    limit = {"max_power": {"limit_kw": 210, "penalty": 10_000}}
    plant = plant_of(chiller(count=3, aux_kw=20, switch_cost=5), contracts=limit)
    loads = [replace(Load(cooling_kw=900), electricity_price=price)] * 6
    assert search(problem_of(plant, loads, history=[(1,)]), goals.LEAST_COST, Options()).commitment == ((1,),) * 6
