"""The rolling plan of a plant with a tank, made by the real solver."""

from dataclasses import replace

import pytest

from dhc_daemon.dispatch.state.store import Planned
from dhc_daemon.documents.messages import LoadReading, MustRunRequest, OutageRequest, PeakRequest, TanksReading
from dhc_daemon.model.evaluation import evaluate
from tests.dispatch.rig import MINUTE, Rig, broken_planner
from tests.dispatch.site_simulator import real_solver
from tests.support.plants import boiler, plant_of, tank, unit

DEAR_DAYS = [0.1] * 8 + [0.5] * 12 + [0.1] * 4
OPTIMAL = {"load_sharing": "optimal", "min_load_rate": 0}


def heat_pumps(*more, model=None, tank_keys=None, **keys):
    pumps = unit("heat_pump", "HP", **{"count": 2, "cop": 3, **keys.pop("pump", {})})
    return plant_of(pumps, *more, tanks=[tank(**tank_keys or {})], model=OPTIMAL | (model or {}), **keys)


def started(plant=None, at="2027-01-20 10:00", days=2, prices=DEAR_DAYS, **rules):
    rig = Rig(plant or heat_pumps(), at, planner=real_solver, **{"objective": "cost", "horizon_days": 3, **rules})
    rig.forecast(600, hours=24 * days, electricity_price=(prices * days)[: 24 * days])
    return rig


def levels(plan):
    return [step.tanks["T"].level_kwh for step in plan.hours]


def flows(plan):
    return [step.tanks["T"].flow_kw for step in plan.hours]


def test_today_and_tomorrow_are_slices_and_later_days_say_what_they_rest_on():
    rig = started()
    horizon = rig.view.horizon
    assert (horizon.days, horizon.status, horizon.hours[:38]) == (3, "ok", rig.today.hours + rig.tomorrow.hours)
    assert horizon.hours[37].outlook is None
    assert horizon.hours[38].outlook.startswith("the loads of 2027-01-21")
    assert not {"forecast_fallback", "unserved_load"} & rig.alarms.keys()
    assert rig.tomorrow.hours[0].marginal_cost["hot_water"] == pytest.approx(0.1 / 3)
    assert rig.history(Planned)[-1].plan == rig.today


def test_tomorrow_degrades_the_plan_only_once_it_is_due():
    rig = started(at="2027-01-20 21:00", days=1)
    assert (rig.view.horizon.status, rig.view.tomorrow) == ("ok", None)
    rig.run("22:00")
    assert (rig.view.horizon.status, rig.today.status, rig.tomorrow.status) == ("degraded", "ok", "degraded")


def test_setpoints_give_outputs_flows_and_the_follower():
    setpoints = started(at="2027-01-20 19:00").view.setpoints
    assert (setpoints.output_kw, setpoints.tanks["T"].flow_kw) == ({"HP": 0}, 600)
    assert setpoints.follows == {"hot_water": "T"}


def test_the_plan_is_made_anew_each_hour_from_the_last_one_and_a_restart_changes_nothing():
    rig = started(heat_pumps(model={"step_minutes": 15}), "2027-01-20 22:30", horizon_days=2)
    assert all(rig.run("2027-01-21 01:15"))
    assert [f"{problem.steps[0].time:%H:%M}" for problem, _ in rig.solved] == ["22:30", "23:30", "00:00", "01:00"]
    before = rig.view
    rig.restart()
    assert (rig.view.setpoints, rig.view.horizon, len(rig.solved)) == (before.setpoints, before.horizon, 4)
    assert evaluate(rig.view.today.problem, rig.view.today.schedule).faults.unserved_heat_kwh == 0


@pytest.mark.parametrize("share", [0.02, 0.48, 1.01])
def test_a_measured_level_starts_the_plan_as_it_is(share):
    rig = started(heat_pumps(tank_keys={"min_level": 0.05}))
    rig.send(TanksReading(time=rig.now, level={"T": share}))
    plan = rig.view.horizon
    assert levels(plan)[0] + flows(plan)[0] == pytest.approx(4000 * share)
    assert 199 < min(levels(plan)) <= max(levels(plan)) < 4001


def test_a_tank_that_is_found_empty_is_replaced_by_a_unit_even_with_no_solver():
    rig = started(at="2027-01-20 19:00")
    rig.planner = broken_planner
    rig.tick(10 * MINUTE)
    rig.send(TanksReading(time=rig.now, level={"T": 0.0}))
    assert (rig.view.setpoints.output_kw, rig.view.setpoints.tanks["T"].flow_kw) == ({"HP": 600}, 0)


def test_a_load_that_the_tank_can_carry_starts_nothing_and_one_that_it_cannot_does():
    rig = started(at="2027-01-20 19:00", load_confirm_s=0)
    for kw, running in ((900.0, 0), (1500.0, 1)):
        rig.tick(MINUTE)
        rig.send(LoadReading(time=rig.now, hot_water_kw=kw))
        assert rig.units == {"HP": running}


def test_a_tank_out_of_service_has_no_flow_and_does_not_follow():
    rig = started()
    assert rig.send(OutageRequest(unit="T", until=rig.time("2027-01-21 00:00"))).status == "ok"
    assert (set(flows(rig.today)), rig.view.setpoints.follows) == ({0}, {"hot_water": "HP"})
    assert any(flows(rig.tomorrow))
    assert "order_orphaned" not in rig.alarms
    assert "is a tank" in rig.send(MustRunRequest(unit="T")).error


def test_dear_last_hours_do_not_drain_the_tank():
    rig = started(days=3, prices=[0.1] * 66 + [5.0] * 6)
    assert levels(rig.view.horizon)[-1] >= 1999


def test_a_start_in_the_last_hour_pays_for_its_whole_minimum_run():
    keys = {"medium": "hot_water", "gas_m3_per_h": 100, "min_load_rate": 0.5, "min_run_h": 8}
    rig = started(heat_pumps(boiler(**keys)), at="2027-01-20 20:00", days=1, prices=[0.01] * 24, horizon_days=2)
    rig.forecast(600, hours=72, electricity_price=[0.01] * 47 + [0.7] + [0.01] * 24)
    rig.send(OutageRequest(unit="T"))
    assert rig.view.horizon.hours[-1].units["B"] == 0


def test_the_first_of_the_month_is_not_squeezed_under_a_peak_that_the_month_will_pass():
    """Shifting heat to the night saves 1.2 a day for each kW of peak. That repays 10 a kW in a month, not in 3 days."""
    plant = heat_pumps(contracts={"demand_charges": [{"price_per_kw": 10}]})
    prices = [0.1] * 4 + [0.4] * 20
    first, last = (started(plant, f"2027-01-{day} 00:00", 3, prices) for day in ("01", "29"))
    assert first.today.totals.peak_kw > 1.5 * last.today.totals.peak_kw
    assert first.today.totals.demand_charge == pytest.approx(10 * first.today.totals.peak_kw)
    last.send(PeakRequest(peak_kw=600))
    assert last.today.totals.peak_kw == pytest.approx(first.today.totals.peak_kw, rel=0.2)


def test_a_temperature_forecast_that_stops_is_carried_on_with_an_alarm():
    rig = Rig(heat_pumps(pump={"cop": [[-10, 2], [20, 5]]}), planner=real_solver, objective="cost", horizon_days=2)
    rig.forecast(600, outdoor_c=12)
    rig.forecast(600, hours=24 * 9)
    rig.jump("2027-01-21 10:00")
    for day in ("23", "25", "26"):
        rig.jump(f"2027-01-{day} 09:00")
        rig.forecast(600, hours=72)
    assert (rig.view.planned_load.outdoor_c, rig.view.horizon.status) == (pytest.approx(12), "ok")
    assert "outdoor_c" in rig.alarms["temperature_missing"]


def test_a_tripped_unit_that_stays_on_is_given_the_unserved_load():
    rig = Rig(plant_of(boiler(), model=OPTIMAL), planner=real_solver, objective="cost")
    rig.forecast(steam_kw=700)
    rig.keeps_reporting(B=0)
    assert "unit_tripped" in rig.alarms
    setpoints = rig.view.setpoints
    assert (setpoints.units, setpoints.output_kw, setpoints.follows) == ({"B": 1}, {"B": 700}, {"steam": "B"})


def test_an_empty_tank_is_repaired_for_while_a_new_forecast_is_being_planned():
    rig = started(at="2027-01-20 19:00", horizon_days=2)
    rig.send(TanksReading(time=rig.now, level={"T": 0.5}))
    rig.tick(MINUTE)
    assert rig.units == {"HP": 0}
    rig.forecast(650, start="2027-01-21 10:00", hours=2, settle=False)
    rig.send(TanksReading(time=rig.now, level={"T": 0.0}), settle=False)
    rig.dispatcher.jobs(rig.now)
    rig.tick(MINUTE / 10)
    assert rig.units == {"HP": 1}


def test_a_level_that_stands_still_while_the_tank_is_drawn_on_raises_an_alarm():
    rig = started(at="2027-01-20 17:00", horizon_days=2)
    for _ in range(5):
        assert "tank_reading_bad" not in rig.alarms or rig.now > rig.time("17:30")
        rig.send(TanksReading(time=rig.now, level={"T": 0.9}))
        rig.run(30 * MINUTE)
    assert "has not changed since 2027-01-20 17:00" in rig.alarms["tank_reading_bad"]


def uses_all_its_time(problem, options, warm_start=None):
    found = real_solver(problem, options, warm_start)
    return replace(found, report=found.report.model_copy(update={"search_seconds": options.time_limit_s, "gap": 0.01}))


def after_a_quick_search(**rules):
    rig = started(heat_pumps(pump={"min_load_rate": 0.2}), **rules)
    rig.planner = uses_all_its_time
    rig.forecast(1500, hours=48, electricity_price=DEAR_DAYS * 2, settle=False)
    rig.tick(MINUTE / 60)
    rig.dispatcher.finish(rig.dispatcher.jobs(rig.now)[0].run(), rig.now)
    return rig


@pytest.mark.parametrize(("limit_s", "limits_s"), [(20, [1.5, 20]), (100, [7.5, 100]), (1, [1])])
def test_a_quick_plan_goes_out_at_once_and_a_longer_search_keeps_the_running_units(limit_s, limits_s):
    rig = after_a_quick_search(time_limit_s=limit_s)
    quick = rig.view.setpoints
    assert quick.output_kw["HP"] + quick.tanks["T"].flow_kw == pytest.approx(1500)
    rig.dispatcher.settle(rig.now)
    assert [options.time_limit_s for _, options in rig.solved[1:]] == pytest.approx(limits_s, abs=0.5)
    for problem, _ in rig.solved[2:]:
        assert problem.steps[0].min_units == problem.steps[0].max_units == (quick.units["HP"],)
        assert rig.history(Planned)[-1].cause == "a longer search after a quick one"
    assert not rig.view.solving


def test_a_longer_search_stops_for_a_new_forecast_and_one_that_fails_is_tried_again():
    rig = after_a_quick_search()
    [longer] = rig.dispatcher.jobs(rig.now)
    rig.forecast(1450, hours=48, electricity_price=DEAR_DAYS * 2, settle=False)
    [quick] = rig.dispatcher.jobs(rig.now)
    assert longer.stopped.is_set()
    rig.dispatcher.finish(quick.run(), rig.now)
    rig.planner, plan = broken_planner, rig.today
    rig.dispatcher.settle(rig.now)
    assert (len(rig.solved), rig.today, rig.view.solving) == (4, plan, False)
    assert "solve_failed" in rig.alarms
    rig.planner = uses_all_its_time
    rig.run(MINUTE)
    assert (len(rig.solved), "solve_failed" in rig.alarms) == (5, False)


def test_a_quick_search_that_finds_no_plan_publishes_none():
    def is_slow(problem, options, warm_start=None):
        found = uses_all_its_time(problem, options, warm_start)
        name = "repair" if options.time_limit_s < 5 else "tabu"
        return replace(found, report=found.report.model_copy(update={"name": name}))

    rig = Rig(heat_pumps(), planner=is_slow, objective="cost", horizon_days=2)
    rig.forecast(600, hours=48)
    assert len(rig.solved) == 2
    assert [planned.plan.solver.name for planned in rig.history(Planned)] == ["tabu"]
