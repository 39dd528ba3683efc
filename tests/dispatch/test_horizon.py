import math
from datetime import UTC
from itertools import pairwise

import pytest

from dhc_daemon.dispatch.gas.year import Outlook
from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.state.store import Change, Planned, Published
from dhc_daemon.documents.messages import Forecast, GasRequest, ReferenceRequest, ReplanRequest
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import HOUR
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, SECOND, Rig, boilers, counts, heat_of
from tests.support.plants import boiler, plant_of


def test_a_forecast_in_mid_hour_is_planned_from_that_hour_and_past_hours_stay():
    rig = Rig(at="2027-01-20 08:30")
    rig.forecast(500)
    rig.run("10:07:23")
    before = rig.today
    rig.forecast(1500)
    assert rig.today.hours[:2] == before.hours[:2]
    assert heat_of(rig.today) == [500] * 2 + [1500] * 14
    assert (rig.view.setpoints.valid_from, rig.view.setpoints.valid_until) == (rig.time("10:00"), rig.time("11:00"))
    assert rig.today.hours[2].switch_cost == 1


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("Europe/Berlin", "2027-03-28", 23),
        ("Europe/Berlin", "2026-10-25", 25),
        ("Asia/Kolkata", "2027-03-28", 24),
        ("America/St_Johns", "2026-11-01", 25),
        ("America/Havana", "2026-11-01", 25),
    ],
)
def test_each_hour_of_an_odd_day_has_one_setpoint_and_its_gas_counts_once(zone, day, hours):
    rig = Rig(boilers(timezone=zone), f"{day} 00:00", day_ahead_at="02:30")
    rig.forecast(500, hours=50)
    assert len(rig.today.hours) == hours
    setpoints = [rig.view.setpoints, *rig.run(hours * HOUR)]
    assert [entry.setpoints for entry in rig.history(Published)] == setpoints
    assert all(one.valid_until == next_one.valid_from for one, next_one in pairwise(setpoints))
    assert (setpoints[-1].valid_from.hour, setpoints[-1].valid_from.minute) == (0, 0)
    assert rig.view.gas.used_before_today_m3 == pytest.approx(50 * hours)


def test_windows_follow_the_plants_clock_and_not_the_forecasts():
    peak = {"peak_cut": {"limit_kw": 5, "penalty": 1, "hours": "13:00-16:00"}}
    rig = Rig(boilers(timezone="Asia/Tokyo", contracts=peak))
    rig.send(Forecast(loads=TimeSeries(rig.time("00:00").astimezone(UTC), rig.loads(hot_water_kw=500).columns)))
    assert [f"{h.time:%H%z}" for h in rig.today.hours if h.power_limits_kw] == ["13+0900", "14+0900", "15+0900"]


def test_a_period_that_wraps_midnight_prices_a_re_plan_just_after_it():
    tariff = {"gas_price": 1, "electricity_price": 0.3, "periods": [{"hours": "22:00-06:00", "electricity_price": 0.1}]}
    rig = Rig(boilers(tariff=tariff), "2027-01-20 00:02")
    rig.forecast(500)
    assert [hour.electricity_price for hour in rig.today.hours[:7]] == [0.1] * 6 + [0.3]


def test_the_alarm_for_several_overloaded_hours_says_until_when_and_how_much_at_worst():
    rig = Rig()
    rig.forecast([{14: 2200, 15: 2500, 18: 2100}.get(hour, 500) for hour in range(24)])
    rest = "for 3 h between then and 2027-01-20 19:00, at worst 500 kW at 2027-01-20 15:00."
    assert rig.alarms["unserved_load"].endswith(rest)


def test_overload_gives_a_degraded_plan_that_names_hour_medium_and_kw():
    rig = Rig()
    rig.forecast([2200 if hour == 14 else 500 for hour in range(24)])
    assert (rig.today.status, rig.view.setpoints.status) == ("degraded", "ok")
    assert "2027-01-20 14:00: 200 kW of heat" in rig.alarms["unserved_load"]
    assert rig.run("14:00")[-1].status == "degraded"
    rig.run("15:00")
    assert not rig.alarms


def test_tomorrow_is_planned_once_covered_from_where_today_ends():
    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-01-20 00:00")
    rig.forecast([500] * 23 + [1500] + [500] * 23)
    assert rig.view.tomorrow is None
    rig.forecast([500], start="2027-01-21 23:00")
    assert rig.tomorrow.running_before == {"B1": 1, "B2": 1}
    assert rig.tomorrow.min_gas.used_m3 == pytest.approx(19_000 + rig.today.totals.gas_m3)


def test_days_that_go_as_planned_take_one_solve_each():
    rig = Rig(boilers({"min_run_h": 3}, contracts=GAS_CONTRACT), "2027-01-30 00:00")
    rig.forecast([500, 1500, 300] * 32)
    rig.run("2027-02-01 12:00")
    assert [str(problem.day) for problem, _ in rig.solved] == ["2027-01-30", "2027-01-31", "2027-02-01", "2027-02-02"]


def test_tomorrow_is_planned_again_at_day_ahead_with_the_latest_tally():
    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-01-20 21:00", day_ahead_at="21:45")
    rig.meter(0)
    rig.forecast(500, hours=48)
    before = rig.tomorrow
    rig.run("21:30")
    rig.meter(125)
    assert rig.tomorrow == before
    assert rig.dispatcher.next_due(rig.now) == rig.time("21:45")
    rig.run("21:45")
    assert rig.view.tomorrow.cause == Cause.DAY_AHEAD
    assert rig.tomorrow.min_gas.used_m3 == pytest.approx(before.min_gas.used_m3 + 100)


def test_each_day_of_a_forecast_across_the_months_end_has_its_own_tally_and_peak():
    peak = {"peak_cut": {"limit_kw": 5, "penalty": 1, "months": [2]}}
    rig = Rig(boilers(contracts=GAS_CONTRACT | peak), "2027-01-31 10:00")
    rig.forecast(500, hours=48)
    assert (rig.today.min_gas.used_m3, rig.tomorrow.min_gas.used_m3) == pytest.approx((30_000, 0))
    assert rig.tomorrow.min_gas.daily_threshold_m3 == pytest.approx(31_000 / 28)
    assert [any(hour.power_limits_kw for hour in plan.hours) for plan in (rig.today, rig.tomorrow)] == [False, True]


def test_hourly_re_plans_chase_only_the_gas_that_is_still_missing():
    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-01-31 00:00")
    rig.send(GasRequest(used_before_today_m3=30_700.0))
    rig.forecast(500)
    for hour in range(8):
        rig.meter(50 * hour)
        rig.send(ReplanRequest())
        assert rig.solved[-1][0].gas_needed_m3 == pytest.approx(max(0, 300 - 50 * hour))
        rig.run(HOUR)


def test_a_meter_that_falls_behind_the_plan_brings_one_re_plan_an_hour():
    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-01-20 00:00")
    rig.meter(0)
    rig.forecast(420)
    for minutes in range(10, 120, 10):
        rig.jump(rig.time("00:00") + minutes * MINUTE)
        rig.meter(minutes / 3)
    assert [entry.cause for entry in rig.history(Planned)] == [Cause.FIRST, Cause.TALLY]


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        (ReferenceRequest(reference=(1.0, 0.8)), Cause.REFERENCE),
        (GasRequest(used_before_today_m3=100.0), Cause.CORRECTION),
        (ReplanRequest(), Cause.REQUEST),
    ],
)
def test_a_request_re_plans_today_and_then_tomorrow(request_, cause):
    rig = Rig(boilers(contracts=GAS_CONTRACT))
    rig.forecast(500, hours=48)
    assert rig.send(request_).status == "ok"
    assert [problem.day.day for problem, _ in rig.solved] == [20, 21, 20, 21]
    assert rig.view.today.cause == rig.view.tomorrow.cause == cause


def test_stored_levels_win_also_when_another_process_stores_them():
    rig = Rig(reference=(0.5, 0.5))
    rig.forecast(500)
    rig.send(ReferenceRequest(reference=(1.0, 0.9)))
    rig.restart()
    assert rig.view.reference == (1.0, 0.9)
    rig.store.commit(Change(reference=(0.7, 1.0)))
    rig.run(3 * SECOND)
    assert [options.reference for _, options in rig.solved] == [(0.5, 0.5), (1.0, 0.9), (0.7, 1.0)]


def test_the_open_hours_get_what_is_left_of_a_whole_days_goals():
    rig = Rig(at="2027-01-20 12:00", goal_cost=(1200, 2400))
    rig.forecast(500)
    rig.run("14:00")
    rig.send(ReplanRequest())
    assert [options.goal_cost for _, options in rig.solved] == [(600, 1200), (500, 1100)]


def test_a_tick_again_changes_nothing():
    rig = Rig()
    rig.forecast(500, hours=48)
    rig.run("11:00")
    view, commits = rig.view, rig.store.commits
    rig.tick(0 * SECOND)
    assert (rig.view, rig.store.commits, rig.dispatcher.jobs(rig.now)) == (view, commits, [])


def test_a_restart_gives_the_running_hours_setpoints_with_no_solve():
    rig = Rig()
    rig.forecast([500 if hour <= 10 else 1500 for hour in range(24)])
    before = rig.view.setpoints
    rig.restart("10:40")
    assert rig.view.setpoints == before
    assert len(rig.solved) == len(rig.history(Published)) == 1


def test_todays_plan_starts_at_the_first_hour_that_was_published():
    rig = Rig()
    rig.forecast(500, hours=48)
    rig.restart("2027-01-21 07:30", settle=False)
    assert rig.today.hours[0].time == rig.view.setpoints.valid_from == rig.time("07:00")
    rig.run("09:00")
    assert (rig.today.hours[0].time, rig.today.solver.name) == (rig.time("07:00"), "test")


def test_advice_is_not_dispatch():
    rig = Rig(mode="advisory")
    rig.forecast(500)
    assert (rig.view.setpoints.mode, rig.view.dispatching) == ("advisory", False)
    rig.restart(mode="auto")
    assert (rig.view.setpoints.mode, rig.view.dispatching) == ("auto", True)


@pytest.mark.parametrize("by_restart", [True, False])
def test_a_derated_boiler_brings_a_new_plan(by_restart):
    rig = Rig()
    rig.forecast(900)
    rig.run(MINUTE)
    derated = boilers({"capacity_kw": 600, "gas_m3_per_h": 60})
    if by_restart:
        rig.restart(plant=derated)
    else:
        rig.dispatcher.change_plant(derated, rig.now)
    rig.forecast(900)
    assert all(hour.capacity_kw["steam"] >= 900 and hour.units["B2"] for hour in rig.today.hours)
    assert rig.view.today.cause == Cause.PLANT


def test_a_renamed_and_a_removed_type_leave_the_setpoints_at_once():
    rig = Rig()
    rig.forecast(900, hours=48)
    rig.run("12:30")
    rig.restart(plant=plant_of(boiler("New", min_run_h=3)), settle=False)
    assert rig.units == {"New": 1}
    evaluate(rig.view.tomorrow.problem, rig.view.tomorrow.schedule)
    rig.run("13:00")
    assert [list(hour.units) for hour in rig.today.hours[:3]] == [["B1", "B2"], ["B1", "B2"], ["New"]]
    assert counts(rig.tomorrow, "New") == [1] * 24


@pytest.mark.parametrize("zone", ["Asia/Tokyo", "America/Chicago", "Asia/Kolkata"])
def test_a_change_of_time_zone_re_plans_on_the_new_clock(zone):
    rig = Rig(at="2027-01-20 04:00")
    rig.forecast(900, start="2027-01-19 00:00", hours=96)
    rig.run("10:10")
    rig.restart(plant=boilers(timezone=zone))
    rig.forecast(800, hours=48)
    assert {str(hour.time.astimezone(rig.plant.zone).date()) for hour in rig.today.hours} == {"2027-01-20"}
    assert all(rig.run(24 * HOUR))


def test_a_clock_that_starts_in_1970_costs_one_plan_and_loses_nothing():
    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-01-20 10:10")
    rig.send(GasRequest(used_before_today_m3=123.0))
    rig.forecast(500)
    before = rig.units
    rig.restart("1970-01-01 00:00")
    assert {"clock_jumped", "no_setpoints"} <= rig.alarms.keys()
    rig.jump("2027-01-20 10:12")
    assert (rig.units, rig.view.gas.used_before_today_m3, len(rig.solved)) == (before, 123, 2)
    rig.run("11:13")
    assert not rig.alarms


def test_a_forecast_that_came_in_1970_is_taken_when_the_clock_is_set():
    rig = Rig(at="1970-01-01 00:00")
    assert "check both clocks" in rig.forecast(500, start="2027-01-20 00:00", retained=True).error
    rig.jump("2027-01-20 10:12")
    assert (rig.units, len(rig.solved)) == ({"B1": 1, "B2": 0}, 1)


@pytest.mark.parametrize("at", ["2027-01-20 10:30", "2027-01-21 01:30"])
def test_a_clock_that_steps_back_costs_one_plan_and_setpoints_go_on(at):
    rig = Rig(at="2027-01-20 05:00", day_ahead_at="23:59")
    rig.forecast(500)
    rig.run(at)
    units, solves = rig.units, len(rig.solved)
    rig.tick(-2 * HOUR)
    assert (rig.view.setpoints.valid_from, rig.units) == (rig.now - 30 * MINUTE, units)
    rig.run(MINUTE)
    assert len(rig.solved) == solves + 1
    rig.forecast(1500)
    assert rig.units == {"B1": 1, "B2": 1}
    assert all(rig.run(3 * HOUR))


def test_a_slip_of_the_clock_does_not_bring_back_the_hour_before():
    rig = Rig()
    rig.forecast(500)
    rig.run("11:00:01")
    rig.tick(-3 * SECOND)
    assert (rig.view.setpoints.valid_from.hour, rig.alarms, len(rig.solved)) == (11, {}, 1)


def test_a_clock_that_runs_off_and_comes_back_loses_nothing():
    rig = Rig(boilers(contracts=GAS_CONTRACT))
    rig.meter(0, "2027-01-01 00:00")
    rig.meter(4660)
    rig.forecast([500] * 24 + [700] * 48)
    rig.jump("2099-01-01 00:00")
    rig.jump("2027-01-20 10:05")
    assert (rig.metered, rig.today.status, set(heat_of(rig.tomorrow))) == (pytest.approx(4660), "ok", {700})


def test_the_year_policy_plans_with_the_outlooks_discount_and_warns():
    asked = []

    def outlook(plant, day, used_m3, seen, *, steering):
        asked.append((used_m3, [(s.day.day, s.discount, s.gas_m3) for s in seen], steering))
        return Outlook(0.2, 123_456.0, "The gas contract is at risk.", given_up=False)

    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-02-01 00:00", given={"gas_outlook": outlook}, gas_policy="year")
    rig.forecast(500, settle=False)
    assert not asked
    rig.jump("00:00")
    rig.run("2027-02-02 00:00")
    rig.restart()
    rig.forecast(500)
    assert asked[-1] == (pytest.approx(32_200), [(1, 0.2, pytest.approx(1200)), (2, 0, None)], True)
    assert (rig.solved[-1][0].gas_discount, rig.solved[-1][0].chase_gas) == (0.2, False)
    gas = rig.view.gas
    assert (gas.discount, gas.projected_year_m3, gas.daily_threshold_m3 > 0) == (0.2, 123_456, True)
    assert list(rig.alarms) == ["gas_contract_at_risk"]


def test_a_day_is_planned_even_if_the_outlook_fails():
    given = {"gas_outlook": lambda *_, **__: math.sqrt(-1)}
    rig = Rig(boilers(contracts=GAS_CONTRACT), given=given, gas_policy="year")
    rig.forecast(500)
    assert (rig.today.solver.name, [warning.code for warning in rig.today.warnings]) == ("test", ["no_gas_outlook"])
