from datetime import date

import numpy as np
import pytest

from dhc_daemon.dispatch.control.load_tracking import DRIFT
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import day_start
from dhc_daemon.model.step import commitment_of
from dhc_daemon.solver import Options
from dhc_daemon.study import replay
from dhc_daemon.study.backtest import backtest
from dhc_daemon.study.forecasts import Forecasts, with_error
from dhc_daemon.study.period import Period
from dhc_daemon.study.results import Policy
from dhc_daemon.study.sample_loads import sample_loads
from dhc_daemon.study.satisficing import Satisficer
from tests.support.plants import chiller, plant_named, plant_of, tank, unit
from tests.support.studies import steady_period, two_way_plant

COST = Options(Objective.COST, effort=0.1)


def test_the_policies_differ_as_they_do_by_hand():
    period = steady_period(two_way_plant(1500, 2000), date(2026, 1, 28), 4, 27 * 1500)
    paper, year, ignore, staging = backtest(period, list(Policy)[:4], COST).policies.values()
    assert ignore.bill.total == staging.bill.total == pytest.approx(96 * 90 + 4 * 2000)
    assert (ignore.shortfall_m3, ignore.bill.min_gas_penalty) == pytest.approx((4 * 1500 - 96 * 40, 4 * 2000))
    assert paper.bill.total == pytest.approx(96 * 90 + 31 * 20)
    assert paper.shortfall_m3 == year.shortfall_m3 == 0
    assert year.bill.total < ignore.bill.total


def test_the_gas_used_before_steers_paper_but_is_in_no_bill():
    period = steady_period(two_way_plant(1500, 2000), date(2026, 1, 30), 2, gas_used_m3=31 * 1500)
    paper = backtest(period, [Policy.PAPER], COST).policies[Policy.PAPER]
    assert (paper.gas_m3, paper.bill.min_gas_penalty) == pytest.approx((48 * 40, 2 * 2000))


def test_each_contract_year_is_billed_by_itself():
    period = steady_period(two_way_plant(1000, 50, first_month=4), date(2026, 3, 30), 3, hot_water_kw=[400, 400, 900])
    result = backtest(period, [Policy.STAGING], COST)
    assert [term.threshold_m3 for term in result.gas_terms] == pytest.approx([2000, 1000])
    assert result.policies[Policy.STAGING].bill.min_gas_penalty == pytest.approx(100)


def test_a_low_forecast_leaves_load_unserved_only_without_the_load_meter():
    period = steady_period(
        plant_of(chiller(count=2, aux_kw=50)), date(2026, 1, 1), 2, cooling_kw=[900, 1200], hot_water_kw=[0, 0]
    )
    low = Forecasts(TimeSeries(period.loads.start, {"cooling_kw": np.full(48, 900.0)}), "low forecasts")
    blind = backtest(period, [Policy.PAPER], COST, forecasts=low, open_loop=True).policies[Policy.PAPER]
    assert (blind.unserved_hours, blind.unserved_kwh, blind.starts) == (24, 24 * 200, 0)
    for ran in backtest(period, [Policy.PAPER, Policy.STAGING], COST, forecasts=low).policies.values():
        assert (ran.unserved_hours, ran.starts) == (0, 1)


def test_a_day_without_a_forecast_runs_on_the_daemons_fallback():
    period = steady_period(two_way_plant(), date(2026, 1, 1), 3)
    first_day = TimeSeries(period.loads.start, {name: values[:24] for name, values in period.loads.columns.items()})
    result = backtest(period, [Policy.IGNORE], COST, forecasts=Forecasts(first_day, "one day"), open_loop=True)
    assert set(commitment_of(result.policies[Policy.IGNORE].schedule)) == {(1, 0, 1)}


@pytest.mark.parametrize(("first", "hours"), [(date(2026, 3, 7), 47), (date(2026, 10, 31), 49)])
def test_every_hour_of_a_clock_change_is_run_and_minimum_runs_hold_over_midnight(first, hours):
    plant = plant_named("campus_min_run")
    period = Period.of(plant, sample_loads(plant, first, 2), first, date.fromordinal(first.toordinal() + 1))
    ran = backtest(period, [Policy.IGNORE], COST).policies[Policy.IGNORE]
    assert (len(ran.schedule), ran.unserved_hours) == (hours, 0)
    assert not any(day.early_switches for day in period.follow(ran.schedule))


def test_a_search_that_fails_stops_the_backtest(monkeypatch):
    monkeypatch.setattr(replay, "solve", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        backtest(steady_period(two_way_plant(), date(2026, 1, 1), 2), list(Policy), COST)


def test_forecast_error_has_the_size_asked_for_no_bias_and_leaves_prices_alone():
    loads = steady_period(two_way_plant(), date(2026, 1, 1), 1).loads
    loads = TimeSeries(loads.start, {"cooling_kw": np.ones(20_000), "electricity_price": np.ones(20_000)})
    columns = with_error(loads, 0.05, seed=0).loads.columns
    assert (columns["cooling_kw"].mean(), columns["cooling_kw"].std()) == pytest.approx((1, 0.05), abs=0.004)
    assert set(columns["electricity_price"]) == {1.0}


def days_with_a_tank():
    pumps = unit("heat_pump", count=2, cop=3)
    plant = plant_of(pumps, tanks=[tank()], model={"load_sharing": "optimal", "min_load_rate": 0})
    start, prices = day_start(date(2026, 1, 1), plant.zone), np.tile([0.1] * 8 + [0.5] * 16, 4)
    loads = TimeSeries(start, {"hot_water_kw": np.full(96, 900.0), "electricity_price": prices})
    return Period.of(plant, loads, date(2026, 1, 1), date(2026, 1, 4))


def test_on_perfect_forecasts_a_tank_is_run_as_well_as_in_hindsight():
    planned, best = backtest(days_with_a_tank(), [Policy.PAPER, Policy.HINDSIGHT], COST).policies.values()
    assert planned.bill.total == pytest.approx(best.bill.total)


def test_on_wrong_forecasts_the_load_is_served_the_tank_returns_and_the_run_repeats():
    period = days_with_a_tank()
    wrong = with_error(period.loads, 0.2, seed=1)
    ran, again = (backtest(period, [Policy.PAPER], COST, forecasts=wrong).policies[Policy.PAPER] for _ in range(2))
    assert (ran.unserved_hours, ran.schedule) == (0, again.schedule)
    assert ran.tank_shortfall_kwh <= DRIFT * period.span.steps[-1].load.hot_water_kw  # The tank follows the last step.


def test_satisficing_replays_a_plant_with_a_tank():
    study = Satisficer(period := days_with_a_tank(), COST)
    study.solve((1.0, 1.0))
    assert len(study.accept(0).day_by_day.outcome.schedule) == len(period.span.steps)
