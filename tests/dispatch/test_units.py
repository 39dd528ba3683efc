import pytest

from dhc_daemon.dispatch.state.store import Published, Received
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import MustRunRequest, OutageRequest, ReplanRequest, UnitsReading
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.dispatch.rig import MINUTE, Rig, boilers, counts
from tests.support.plants import boiler, plant_of

ONLY_B1, ONLY_B2, BOTH = {"B1": 1, "B2": 0}, {"B1": 0, "B2": 1}, {"B1": 1, "B2": 1}


def running(plant=None, heat=500, **keys):
    rig = Rig(plant, **keys)
    rig.forecast(heat, hours=48)
    rig.run(MINUTE)
    return rig


def machines():
    return plant_of(boiler("B", count=3, aux_kw=4, machines=["M1", "M2", "M3"]))


def on(rig):
    return [name for name, state in rig.view.setpoints.machines.items() if state]


def test_an_outage_holds_until_it_is_cleared():
    rig = running()
    rig.send(OutageRequest(unit="B1"))
    rig.restart()
    assert (rig.units, set(counts(rig.tomorrow, "B1"))) == (ONLY_B2, {0})
    assert rig.history(Published)[-1].out == {"B1": 1}
    rig.send(OutageRequest(unit="B1", count=0))
    assert (rig.units, rig.view.outages) == (ONLY_B1, ())


def test_an_order_holds_for_every_hour_that_it_touches_and_part_of_it_can_be_cleared():
    rig = running()
    for _ in range(2):
        rig.send(OutageRequest(unit="B1", start=rig.time("11:30"), until=rig.time("15:10")))
    assert counts(rig.today, "B1")[:7] == [1, 0, 0, 0, 0, 0, 1]
    rig.send(OutageRequest(unit="B1", count=0, start=rig.time("13:00"), until=rig.time("14:00")))
    assert counts(rig.today, "B1")[:7] == [1, 0, 0, 1, 0, 0, 1]
    rig.run("16:00")
    assert rig.view.outages == ()


def test_a_must_run_runs_unless_the_unit_is_out():
    rig = running()
    rig.send(MustRunRequest(unit="B2"))
    assert set(counts(rig.today, "B2")) == {1}
    rig.send(OutageRequest(unit="B2"))
    assert rig.units == ONLY_B1


@pytest.mark.parametrize("kind", [OutageRequest, MustRunRequest])
def test_a_bad_order_is_refused(kind):
    rig = running()
    assert "did you mean 'B1'" in rig.send(kind(unit="b1")).error
    assert "give 0 to 1" in rig.send(kind(unit="B1", count=2)).error
    assert "has passed" in rig.send(kind(unit="B1", until=rig.now - MINUTE)).error
    assert rig.view.outages == rig.view.must_runs == ()


def test_an_order_for_a_unit_that_is_gone_raises_an_alarm_until_it_is_cleared():
    rig = running()
    rig.send(OutageRequest(unit="B2"))
    rig.restart(plant=plant_of(boiler("B1")))
    assert "B2" in rig.alarms["order_orphaned"]
    assert rig.send(OutageRequest(unit="B2", count=0)).status == "ok"
    assert not rig.alarms


def test_a_minimum_run_holds_across_midnight_and_a_restart():
    rig = Rig(boilers(second={"min_run_h": 4}), "2027-01-20 21:00")
    rig.forecast([500] * 23 + [1500] + [500] * 24)
    rig.run("23:30")
    rig.restart("2027-01-21 00:10")
    rig.send(ReplanRequest())
    assert [rig.units["B2"], *(setpoints.units["B2"] for setpoints in rig.run("03:00"))] == [1, 1, 1, 0]


def test_a_minimum_run_holds_at_both_ends_of_the_day():
    rig = Rig(boilers(second={"min_run_h": 4}), "2027-01-20 00:00")
    rig.forecast([1500 if hour in (1, 22) else 500 for hour in range(48)])
    assert [n for n, s in enumerate(rig.run(30 * HOUR), 1) if s.units["B2"]] == [1, 2, 3, 4, 22, 23, 24, 25]


def test_a_minimum_rest_holds_across_midnight_and_hours_of_downtime():
    rig = Rig(boilers({"min_rest_h": 3}), "2027-01-20 21:00")
    rig.forecast([500] * 22 + [0] + [500] * 25)
    rig.run("22:10")
    rig.restart("2027-01-21 00:10")
    rig.send(ReplanRequest())
    assert (rig.units, rig.run("01:00")[-1].units) == (ONLY_B2, ONLY_B1)


def test_a_re_plan_does_not_stop_a_unit_that_started_in_the_same_hour():
    rig = running(boilers(second={"min_run_h": 3}), [500] * 11 + [1500] * 37)
    rig.run("11:20")
    rig.forecast(500)
    assert counts(rig.today, "B2")[:5] == [0, 1, 1, 1, 0]


def test_a_rest_gives_way_to_load_that_would_go_unserved():
    rig = running(boilers(second={"min_rest_h": 3}), [1500] * 11 + [500] * 37)
    rig.run("11:20")
    assert rig.units == ONLY_B1
    rig.send(OutageRequest(unit="B1"))
    assert rig.units == ONLY_B2


def test_a_minimum_run_is_as_long_after_the_clock_steps_back():
    rig = running(boilers(second={"min_run_h": 3}), [500] * 11 + [1500] + [500] * 36)
    rig.run("12:30")
    rig.jump("07:30")
    assert [rig.units["B2"], *(setpoints.units["B2"] for setpoints in rig.run("09:00"))] == [1, 1, 0]


def test_the_first_plan_starts_from_what_was_given_or_reported():
    assert running(given={"running_before": (0, 1)}).today.running_before == ONLY_B2
    rig = Rig(boilers({"switch_cost": 50}))
    rig.report(B1=1, B2=0)
    rig.run("12:20")
    rig.report(B1=0, B2=1)
    rig.forecast(500)
    assert (rig.today.running_before, rig.units) == (ONLY_B2, ONLY_B2)


def test_a_unit_that_runs_unbidden_raises_an_alarm_and_plans_start_from_it():
    rig = running(boilers(second={"switch_cost": 50}))
    rig.report(B1=1, B2=1)
    assert "B2 is on, not off" in rig.alarms["units_mismatch"]
    assert rig.units == ONLY_B1
    rig.run(16 * MINUTE)
    assert (rig.solved[-1][0].running_before, rig.units["B2"]) == ((1, 1), 1)


def test_a_unit_that_is_slow_to_start_raises_no_alarm():
    rig = running(heat=[500] * 11 + [1500] * 37)
    rig.report(**ONLY_B1)
    rig.run("11:05")
    rig.report(**ONLY_B1)
    rig.run("11:14")
    assert not rig.alarms
    rig.report(**BOTH)
    rig.run("12:00")
    assert (rig.alarms, len(rig.solved)) == ({}, 2)


@pytest.mark.parametrize("cleared_by", ["feedback", "request", "outage"])
def test_a_boiler_that_stays_off_trips_and_another_starts(cleared_by):
    rig = running()
    rig.report(B1=0, B2=0)
    rig.run(14 * MINUTE)
    assert (rig.units, "unit_tripped" in rig.alarms) == (ONLY_B1, False)
    rig.run(MINUTE)
    rig.report(B1=0)
    rig.restart()
    assert (rig.units, set(counts(rig.tomorrow, "B1"))) == (ONLY_B2, {0})
    assert "stayed off: B1." in rig.alarms["unit_tripped"]
    if cleared_by == "feedback":
        rig.report(B1=1)
    else:
        rig.send(OutageRequest(unit="B1", count=int(cleared_by == "outage")))
    assert "unit_tripped" not in rig.alarms
    assert rig.units == (ONLY_B2 if cleared_by == "outage" else ONLY_B1)


@pytest.mark.parametrize("tripped", [False, True])
def test_a_sender_whose_clock_is_seconds_ahead_can_put_a_unit_back(tripped):
    rig = running()
    rig.keeps_reporting(B1=0) if tripped else rig.send(OutageRequest(unit="B1"))
    rig.run(20 * MINUTE)
    assert rig.units == ONLY_B2
    rig.send(OutageRequest(unit="B1", count=0, start=rig.now + MINUTE / 20))
    assert (rig.view.outages, rig.units) == ((), ONLY_B1)


def test_each_unit_of_a_type_gets_its_own_grace():
    rig = running(plant_of(boiler("B1", count=2), boiler("B2", gas_m3_per_h=150)))
    for out, units in ((1, ONLY_B1), (2, ONLY_B2)):
        rig.keeps_reporting(B1=0)
        assert ([order.count for order in rig.view.outages], rig.units) == ([out], units)
    rig.report(B1=1)
    assert [order.count for order in rig.view.outages] == [1]


def test_feedback_that_died_trips_nothing():
    rig = running(heat=[500] * 11 + [1500] * 37)
    rig.report(**ONLY_B1)
    rig.run("12:00")
    assert (rig.units, list(rig.alarms)) == (BOTH, ["units_mismatch"])
    rig.run("17:00")
    assert (rig.units, list(rig.alarms)) == (BOTH, ["units_stale"])
    rig.jump(rig.now + 8 * DAY)
    assert "units_stale" not in rig.alarms


def test_nothing_trips_before_the_feedback_has_caught_up_with_a_restart():
    rig = running()
    rig.report(B1=0)
    rig.restart("10:40")
    rig.report(B1=1)
    rig.run("11:00")
    assert (rig.view.outages, rig.units) == ((), ONLY_B1)


@pytest.mark.parametrize("down", ["daemon", "broker"])
def test_a_unit_that_local_control_stopped_gets_its_whole_grace_once_dispatch_is_back(down):
    rig = running()
    rig.report(**ONLY_B2)
    if down == "daemon":
        rig.restart("12:10")
    else:
        rig.dispatcher.set_alarm(AlarmCode.BROKER_DISCONNECTED, "No connection.", rig.now)
        rig.run("12:10")
        rig.dispatcher.set_alarm(AlarmCode.BROKER_DISCONNECTED, None, rig.now)
    rig.report(B1=0)
    rig.run("12:24")
    rig.report(B1=0)
    assert rig.view.outages == ()
    rig.run("12:26")
    rig.report(B1=0)
    assert ([order.unit for order in rig.view.outages], rig.units) == (["B1"], ONLY_B2)


def test_nothing_trips_in_advisory_mode_nor_at_once_on_leaving_it():
    rig = running(mode="advisory")
    for _ in range(4):
        rig.report(**ONLY_B2)
        rig.run(30 * MINUTE)
    assert (rig.view.outages, rig.solved[-1][0].running_before) == ((), (0, 1))
    rig.restart(mode="auto")
    rig.report(**ONLY_B2)
    rig.run(10 * MINUTE)
    assert rig.view.outages == ()


def test_late_unknown_and_bad_reports():
    rig = running()
    rig.report(B1=1, B2=0)
    rig.send(UnitsReading(time=rig.now - 5 * MINUTE, units={"B1": 0}))
    rig.report(B2=None)
    assert "did you mean" in rig.report(B1=0, b2=1).error
    assert "give 0 to 1" in rig.report(B1=2).error
    assert "clock" in rig.send(UnitsReading(time=rig.now + DAY, units={"B1": 0})).error
    assert rig.view.reported == {"B1": 1}


def test_feedback_with_no_news_is_not_written():
    rig = running()
    rig.report(**ONLY_B1)
    commits, lines = rig.store.commits, len(rig.history(Received))
    for _ in range(30):
        rig.report(**ONLY_B1)
    assert (rig.store.commits, len(rig.history(Received))) == (commits, lines)


def test_a_machines_outage_and_must_run_pick_the_machine():
    rig = running(machines())
    assert on(rig) == ["M1"]
    rig.send(OutageRequest(unit="M1"))
    assert (on(rig), rig.view.today.problem.steps[0].max_units) == (["M2"], (2,))
    rig.send(MustRunRequest(unit="M3"))
    rig.run(2 * HOUR)
    rig.restart()
    assert (on(rig), rig.view.machine_hours["M3"]) == (["M3"], pytest.approx(2))


def test_a_machine_trips_alone():
    rig = running(machines(), 1500)
    rig.keeps_reporting(B=1, M1=1, M2=0, M3=0)
    assert ([order.unit for order in rig.view.outages], on(rig)) == (["M2"], ["M1", "M3"])
    rig.send(OutageRequest(unit="B", count=0))
    assert rig.view.outages == ()


def test_a_changeover_by_hand_is_followed():
    rig = running(machines())
    rig.report(M1=0, M3=1)
    rig.report(M1=0, M3=1)
    rig.run(HOUR)
    assert (on(rig), rig.alarms) == (["M3"], {})


def plant_answers(rig, dead, by_machine):
    """For an hour, the machines that are commanded on run, but for the dead ones. Gives those that run at its end."""
    for _ in range(12):
        states = {name: int(state and name not in dead) for name, state in rig.view.setpoints.machines.items()}
        rig.report(**(states if by_machine else {"B": sum(states.values())}))
        rig.run(5 * MINUTE)
    return [name for name in on(rig) if name not in dead]


@pytest.mark.parametrize("by_machine", [True, False])
@pytest.mark.parametrize("outage", [True, False])
def test_a_sound_machine_is_found_when_nobody_says_which_is_dead(by_machine, outage):
    rig = running(plant_of(boiler("B", count=2, aux_kw=4, machines=["M1", "M2"])))
    rig.send(OutageRequest(unit="B", count=int(outage)))
    for _ in range(2):
        assert plant_answers(rig, {"M1"}, by_machine) == ["M2"]
        assert (rig.units, list(rig.alarms)) == ({"B": 1}, ["unit_tripped"])


@pytest.mark.parametrize("by_machine", [True, False])
def test_feedback_that_sticks_at_off_does_not_shut_the_plant_down(by_machine):
    rig = running(machines())
    rig.send(OutageRequest(unit="M3"))
    plant_answers(rig, {"M1", "M2"}, by_machine)
    assert (rig.units, on(rig), counts(rig.today, "B")[-1]) == ({"B": 2}, ["M1", "M2"], 0)
    assert {"unit_tripped", "unserved_load"} <= rig.alarms.keys()
    assert len(plant_answers(rig, (), by_machine)) == 1
    assert not rig.alarms


def test_a_machine_whose_outage_is_near_is_not_started():
    rig = Rig(machines())
    rig.send(OutageRequest(unit="M1", start=rig.time("12:00")))
    rig.forecast(500)
    assert on(rig) == ["M2"]
