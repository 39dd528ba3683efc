"""What a load that is not the forecast changes. Two boilers of 1,000 kW, and a forecast of 800 kW unless stated."""

import random

import pytest

from dhc_daemon.documents.messages import LoadReading
from tests.dispatch.metered_site import MeteredSite
from tests.dispatch.rig import MINUTE, SECOND, Rig, boilers, heat_and_cold, heat_of

ONE, BOTH = {"B1": 1, "B2": 0}, {"B1": 1, "B2": 1}


def started(forecast_kw=800, plant=None, **rules):
    rig = Rig(plant or boilers(second={"aux_kw": 40}), "2027-01-20 10:00", **rules)
    rig.forecast(forecast_kw)
    return rig


def show(rig, kw, span, *, every=10 * SECOND, settle=True):
    """Let the meter show a load for a span. Return the counts after each reading."""
    end, seen = rig.now + span, []
    while rig.now < end:
        rig.now += every
        rig.send(LoadReading(time=rig.now, hot_water_kw=float(kw() if callable(kw) else kw)), settle=settle)
        seen.append(rig.units)
    return seen


def changes(seen):
    return sum(now != before for before, now in zip(seen, seen[1:], strict=False))  # noqa: RUF007


@pytest.mark.parametrize("mode", ["auto", "advisory"])
def test_an_overload_starts_a_unit_once_it_is_confirmed(mode):
    rig = started(mode=mode)
    assert show(rig, 1300, 130 * SECOND) == [ONE] * 12 + [BOTH]
    assert rig.view.today.cause == "the measured load needs more capacity"


def test_with_no_confirmation_one_reading_is_enough():
    assert show(started(load_confirm_s=0), 1300, 10 * SECOND) == [BOTH]


def test_a_spike_moves_nothing():
    rig = started()
    plan_id = rig.today.id
    for kw, seconds in ((800, 600), (1900, 10), (800, 600), (100, 10), (800, 60)):
        show(rig, kw, seconds * SECOND)
    assert rig.today.id == plan_id


def test_a_repair_carries_an_overload_within_5_s_while_the_search_hangs():
    rig = started(plant=boilers(model={"max_load_rate": 0.9}))
    show(rig, 950, 130 * SECOND, settle=False)
    [job], confirmed_at = rig.dispatcher.jobs(rig.now), rig.now
    rig.tick(rig.dispatcher.next_due(rig.now) - rig.now)
    assert (rig.units, rig.today.solver.name, job.kind) == (BOTH, "repair", "solve")
    assert rig.now - confirmed_at < 5 * SECOND
    assert "solve_failed" not in rig.alarms


def test_a_reading_at_the_running_capacity_adds_a_unit_and_keeps_it():
    rig = started()
    seen = show(rig, 1000, 130 * MINUTE, every=30 * SECOND)
    assert (seen[-1], changes(seen)) == (BOTH, 1)


def test_the_error_corrects_the_next_hours_and_fades():
    rig = started(500)
    show(rig, 700, 130 * SECOND)
    heat = heat_of(rig.today)
    assert (heat[0], heat[6], heat[12]) == pytest.approx((700, 600, 550))


def test_a_low_load_stops_a_unit_after_five_times_as_long():
    assert show(started(1500), 700, 610 * SECOND) == [BOTH] * 60 + [ONE]


def test_a_low_load_waits_for_a_minimum_run():
    rig = started(plant=boilers(second={"aux_kw": 40, "min_run_h": 2}))
    show(rig, 1300, 5 * MINUTE)
    assert show(rig, lambda: 600 + rig.now.minute, 110 * MINUTE, every=MINUTE)[-1] == BOTH
    assert show(rig, lambda: 600 + rig.now.minute, 70 * MINUTE, every=MINUTE)[-1] == ONE


def test_a_unit_is_not_stopped_on_the_hour_while_the_meter_still_needs_it():
    rig = started([1500] * 11 + [700] * 13)
    assert set(map(str, show(rig, 1500, 61 * MINUTE, every=30 * SECOND))) == {str(BOTH)}
    assert heat_of(rig.today)[2] == 700
    assert show(rig, 700, 3 * MINUTE)[-1] == ONE


def test_a_meter_that_falls_to_zero_stops_nothing():
    rig = started(1500)
    assert show(rig, 0, 90 * MINUTE, every=MINUTE) == [BOTH] * 90
    assert "load_reading_bad" in rig.alarms


def test_a_meter_that_falls_silent_gives_back_the_capacity_that_it_took():
    rig = started(1500)
    assert show(rig, 700, 11 * MINUTE, every=MINUTE)[-1] == ONE
    rig.run(16 * MINUTE)
    assert rig.units == BOTH


def test_a_restart_keeps_the_correction():
    rig = started()
    show(rig, 1300, 3 * MINUTE)
    before = rig.view.setpoints
    rig.restart()
    assert rig.view.setpoints == before


def test_noise_changes_the_counts_no_more_often():
    forecast, counted = [900, 960, 1050, 1400, 1030, 950] * 4, []
    for noise in (0.0, 0.03):
        rig, chance = started(forecast), random.Random(0)
        reading = lambda: forecast[rig.now.hour] * chance.gauss(1, noise)  # noqa: B023, E731
        counted.append(changes(show(rig, reading, 260 * MINUTE, every=20 * SECOND)))
    assert counted[0] == counted[1] == 2


@pytest.mark.parametrize("seed", range(4))
def test_a_site_with_faulty_meters_hears_no_false_command_and_is_served(seed):
    site = MeteredSite(seed, with_tank=seed % 2)
    site.play(12)
    assert site.heard > 50


def test_a_reading_of_waste_steam_can_start_a_boiler_but_stops_none():
    rig = Rig(boilers(), "2027-01-20 10:10")
    rig.forecast(steam_kw=1500, waste_steam_kw=700)
    for kw, units in ((1900, ONE), (100, BOTH)):
        for _ in range(14):
            rig.tick(MINUTE)
            rig.send(LoadReading(time=rig.now, waste_steam_kw=kw))
            assert rig.units["B1"] == 1
        assert rig.units == units


def test_a_meter_that_reports_a_little_over_every_quarter_hour_still_counts():
    assert show(started(600), 1600, 31 * MINUTE, every=901 * SECOND)[-1] == BOTH


def test_the_meter_counts_at_once_after_the_step_is_shortened():
    rig = started(600)
    show(rig, 600, 3 * MINUTE, every=MINUTE)
    rig.restart("10:16", plant=boilers(model={"step_minutes": 15}))
    assert show(rig, 1600, 4 * MINUTE, every=MINUTE)[-1] == BOTH


@pytest.mark.parametrize("late_s", [0, 0.02])
def test_a_start_at_the_turn_of_the_hour_is_not_taken_back_by_the_solve_that_follows(late_s):
    rig = Rig(boilers(), "2027-01-20 10:50")
    rig.forecast([800] * 11 + [1100] * 13)
    for _ in range(40):
        rig.send(LoadReading(time=rig.now, hot_water_kw=500))
        rig.tick(15 * SECOND + (rig.now == rig.time("10:59:45")) * late_s * SECOND)
    assert rig.view.setpoints.units == BOTH
    rig.jump(rig.now + 2 * SECOND)
    assert rig.view.setpoints.units == BOTH


def test_a_load_at_the_running_capacity_does_not_take_back_the_room_of_another():
    rig = Rig(heat_and_cold(), "2027-01-20 10:00", load_confirm_s=0)
    rig.forecast(800, cooling_kw=800)
    most_kw = {unit.medium.value: unit.capacity_kw for unit in rig.plant.units}
    for cooling_kw in (800, most_kw["cooling"]):
        rig.now += 10 * SECOND
        rig.send(LoadReading(time=rig.now, hot_water_kw=most_kw["steam"], cooling_kw=cooling_kw), settle=False)
        planned = rig.view.planned_load
        rig.dispatcher.settle(rig.now)
    assert planned.hot_water_kw > most_kw["steam"]
    assert planned.cooling_kw > most_kw["cooling"]
