import math

import pytest

from dhc_daemon.dispatch.state.forecasts import intake
from dhc_daemon.dispatch.state.store import Published
from dhc_daemon.documents.messages import Forecast
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.dispatch.rig import MINUTE, Rig, boilers, heat_and_cold, heat_of
from tests.support.plants import chiller, plant_of


def test_the_later_of_two_forecasts_for_the_same_hours_wins():
    rig = Rig(at="2027-01-20 10:05")
    rig.forecast(500)
    rig.run("10:20")
    rig.forecast(1500)
    assert set(heat_of(rig.today)) == {1500}


def test_a_forecast_that_is_sent_again_wins_again():
    rig = Rig()
    for heat in (500, 700, 500):
        rig.forecast(heat)
        assert set(heat_of(rig.today)) == {heat}


def test_the_later_issue_wins_in_any_order_of_arrival():
    rig = Rig()
    rig.forecast(700, issued_at=rig.now - HOUR)
    rig.forecast(500, issued_at=rig.now - 2 * HOUR, hours=48)
    assert (set(heat_of(rig.today)), set(heat_of(rig.tomorrow))) == ({700}, {500})


@pytest.mark.parametrize("first_came_retained", [True, False])
def test_a_retained_forecast_delivered_again_does_not_beat_a_newer_one(first_came_retained):
    rig = Rig()
    rig.forecast(500, retained=first_came_retained)
    rig.run(MINUTE)
    rig.forecast(700)
    rig.restart("10:30")
    assert rig.forecast(500, retained=True).status == "ok"
    assert set(heat_of(rig.today)) == {700}
    rig.forecast(600, retained=True)
    assert set(heat_of(rig.today)) == {600}


def test_a_retained_forecast_stays_known_through_a_flood(monkeypatch):
    monkeypatch.setattr(intake, "PAYLOADS_KNOWN", 16)
    rig = Rig()
    rig.forecast(500, retained=True)
    for n in range(40):
        rig.tick(MINUTE)
        rig.forecast(600 + n, settle=False)
    rig.forecast(500, retained=True)
    assert set(heat_of(rig.today)) == {639}
    assert sum(key.startswith("forecast/payload") for key in rig.store.state()) <= 16


def test_a_forecast_of_one_load_leaves_the_other_standing():
    rig = Rig(heat_and_cold())
    rig.forecast(500, cooling_kw=800)
    rig.forecast(900)
    assert {(h.need_kw["steam"], h.need_kw["cooling"]) for h in rig.today.hours} == {(900, 800)}


def test_an_hour_waits_for_every_required_load():
    rig = Rig(heat_and_cold())
    assert rig.forecast(cooling_kw=0).status == "ok"
    assert rig.view.setpoints is None
    assert "hot_water_kw" in rig.alarms["forecast_missing"]
    assert "no_setpoints" in rig.alarms
    rig.forecast(500)
    assert (rig.units, rig.alarms) == ({"B": 1, "E": 0}, {})


def test_a_load_once_sent_is_needed_until_it_is_retired():
    rig = Rig()
    rig.forecast(500, steam_kw=200)
    rig.forecast(600, start="2027-01-21 00:00")
    assert rig.view.tomorrow is None
    rig.run("22:00")
    assert (rig.tomorrow.status, set(heat_of(rig.tomorrow))) == ("degraded", {800})
    assert "steam_kw" in rig.alarms["forecast_fallback"]
    rig.restart(retired_columns=("steam_kw",))
    assert (rig.tomorrow.status, set(heat_of(rig.tomorrow)), rig.alarms) == ("ok", {600}, {})


def test_a_new_column_in_tomorrows_forecast_does_not_take_todays_setpoints_away():
    rig = Rig()
    rig.forecast(500)
    rig.forecast(600, steam_kw=200, start="2027-01-21 00:00")
    assert (rig.view.setpoints.status, set(heat_of(rig.today))) == ("degraded", {700})
    assert (rig.tomorrow.status, set(rig.alarms)) == ("ok", {"forecast_fallback"})


def test_a_required_load_is_never_borrowed_from_a_later_day():
    rig = Rig()
    rig.forecast(600, start="2027-01-21 00:00")
    assert (rig.view.setpoints, rig.tomorrow.status) == (None, "ok")


def test_retiring_a_required_load_has_no_effect():
    rig = Rig(heat_and_cold(), retired_columns=["cooling_kw"])
    rig.forecast(500, cooling_kw=800)
    assert rig.units == {"B": 1, "E": 1}


def test_retiring_every_load_that_boilers_could_serve_is_refused():
    with pytest.raises(InputError, match=r"retired_columns.*hot_water_kw or steam_kw"):
        Rig(boilers(), retired_columns=["hot_water_kw", "steam_kw"])


def test_a_plant_that_the_retired_columns_leave_without_a_load_is_refused_on_a_reload():
    rig = Rig(plant_of(chiller()), retired_columns=["hot_water_kw", "steam_kw"])
    rig.forecast(cooling_kw=500)
    with pytest.raises(InputError, match="retired_columns"):
        rig.dispatcher.change_plant(heat_and_cold(), rig.now)
    assert rig.run(MINUTE)[-1].units == {"E": 1}


def test_a_forecast_that_ended_yesterday_gives_a_fallback_and_an_alarm():
    rig = Rig()
    heat = [400 + 10 * hour for hour in range(24)]
    rig.forecast(heat, start="2027-01-19 00:00", retained=True, electricity_price=9)
    assert heat_of(rig.today) == heat[10:]
    assert {hour.electricity_price for hour in rig.today.hours} == {0.25}
    assert rig.today.status == rig.view.setpoints.status == "degraded"
    assert [warning.code for warning in rig.today.warnings] == ["fallback"]
    assert "2027-01-19" in rig.alarms["forecast_fallback"]
    assert rig.history(Published)[-1].fallback
    rig.forecast(heat)
    assert (rig.today.status, rig.alarms) == ("ok", {})


def test_the_most_recent_covered_day_is_kept_however_old():
    rig = Rig()
    rig.forecast([400] * 24 + [700] * 24)
    rig.restart("2027-03-01 10:00")
    rig.forecast([900], start="11:00")
    rig.restart()
    assert heat_of(rig.today) == [700, 900] + [700] * 12


@pytest.mark.parametrize(
    ("source", "hours", "day", "expected"),
    [
        ("2027-03-27", 24, "2027-03-28", [0, 1, *range(3, 24)]),
        ("2027-03-28", 23, "2027-03-29", [0, 1, 1, *range(2, 23)]),
        ("2026-10-24", 24, "2026-10-25", [0, 1, 2, *range(2, 24)]),
        ("2026-10-25", 25, "2026-10-26", [0, 1, *range(3, 25)]),
    ],
)
def test_a_fallback_follows_the_wall_clock(source, hours, day, expected):
    rig = Rig(boilers(timezone="Europe/Berlin"), f"{day} 00:00")
    rig.forecast([500 + n for n in range(hours)], start=f"{source} 00:00")
    assert heat_of(rig.today) == [500 + n for n in expected]


def test_hours_with_no_load_get_no_setpoints_and_later_ones_do():
    rig = Rig(at="2027-01-20 09:00")
    rig.forecast([500, 500, math.nan, 600, 600], start="10:00", confirmed=True)
    assert [setpoints is not None for setpoints in rig.run("15:00")] == [True, True, False, True, True, False]
    assert {"no_setpoints", "forecast_missing"} == rig.alarms.keys()


@pytest.mark.parametrize(("gap_from", "refused"), [(0, False), (12, True), (47, True), (48, False), (69, False)])
def test_a_long_gap_is_refused_in_the_days_being_planned(gap_from, refused):
    rig = Rig()
    rig.forecast(500)
    reply = rig.forecast([math.nan if gap_from <= hour < gap_from + 3 else 700 for hour in range(72)])
    assert ("hot_water_kw has no value for 3 h from 2027-01-2" in (reply.error or "")) == refused
    assert set(heat_of(rig.today)) == {500 if refused else 700}


def test_an_empty_price_brings_the_tariff_back():
    rig = Rig()
    rig.forecast(500, electricity_price=9)
    rig.forecast(electricity_price=[math.nan, -3], start="10:00")
    assert [hour.electricity_price for hour in rig.today.hours[:3]] == [0.25, -3, 9]


def test_a_stale_forecast_is_used_with_an_alarm():
    rig = Rig(stale_after_h=5)
    rig.forecast(500)
    rig.run("14:59")
    assert not rig.alarms
    rig.run("15:00")
    assert (list(rig.alarms), rig.view.setpoints.status) == (["forecast_stale"], "ok")
    rig.forecast(500)
    assert not rig.alarms


@pytest.mark.parametrize("heat", [0.5, 0, 500_000, [500] * 24 + [0] * 24], ids=["MW", "zeros", "W", "padded"])
@pytest.mark.parametrize("history", [True, False])
def test_an_implausible_forecast_is_refused_and_the_active_plan_holds(heat, history):
    rig = Rig()
    if history:
        rig.forecast(600)
    before = rig.view.setpoints
    assert "implausible" in rig.forecast(heat).error
    rig.restart()
    assert rig.view.setpoints == before
    assert "forecast_implausible" in rig.alarms
    assert rig.forecast(heat, confirmed=True).status == "ok"
    assert "forecast_implausible" not in rig.alarms


def test_one_dead_load_is_refused_and_only_that_load_clears_the_alarm():
    rig = Rig(heat_and_cold())
    rig.forecast(500, cooling_kw=800)
    assert "cooling_kw" in rig.forecast(500, cooling_kw=0).error
    rig.forecast(510)
    assert "forecast_implausible" in rig.alarms
    rig.forecast(cooling_kw=700)
    assert not rig.alarms


def test_loads_that_may_rightly_fall_to_nothing_are_plausible():
    rig = Rig(heat_and_cold(), "2027-01-20 01:00")
    rig.forecast(900, cooling_kw=[0] * 8 + [900] * 16, steam_kw=90, waste_steam_kw=300)
    assert rig.forecast(cooling_kw=0, hours=4).status == "ok"
    assert rig.forecast(steam_kw=0, waste_steam_kw=0).status == "ok"


def test_the_limits_of_plausibility_are_settings():
    rig = Rig(implausible_above=1.5, implausible_below=0)
    assert rig.forecast(0).status == "ok"
    assert "implausible" in rig.forecast(3100).error


@pytest.mark.parametrize(
    ("forecast", "cause"),
    [
        ({"heat": [500] * 22, "steam_kw": 5}, "hot_water_kw has 22 values"),
        ({"heat": [500, -5]}, "hot_water_kw is -5 at 2027-01-20 01:00"),
        ({"heat": [500, 500, math.inf]}, "hot_water_kw is inf at 2027-01-20 02:00"),
        ({"heat": []}, "no hours"),
        ({"hot_watter_kw": 500}, "did you mean 'hot_water_kw'"),
        ({"heat": 500, "start": "2027-02-21 00:00"}, "within 31 days"),
        ({"heat": 500, "start": "2016-01-20 00:00"}, "within 31 days"),
        ({"heat": 500, "start": "10:30"}, "on the hour"),
        ({"heat": 500, "hours": 20_000}, "at most 19,200"),
    ],
)
def test_a_bad_forecast_is_refused_and_changes_nothing(forecast, cause):
    rig = Rig()
    rig.forecast(600)
    before = rig.store.state()
    assert cause in rig.forecast(**forecast).error
    assert rig.store.state() == before


def test_an_issue_time_that_would_block_later_forecasts_is_refused():
    rig = Rig()
    reply = rig.send(Forecast(id=7, loads=rig.loads(hot_water_kw=500), issued_at=rig.now + 2 * DAY))
    assert (reply.id, reply.status) == (7, "error")
    assert "issued_at" in reply.error
