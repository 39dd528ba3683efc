from datetime import date

from dhc_daemon.model.loads import Load
from dhc_daemon.solver import Options
from dhc_daemon.study.merit_order import merit_order
from dhc_daemon.study.staging import Staging
from tests.support.plants import absorber, boiler, chiller, plant_of, problem_of

PAIR = plant_of(chiller("dear", power_kw=300), chiller("cheap"))


def staged(plant, cooling_kw, rule=None, heat_kw=0.0):
    problem = problem_of(plant, [Load(cooling_kw=kw, hot_water_kw=heat_kw) for kw in cooling_kw])
    return list((rule or Staging())(problem, Options()).evaluation.commitment)


def test_the_cheaper_unit_leads_and_the_second_stops_only_once_the_load_has_fallen_by_the_margin():
    assert staged(PAIR, [900, 960, 900, 860, 840, 900, 0]) == [(0, 1), (1, 1), (1, 1), (1, 1), (0, 1), (0, 1), (0, 0)]


def test_the_order_and_the_band_can_be_overridden():
    assert staged(PAIR, [700, 900, 700, 400], Staging(("dear",), 0.5, 0.8)) == [(1, 0), (1, 1), (1, 1), (1, 0)]


def test_the_merit_order_follows_the_months_prices():
    tariff = {"gas_price": [1.0] * 6 + [0.5] * 6, "electricity_price": 0.25}
    plant = plant_of(absorber(), chiller(), boiler(), tariff=tariff)
    assert [merit_order(plant, date(2026, month, 1))[0] for month in (1, 7)] == [1, 0]


def test_it_starts_an_absorber_and_a_boiler_rather_than_pass_a_power_limit():
    contracts = {"max_power": {"limit_kw": 250, "penalty": 100}}
    plant = plant_of(chiller(count=2), absorber(), boiler(), contracts=contracts)
    assert staged(plant, [800, 1800]) == [(1, 0, 0), (1, 1, 1)]


def test_it_takes_a_small_unit_rather_than_run_a_large_one_under_its_floor():
    plant = plant_of(chiller("large"), chiller("small", capacity_kw=200, power_kw=80))
    assert staged(plant, [100, 500]) == [(0, 1), (1, 0)]


def test_heat_comes_before_absorption_cooling():
    plant = plant_of(absorber(steam_kw=400), chiller(), boiler())
    assert staged(plant, [900], heat_kw=900) == [(0, 1, 1)]


def test_it_keeps_a_minimum_run_but_breaks_a_rest_to_serve_the_load():
    plant = plant_of(chiller("lead"), chiller("lag", power_kw=300, min_run_h=2, min_rest_h=3))
    assert [lag for _, lag in staged(plant, [500, 1500, 500, 500, 980, 1500])] == [0, 1, 1, 0, 0, 1]
