from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhc_daemon.model.loads import Load
from dhc_daemon.model.step import schedule_of
from dhc_daemon.report.reasons import explain
from tests.support.plants import absorber, boiler, chiller, exchanger, plant_of, problem_of

GAS_CONTRACT = {"min_gas": {"annual_m3": 12 * 6 * 50, "penalty": 12 * 6 * 500, "monthly_share": [1 / 12] * 12}}


def reasons(problem, *schedule):
    changes = explain(problem, schedule_of(schedule))
    return {(c.time.hour, c.unit): (c.cause, c.reason.replace("\xa0", " ")) for c in changes}


def heat(plant, *kws, **keys):
    return problem_of(plant, [Load(hot_water_kw=kw) for kw in kws], **keys)


def cold(plant, *kws, **keys):
    return problem_of(plant, [Load(cooling_kw=kw) for kw in kws], **keys)


def test_a_start_that_the_load_needs_and_a_stop_that_the_floor_needs():
    assert reasons(heat(plant_of(boiler(count=2)), 800, 1300, 300), (1,), (2,), (1,)) == {
        (1, "B"): ("load", "Needed for the load (300 kW of heat)"),
        (2, "B"): ("low_load", "The heat load would be too low for the units running"),
    }


def test_a_start_for_the_reserve():
    plant = plant_of(boiler(count=2), model={"max_load_rate": 0.9})
    assert reasons(heat(plant, 800, 950), (1,), (2,)) == {
        (1, "B"): ("reserve", "Needed for the reserve (50 kW of heat)")
    }


def test_an_absorption_chiller_gives_way_when_steam_is_short():
    problem = problem_of(plant_of(boiler(), absorber()), [Load(1000, 300), Load(1000, 900)])
    assert reasons(problem, (1, 1), (1, 0))[1, "A"] == ("load", "Gives way to the load (600 kW of heat)")


def test_a_stop_saves_the_pumps_power_less_the_switching_that_it_brings():
    plant = plant_of(boiler(count=2, aux_kw=400, switch_cost=30))
    found = reasons(heat(plant, 1500, 800, 800, 1500), (2,), (1,), (1,), (2,))
    assert found[1, "B"] == ("cost", "Saves 140 EUR against leaving it on")  # 2 h × 400 kW × 0.25 − 2 × 30


def test_a_unit_that_takes_over_from_another_is_not_said_to_be_needed_for_the_load():
    plant = plant_of(boiler("Old", gas_m3_per_h=400), boiler("New"))
    assert reasons(heat(plant, 500, 500), (1, 0), (0, 1))[1, "New"] == (
        "cost",
        "Together with Old, saves 150 EUR against leaving it off",
    )


def test_a_change_that_avoids_a_power_penalty():
    limit = {"peak_cut": {"limit_kw": 50, "penalty": 1000, "hours": "01:00-02:00"}}
    plant = plant_of(boiler(), absorber(), chiller(), contracts=limit)
    found = reasons(cold(plant, 1000, 1000), (0, 0, 1), (1, 1, 0))
    assert found[1, "E"][0] == "penalty"
    assert found[1, "A"] == ("penalty", "Together with B, E, avoids the peak cut penalty, saving 980 EUR")


def test_a_change_that_burns_gas_for_the_contract_under_either_policy():
    problem = cold(plant_of(boiler(), absorber(), chiller(), contracts=GAS_CONTRACT), 1000, 1000)
    schedule = (0, 0, 1), (1, 1, 0)
    assert (
        reasons(problem, *schedule)[1, "A"][1] == "Together with B, E, avoids the minimum gas penalty, saving 480 EUR"
    )
    assert reasons(replace(problem, chase_gas=False, gas_discount=0.5), *schedule)[1, "A"] == (
        "gas_contract",
        "Together with B, E, burns 70 m³ more gas towards the year's contract and costs 20.00 EUR",
    )


def test_a_change_that_saves_energy_and_costs_money():
    plant = plant_of(boiler(), absorber(), chiller(), tariff={"gas_price": 1, "electricity_price": 1})
    assert reasons(cold(plant, 1000, 1000), (1, 1, 0), (0, 0, 1))[1, "E"] == (
        "energy",
        "Together with B, A, saves 800 MJ of primary energy and costs 130 EUR",
    )


def test_a_stop_that_a_minimum_run_held_back():
    plant = plant_of(boiler("Base"), boiler(aux_kw=10, min_run_h=3))
    found = reasons(heat(plant, 800, 1500, 800, 800, 800), (1, 0), (1, 1), (1, 1), (1, 1), (1, 0))
    assert found[4, "B"] == ("min_run", "Held on until then by its minimum run of 3 h")


def test_a_minimum_run_is_not_blamed_where_the_load_held_the_unit():
    plant = plant_of(boiler("Base"), boiler(aux_kw=10, min_run_h=3))
    assert reasons(heat(plant, 800, 1500, 1500, 1500, 800), (1, 0), (1, 1), (1, 1), (1, 1), (1, 0))[4, "B"][0] == "cost"


def test_a_start_that_a_minimum_rest_held_back():
    plant = plant_of(boiler("Old", gas_m3_per_h=400), boiler("New", min_rest_h=2))
    found = reasons(heat(plant, 500, 500, 500, history=[(1, 1)]), (1, 0), (1, 0), (1, 1))
    assert found[2, "New"] == ("min_rest", "Held off until then by its minimum rest of 2 h")


def test_windows_outages_and_orders():
    plant = plant_of(boiler("Night", hours="00:00-01:00"), boiler("Broken"), boiler("Tested"))
    problem = heat(plant, 900, 900)
    hours = (problem.steps[0], problem.steps[1].restricted(out=(0, 1, 0), must_run=(0, 0, 1)))
    found = reasons(replace(problem, steps=hours), (1, 1, 0), (0, 0, 1))
    assert {unit: cause for (_, unit), (cause, _) in found.items()} == {
        "Night": "window",
        "Broken": "outage",
        "Tested": "must_run",
    }


@pytest.mark.parametrize(("history", "hours"), [((), []), ([(0,)], [0])])
def test_the_first_hour_has_changes_only_where_the_hour_before_is_known(history, hours):
    assert [hour for hour, _ in reasons(heat(plant_of(boiler()), 500, history=history), (1,))] == hours


@given(st.lists(st.tuples(st.tuples(*[st.integers(0, 2)] * 4), *[st.floats(0, 5000)] * 2), min_size=1, max_size=6))
def test_every_change_of_any_schedule_gets_a_reason(hours):
    units = boiler(count=2, min_run_h=2), absorber(count=2, min_rest_h=3), chiller(count=2), exchanger(count=2)
    problem = problem_of(plant_of(*units), [Load(cooling, hot) for _, cooling, hot in hours], history=[(1, 1, 1, 1)])
    counts = [(1, 1, 1, 1), *(counts for counts, _, _ in hours)]
    changes = explain(problem, schedule_of(counts[1:]))
    assert len(changes) == sum(counts[t][j] != counts[t + 1][j] for t in range(len(hours)) for j in range(4))
    assert all(change.reason[0].isupper() for change in changes)
