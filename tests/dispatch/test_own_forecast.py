"""The daemon's own forecast, the price outlook and the reserve, through the dispatcher."""

import math

import numpy as np
import pytest

from dhc_daemon.dispatch.forecasting.settings import ForecastingSettings
from dhc_daemon.documents.messages import Forecast, History, LoadReading, PeakRequest, TanksReading
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.dispatch.rig import MINUTE, SECOND, Rig, boilers, broken_planner, counts, heat_and_cold, heat_of
from tests.dispatch.site_simulator import real_solver
from tests.dispatch.test_rolling_plan import heat_pumps


def rig_for(source="own", plant=None, **rules):
    return Rig(plant, given={"forecasting": ForecastingSettings(source=source)}, **rules)


def daily(rig, time, mean=600.0):
    """A load that swings by a third each day, and never quite repeats."""
    hour = time.astimezone(rig.plant.zone).hour
    return mean * (1 + math.sin(hour / 24 * 2 * math.pi) / 3 + 0.01 * math.sin(time.timestamp()))


def send_history(rig, days=21, ending=0, *, more=False, settle=True, **columns):
    """Send days that end so many days ago. A column is a function of the time, or the mean of `daily`."""
    start = rig.plant.grid.step_start(rig.now) - (days + ending) * DAY
    times = [start + n * HOUR for n in range(24 * days)]
    columns = columns or {"hot_water_kw": 600.0}
    values = {n: [c(t) if callable(c) else daily(rig, t, c) for t in times] for n, c in columns.items()}
    return rig.send(History(start=start, columns=values, more=more), settle=settle)


def live(rig, span, load):
    """Run with a reading at the start of each hour. Return each hour's setpoints."""
    setpoints = []
    for _ in range(span // HOUR):
        rig.send(LoadReading(time=rig.now, hot_water_kw=load(rig.now)))
        setpoints.append(rig.view.setpoints)
        rig.run(HOUR)
    return setpoints


def planned(rig, plan):
    return pytest.approx([daily(rig, hour.time) for hour in plan.hours], rel=0.03)


def test_with_a_history_no_sender_is_needed_and_plans_are_ok():
    rig = rig_for()
    assert rig.view.setpoints is None
    assert "dhc send history" in rig.alarms["own_forecast_refused"]
    assert send_history(rig).status == "ok"
    assert (rig.today.status, rig.tomorrow.status, rig.view.setpoints.status, rig.alarms) == ("ok", "ok", "ok", {})
    assert heat_of(rig.tomorrow) == planned(rig, rig.tomorrow)


def test_the_history_and_the_forecast_survive_a_restart():
    rig = rig_for()
    send_history(rig)
    before = rig.view.setpoints
    rig.restart(settle=False)
    assert rig.view.setpoints == before
    assert rig.dispatcher.jobs(rig.now) == []
    rig.restart("2027-02-05 10:00")
    assert rig.tomorrow.status == "ok"
    assert heat_of(rig.tomorrow) == planned(rig, rig.tomorrow)


def test_it_learns_from_readings_alone():
    rig = rig_for()
    setpoints = live(rig, 4 * DAY, lambda time: daily(rig, time))
    assert not any(setpoints[:48])
    assert all(setpoints[72:])
    assert heat_of(rig.tomorrow) == pytest.approx([daily(rig, hour.time) for hour in rig.tomorrow.hours], rel=0.1)


def test_the_forecast_is_a_job_that_a_solve_waits_for_only_briefly():
    rig = rig_for("external")
    rig.forecast(700, settle=False)
    send_history(rig, more=True, settle=False)
    send_history(rig, settle=False)
    [job] = rig.dispatcher.jobs(rig.now)
    assert job.kind == "forecast"
    assert rig.dispatcher.jobs(rig.now) == []
    rig.tick(3 * SECOND)
    assert [each.kind for each in rig.dispatcher.jobs(rig.now)] == ["solve"]


def test_by_default_the_sender_wins_and_the_own_forecast_is_the_fallback():
    rig = rig_for("external")
    send_history(rig)
    rig.forecast(900)
    assert set(heat_of(rig.today)) == {900}
    assert rig.view.tomorrow is None
    assert rig.alarms == {}
    rig.jump("22:00")
    assert rig.tomorrow.status == "degraded"
    assert heat_of(rig.tomorrow) == planned(rig, rig.tomorrow)
    assert "dhc's own forecast" in rig.alarms["forecast_fallback"]


@pytest.mark.parametrize(("source", "kw"), [("own", 600), ("external_only", 900)])
def test_the_source_chooses_the_forecast(source, kw):
    rig = rig_for(source)
    send_history(rig)
    rig.forecast(900)
    rig.jump("22:00")
    assert np.mean(heat_of(rig.tomorrow)) == pytest.approx(kw, rel=0.02)


def test_a_weather_forecast_moves_the_load_of_any_plant():
    rig = rig_for()

    def outdoor_c(time):
        return 5 + 8 * math.sin(time.timestamp() / 86400 * 1.3)

    send_history(rig, 40, hot_water_kw=lambda time: 900 - 40 * outdoor_c(time), outdoor_c=outdoor_c)
    means = []
    for degrees in (-2, 12):
        assert rig.forecast(outdoor_c=degrees, hours=72).status == "ok"
        means.append(np.mean(heat_of(rig.tomorrow)))
    assert means == pytest.approx([980, 420], rel=0.1)
    assert rig.alarms == {}


def test_hourly_forecasts_do_not_make_the_units_hunt():
    rig, noise = rig_for(plant=boilers({"switch_cost": 500}, {"switch_cost": 500})), np.random.default_rng(1)
    send_history(rig, hot_water_kw=lambda time: daily(rig, time, 1000) * noise.normal(1, 0.02))
    setpoints = live(rig, 2 * DAY, lambda time: daily(rig, time, 1000) * noise.normal(1, 0.02))
    assert np.abs(np.diff([sum(each.units.values()) for each in setpoints])).sum() <= 4


@pytest.mark.parametrize(("mean", "cause"), [(0.0, "check the meters"), (0.6, "unit"), (600_000.0, "unit")])
def test_a_history_of_zeros_or_in_the_wrong_unit_commands_nothing(mean, cause):
    rig = rig_for()
    send_history(rig, hot_water_kw=mean)
    assert rig.view.setpoints is None
    assert cause in rig.alarms["own_forecast_refused"]
    send_history(rig)
    assert rig.units == {"B1": 1, "B2": 0}
    assert rig.alarms == {}


def test_a_meter_that_stays_silent_leaves_the_plant_running():
    rig = rig_for()
    send_history(rig)
    for day in ("2027-02-10", "2027-02-25", "2027-06-01"):
        rig.jump(f"{day} 10:00")
        assert rig.units["B1"] == 1
    assert rig.today.status == "degraded"
    assert {"own_forecast_refused", "forecast_fallback"} <= rig.alarms.keys()
    assert np.mean(heat_of(rig.today)) == pytest.approx(600, rel=0.3)


def test_a_load_that_is_shut_down_raises_an_alarm_and_yields_to_any_forecast():
    rig = rig_for(plant=heat_and_cold())
    send_history(rig, hot_water_kw=600.0, cooling_kw=0.0)
    assert "cooling_kw" in rig.alarms["load_shut_down"]
    assert rig.view.planned_load.cooling_kw == 0
    rig.forecast(700, cooling_kw=300)
    assert "load_shut_down" not in rig.alarms
    assert rig.view.planned_load.cooling_kw == 300


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"columns": {"hot_water": [1]}}, "did you mean 'hot_water_kw'"),
        ({"columns": {"hot_water_kw": [1, -1]}}, "cannot be -1"),
        ({"columns": {"hot_water_kw": [1]}, "step_minutes": 15}, "steps of 60 minutes"),
    ],
)
def test_a_bad_history_is_refused(keys, cause):
    rig = rig_for()
    assert cause in rig.send(History(start=rig.now - DAY, **keys)).error


def test_the_sender_of_an_old_history_is_warned():
    assert "from the last 31 days" in send_history(rig_for("external"), ending=40).warnings[0]


def test_both_forecasts_are_scored_against_the_meter():
    rig = rig_for("external", at="2027-01-20 00:00")
    send_history(rig)
    rig.forecast([1.2 * daily(rig, rig.now + n * HOUR) for n in range(48)])
    live(rig, DAY, lambda time: daily(rig, time))
    rig.restart()
    errors = rig.view.forecast_errors["hot_water_kw"]
    assert errors["external"] == pytest.approx(0.2, abs=0.001)
    assert 0 < errors["own"] < 0.02


def prices_of(plan):
    return [hour.electricity_price for hour in plan.hours]


def test_prices_past_the_last_known_one_follow_their_pattern_and_say_so():
    rig, prices = rig_for(), [10.0] * 12 + [30.0] * 12
    send_history(rig, hot_water_kw=600.0, electricity_price=lambda time: prices[time.astimezone(rig.plant.zone).hour])
    rig.forecast(electricity_price=prices)
    assert prices_of(rig.tomorrow) == pytest.approx(prices, rel=0.05)
    assert rig.tomorrow.status == "ok"
    assert {hour.outlook for hour in rig.tomorrow.hours} == {"the recent pattern of prices"}
    assert {hour.outlook for hour in rig.today.hours} == {None}


def test_the_pattern_outlasts_the_forecasts_that_gave_it():
    rig, prices = rig_for(), [10.0] * 12 + [30.0] * 12
    send_history(rig)
    rig.forecast(electricity_price=prices)
    for day in (22, 28):
        rig.jump(f"2027-01-{day} 10:00")
        rig.forecast(outdoor_c=5)
    assert prices_of(rig.tomorrow) == pytest.approx(prices, rel=0.1)


@pytest.mark.parametrize("has_history", [False, True])
def test_the_tariff_applies_with_no_history_and_after_prices_for_single_hours(has_history):
    rig = rig_for("external")
    if has_history:
        send_history(rig)
    rig.forecast(700, hours=48)
    tariff = prices_of(rig.tomorrow)
    rig.forecast(electricity_price=[math.nan] * 21 + [99.0] * 3 if has_history else 99.0)
    assert prices_of(rig.tomorrow) == tariff


@pytest.mark.parametrize(("reserve", "second"), [("fixed", [0, 0, 0]), ("forecast", [0, 1, 0])])
def test_the_reserve_keeps_a_unit_running_for_the_senders_bound(reserve, second):
    rig = rig_for("external", reserve=reserve)
    upper = rig.loads(hot_water_kw=[950] * 11 + [1200] + [950] * 12)
    rig.send(Forecast(loads=rig.loads(hot_water_kw=900), upper=upper))
    assert counts(rig.today, "B2")[:3] == second
    assert set(heat_of(rig.today)) == {900}
    rig.tick(2 * MINUTE)
    rig.forecast(900)
    assert not any(counts(rig.today, "B2"))


def test_a_quick_repair_keeps_the_reserve():
    rig = rig_for("external", reserve="forecast")
    rig.forecast(900)
    rig.planner = broken_planner
    rig.send(Forecast(loads=rig.loads(hot_water_kw=900), upper=rig.loads(hot_water_kw=[1200] * 12 + [950] * 12)))
    assert (rig.today.solver.name, counts(rig.today, "B2")[:3]) == ("repair", [1, 1, 0])


def test_the_reserve_takes_the_own_bound_where_none_is_sent():
    rig, noise = rig_for(reserve="forecast"), np.random.default_rng(1)
    send_history(rig, hot_water_kw=lambda _: noise.normal(920, 90))
    assert np.mean(heat_of(rig.tomorrow)) < 950
    assert all(counts(rig.tomorrow, "B2"))


def test_heat_in_a_tank_counts_as_reserve():
    running = {}
    for share in (0.0, 0.5):
        plant = heat_pumps(pump={"switch_cost": 1}, tank_keys={"charge_kw": 1})
        rig = Rig(plant, planner=real_solver, objective="cost", horizon_days=1, reserve="forecast")
        rig.send(TanksReading(time=rig.now, level={"T": share}), settle=False)
        rig.send(Forecast(loads=rig.loads(hot_water_kw=900), upper=rig.loads(hot_water_kw=1200)))
        running[share] = rig.units["HP"]
    assert running == {0.0: 2, 0.5: 1}


def under_a_peak(upper_kw, contracts=None):
    """Power is cheap only now, so the tank is charged as fast as the month's peak of 900 kW allows."""
    plant = heat_pumps(contracts=contracts or {"demand_charges": [{"price_per_kw": 100}]})
    rig = Rig(plant, planner=real_solver, objective="cost", horizon_days=1, replan_every_h=24, load_confirm_s=0)
    rig.send(PeakRequest(peak_kw=900), settle=False)
    loads = rig.loads(hot_water_kw=600, site_power_kw=500, electricity_price=[0.5] * 10 + [0.1] * 2 + [0.5] * 12)
    rig.send(Forecast(loads=loads, upper=rig.loads(site_power_kw=upper_kw)))
    return rig


@pytest.mark.parametrize(("upper_kw", "import_kw"), [(500, 900), (600, 850)])
def test_a_plan_leaves_room_under_the_peak_for_the_sites_power(upper_kw, import_kw):
    assert under_a_peak(upper_kw).today.hours[0].import_kw == pytest.approx(import_kw)


@pytest.mark.parametrize(("site_kw", "output_kw"), [(500.5, 1200), (502, 1194), (520, 1140)])
def test_a_measured_load_that_would_raise_the_peak_changes_the_setpoints(site_kw, output_kw):
    rig = under_a_peak(500)
    rig.tick(MINUTE)
    rig.send(LoadReading(time=rig.now, site_power_kw=site_kw))
    assert rig.view.setpoints.output_kw["HP"] == pytest.approx(output_kw)


def test_a_measured_load_that_would_bring_a_penalty_changes_the_setpoints():
    rig = under_a_peak(500, {"max_power": {"limit_kw": 900, "penalty": 10_000}})
    rig.tick(MINUTE)
    rig.send(LoadReading(time=rig.now, site_power_kw=520))
    assert rig.view.setpoints.output_kw["HP"] == pytest.approx(1140, abs=1)


def test_a_step_that_would_raise_the_peak_is_first_planned_with_the_present_error():
    """The plan wants a higher peak from 11:00, for a load that the meter does not bear out."""
    plant = heat_pumps(contracts={"demand_charges": [{"price_per_kw": 100}]}, tank_keys={"discharge_kw": 1})
    rig = Rig(plant, planner=real_solver, objective="cost", horizon_days=1, replan_every_h=24, load_confirm_s=0)
    rig.send(PeakRequest(peak_kw=300), settle=False)
    rig.forecast([600] * 11 + [1200] * 13, electricity_price=[0.5] * 11 + [0.1] + [0.5] * 12)
    rig.now += HOUR
    rig.dispatcher.decide([LoadReading(time=rig.now, hot_water_kw=1100)], rig.now)
    assert rig.view.planned_load.hot_water_kw == 1100


def test_under_a_demand_charge_a_load_with_a_tank_is_planned_high_but_shown_as_forecast():
    planned_kw = []
    for contracts in ({}, {"demand_charges": [{"price_per_kw": 100}]}):
        rig, noise = rig_for(plant=heat_pumps(contracts=contracts), objective="cost"), np.random.default_rng(1)
        send_history(rig, hot_water_kw=lambda _, noise=noise: noise.normal(600, 60), settle=False)
        [job] = rig.dispatcher.jobs(rig.now)
        rig.dispatcher.finish(job.run(), rig.now)
        planned_kw.append(rig.view.planned_load.hot_water_kw)
        rig.dispatcher.receive(LoadReading(time=rig.now, hot_water_kw=600), "test", rig.now)
        assert rig.view.measured.loads["hot_water_kw"].forecast == planned_kw[0]
        assert rig.view.load_trend.forecast[len(rig.view.load_trend.measured)].hot_water_kw < planned_kw[0] + 30
    assert 30 < planned_kw[1] - planned_kw[0] < 90
