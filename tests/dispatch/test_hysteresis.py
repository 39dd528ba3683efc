import random

from dhc_daemon.dispatch.state.store import Published
from dhc_daemon.documents.messages import OutageRequest, ReplanRequest
from tests.dispatch.rig import MINUTE, Rig, counts
from tests.support.plants import boiler, plant_of


def staging_rig(**rules):
    """Starts are free, and the two boilers cost the same at 500 kW."""
    rig = Rig(plant_of(boiler("B1", aux_kw=20), boiler("B2", gas_m3_per_h=110)), **rules)
    rig.forecast(502)
    rig.run(MINUTE)
    return rig


def add_noise(rig, around):
    chance = random.Random(3)
    for _ in range(20):
        rig.forecast([around * chance.uniform(0.995, 1.005) for _ in range(24)])
        rig.run(MINUTE)


def test_noise_near_a_staging_point_moves_no_unit_in_any_hour():
    rig = staging_rig()
    add_noise(rig, 500)
    assert {entry.setpoints.units["B1"] for entry in rig.history(Published)} == {1}
    assert set(counts(rig.today, "B1")) == {1}
    assert rig.today.solver.value == rig.today.totals.cost


def test_the_running_hour_holds_even_where_later_hours_may_move():
    rig = staging_rig(min_saving=0)
    add_noise(rig, 500)
    assert {entry.setpoints.units["B1"] for entry in rig.history(Published)} == {1}
    assert set(counts(rig.today, "B1")) == {0, 1}


def test_noise_at_the_limit_of_capacity_starts_one_unit_once():
    rig = staging_rig()
    add_noise(rig, 1000)
    running = [sum(entry.setpoints.units.values()) for entry in rig.history(Published)]
    assert running == sorted(running)
    assert (running[-1], rig.today.status) == (2, "ok")


def test_real_news_moves_the_running_hour():
    rig = staging_rig()
    rig.forecast(300)
    assert rig.units == {"B1": 0, "B2": 1}


def test_a_requested_re_plan_takes_any_saving():
    rig = staging_rig()
    rig.forecast(499)
    assert rig.units == {"B1": 1, "B2": 0}
    rig.send(ReplanRequest())
    assert rig.units == {"B1": 0, "B2": 1}


def test_an_order_for_later_leaves_the_running_hour_alone():
    rig = staging_rig()
    rig.forecast(499)
    rig.send(OutageRequest(unit="B2", start=rig.time("20:00")))
    assert counts(rig.today, "B1")[:2] == [1, 0]
