"""Steps under an hour, decisions beyond counts, and a segment of several days."""

from dataclasses import replace

import pytest

from dhc_daemon.dispatch.planning.horizon import Horizon
from dhc_daemon.documents.messages import Forecast, OutageRequest
from dhc_daemon.model.evaluation import evaluate
from dhc_daemon.model.parts.time_grid import DAY, day_of
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, Rig, boilers, counts, heat_of, no_outlook

QUARTERS = {"model": {"step_minutes": 15}}


def test_quarter_hours_have_their_own_setpoints_orders_and_gas():
    rig = Rig(boilers(**QUARTERS), "2027-01-20 00:00")
    rig.forecast(500)
    rig.send(OutageRequest(unit="B1", start=rig.time("00:20"), until=rig.time("00:40")))
    published = [(each.valid_from.minute, each.valid_until.minute, each.units["B1"]) for each in rig.run("01:00")]
    assert published == [(15, 30, 0), (30, 45, 0), (45, 0, 1), (0, 15, 1)]
    assert (len(rig.today.hours), rig.view.gas_days[-1].m3) == (96, pytest.approx((50 + 65) / 2))


def test_a_minimum_run_at_quarter_hours_ends_with_the_first_step_after_it():
    rig = Rig(boilers(second={"min_run_h": 1}, **QUARTERS), "2027-01-20 21:00")
    rig.forecast(500)
    rig.run("21:20")
    rig.send(Forecast(loads=replace(rig.loads("21:15", hot_water_kw=[1500]), step=15 * MINUTE)))
    assert counts(rig.today, "B2")[:8] == [0, 1, 1, 1, 1, 1, 0, 0]


def test_a_forecast_in_finer_steps_is_averaged():
    rig = Rig()
    rig.forecast(500)
    rig.send(Forecast(loads=replace(rig.loads("11:00", hot_water_kw=[400, 800, 800, 400]), step=15 * MINUTE)))
    assert heat_of(rig.today)[:3] == [500, 600, 500]


def test_stored_forecasts_follow_a_change_of_step():
    rig = Rig(at="2027-01-20 22:00")
    rig.forecast([500] * 23 + [700])
    rig.restart("22:20", plant=boilers(**QUARTERS))
    assert (heat_of(rig.today), rig.view.setpoints.valid_from) == ([500] * 3 + [700] * 4, rig.time("22:15"))
    rig.send(Forecast(loads=replace(rig.loads("23:00", hot_water_kw=[300]), step=15 * MINUTE)))
    rig.restart(plant=boilers())
    assert heat_of(rig.today) == [500, 600]


def test_today_and_tomorrow_are_slices_of_a_segment_of_several_days(monkeypatch):
    def three_days(horizon, now):
        return [(today := day_of(now, horizon.plant.zone), today + 2 * DAY)]

    monkeypatch.setattr(Horizon, "spans", three_days)
    rig = Rig(boilers(contracts=GAS_CONTRACT), "2027-01-20 22:00")
    rig.forecast([500] * 23 + [1500] + [700] * 24 + [900] * 48)
    [(problem, _)] = rig.solved
    assert (problem.days, heat_of(rig.today), heat_of(rig.tomorrow)) == (3, [500, 1500], [700] * 24)
    assert (rig.tomorrow.id, rig.tomorrow.running_before) == (rig.view.setpoints.plan_id, {"B1": 1, "B2": 1})
    for day in (rig.view.today, rig.view.tomorrow):
        assert evaluate(day.problem, day.schedule).cost == pytest.approx(day.plan.totals.cost)
    assert all(rig.run("2027-01-21 02:00"))
    assert (heat_of(rig.today), heat_of(rig.tomorrow), len(rig.solved)) == ([700] * 24, [900] * 24, 2)


def test_the_gas_outlook_sees_a_day_of_quarter_hours_as_hourly_means():
    seen_kw = []

    def outlook(plant, day, used_m3, seen, *, steering):
        seen_kw.extend(load.hot_water_kw for load in seen[-1].loads)
        return no_outlook(plant, day, used_m3, seen, steering=steering)

    rig = Rig(boilers(contracts=GAS_CONTRACT, **QUARTERS), "2027-01-20 21:00", given={"gas_outlook": outlook})
    rig.send(Forecast(loads=replace(rig.loads(hot_water_kw=[400, 800, 800, 400] * 24), step=15 * MINUTE)))
    assert seen_kw == [600] * 24
