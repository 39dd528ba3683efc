from datetime import date

import numpy as np
import pytest

from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_start
from dhc_daemon.model.step import commitment_of
from dhc_daemon.study.period import Period
from dhc_daemon.study.stage import stage
from dhc_daemon.study.staging.rule import StagingRule
from dhc_daemon.study.staging.start_order import monthly_merit_order, stage_by_start_order
from tests.support.plants import absorber, boiler, chiller, plant_of, problem_of, tank, unit

PAIR = plant_of(chiller("dear", power_kw=300), chiller("cheap"))


def staged(plant, cooling_kw, rule=None, heat_kw=0.0):
    problem = problem_of(plant, [Load(cooling_kw=kw, hot_water_kw=heat_kw) for kw in cooling_kw])
    return list(commitment_of(stage_by_start_order(problem, rule or StagingRule())))


def test_the_cheaper_unit_leads_and_the_second_stops_only_once_the_load_has_fallen_by_the_margin():
    assert staged(PAIR, [900, 960, 900, 860, 840, 900, 0]) == [(0, 1), (1, 1), (1, 1), (1, 1), (0, 1), (0, 1), (0, 0)]


def test_the_order_and_the_band_can_be_overridden():
    assert staged(PAIR, [700, 900, 700, 400], StagingRule(("dear",), 0.5, 0.8)) == [(1, 0), (1, 1), (1, 1), (1, 0)]


def test_the_merit_order_follows_the_months_prices():
    tariff = {"gas_price": [1.0] * 6 + [0.5] * 6, "electricity_price": 0.25}
    plant = plant_of(absorber(), chiller(), boiler(), tariff=tariff)
    assert [monthly_merit_order(plant, date(2026, month, 1))[0] for month in (1, 7)] == [1, 0]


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


def staged_period(plant, days=4, **columns):
    """Each column gives one day's 24 values."""
    first = date(2026, 1, 5)
    series = {name: np.tile(np.array(values, float), days) for name, values in columns.items()}
    period = Period.of(plant, TimeSeries(day_start(first, plant.zone), series), first, first + (days - 1) * DAY)
    return evaluate(period.span, stage(period, StagingRule()))


CHEAP_NIGHTS = [0.1] * 8 + [0.3] * 16
TANK_PLANT = unit("heat_pump", "HP", cop=3), boiler(medium="hot_water", gas_m3_per_h=150)


def test_a_tank_is_charged_in_cheap_hours_by_the_cheap_unit_and_ends_as_it_began():
    ran = staged_period(plant_of(*TANK_PLANT, tanks=[tank()]), hot_water_kw=[500] * 24, electricity_price=CHEAP_NIGHTS)
    flows = [decision.flow_kw[0] for decision in ran.schedule[24:48]]
    assert flows == pytest.approx([-500] * 8 + [500] * 8 + [0] * 8)
    assert (ran.gas_m3, *ran.end_state.levels_kwh) == pytest.approx((0, 2000))
    assert not any(ran.faults)


def test_charging_does_not_raise_the_months_peak():
    plant = plant_of(*TANK_PLANT, tanks=[tank()], contracts={"demand_charges": [{"price_per_kw": 9}]})
    ran = staged_period(plant, hot_water_kw=[500] * 24, electricity_price=CHEAP_NIGHTS)
    assert max(operation.import_kw for operation in ran.operations[:48]) == pytest.approx(500 / 3)


def test_a_tank_is_filled_ahead_of_a_load_that_the_units_cannot_carry():
    plant = plant_of(unit("heat_pump", cop=3), tanks=[tank()])
    assert not any(
        staged_period(plant, 8, hot_water_kw=[500] * 17 + [1800] * 4 + [500] * 3).operations[t].unserved_kw
        for t in range(120)
    )


def test_the_merit_order_follows_the_hours_price_but_not_for_a_unit_that_is_costly_to_start():
    loads = {"hot_water_kw": [500] * 24, "electricity_price": [0.1] * 20 + [0.9] * 4}
    quick, slow = (plant_of(unit("heat_pump", cop=3, start_cost=cost), TANK_PLANT[1]) for cost in (0, 50))
    assert staged_period(quick, 1, **loads).commitment == ((1, 0),) * 20 + ((0, 1),) * 4
    assert staged_period(slow, 1, **loads).commitment == ((1, 0),) * 24
