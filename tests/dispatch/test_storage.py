import pickle

import pytest

from dhc_daemon.dispatch.state import journal
from dhc_daemon.dispatch.state.forecasts import intake
from dhc_daemon.dispatch.state.restore import restored_state
from dhc_daemon.dispatch.state.store import Change, Planned, Published, Received, StoreError
from dhc_daemon.documents.alarms import AlarmCode
from dhc_daemon.documents.messages import GasRequest, OutageRequest, ReferenceRequest
from dhc_daemon.documents.records import STATUS
from dhc_daemon.model.parts.time_grid import HOUR
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, SECOND, FragileStore, Rig, boilers


def test_a_plan_is_stored_with_its_setpoints_and_all_that_they_rest_on():
    rig = Rig(boilers(contracts=GAS_CONTRACT))
    rig.forecast(500)
    planned, published = rig.store.last.history
    assert (planned.plan, published.setpoints) == (rig.today, rig.view.setpoints)
    assert published.setpoints.plan_id == planned.key
    assert (published.load.hot_water_kw, published.issued_at, published.gas) == (500, rig.now, rig.view.gas)
    assert (published.problem, published.plant, published.reference) == (rig.view.today.problem, rig.plant, (1, 1))
    assert STATUS.read(rig.store.state()["status"]).setpoints == rig.view.setpoints


def test_refusals_are_in_the_history():
    rig = Rig()
    rig.send(OutageRequest(unit="B9", id="a"))
    rig.dispatcher.refuse("forecast", "not JSON", "mqtt", rig.now, id="b")
    lines = [(line.topic, line.reply.status, line.reply.id) for line in rig.history(Received)]
    assert lines == [("request/outage", "error", "a"), ("forecast", "error", "b")]


def test_dispatch_goes_on_through_a_full_disk_and_the_store_catches_up():
    rig = Rig()
    rig.store.full = True
    replies = [rig.forecast(500), rig.send(ReferenceRequest(reference=(1.0, 0.8))), rig.meter(7)]
    assert {(reply.status, reply.in_memory_only) for reply in replies} == {("error", True)}
    assert all(rig.run("13:00"))
    assert (rig.view.reference, rig.view.stored, rig.view.alarms[0].since) == ((1, 0.8), False, rig.time("10:00"))
    assert "disk is full" in rig.alarms["store_failed"]
    rig.store.full = False
    rig.run(2 * SECOND)
    assert (rig.alarms, rig.view.stored) == ({}, True)
    assert [line.reply for line in rig.history(Received)] == replies
    assert {line.setpoints.valid_from.hour for line in rig.history(Published)} == {10, 11, 12, 13}
    before = rig.view
    rig.restart()
    assert rig.view == before


def test_a_message_is_acknowledged_as_soon_as_the_store_is_back():
    rig = Rig()
    rig.store.full = True
    rig.meter(7)
    rig.store.full = False
    assert rig.meter(7).status == "ok"


def test_a_long_failure_drops_old_history_and_no_state(monkeypatch):
    monkeypatch.setattr(journal, "LONGEST_BACKLOG", 20)
    monkeypatch.setattr(journal, "LINES_A_COMMIT", 6)
    rig = Rig()
    rig.store.full = True
    for total in range(50):
        rig.tick(MINUTE)
        rig.meter(total)
    rig.store.full = False
    rig.tick(MINUTE)
    rig.restart()
    assert (len(rig.history(Received)), rig.metered) == (20, 49)


def test_a_store_that_cannot_be_read_is_not_taken_for_an_empty_one(monkeypatch):
    def unreadable():
        raise StoreError("The database is locked.")

    rig = Rig()
    monkeypatch.setattr(rig.store, "state", unreadable)
    with pytest.raises(StoreError):
        rig.restart()


def test_an_alarm_keeps_its_start_across_a_restart_unless_the_caller_set_it():
    rig = Rig()
    rig.dispatcher.set_alarm(AlarmCode.PLANT_REFUSED, "The plant file is invalid.", rig.now)
    assert [alarm.code for alarm in rig.view.alarms] == ["no_setpoints", "forecast_missing", "plant_refused"]
    assert STATUS.read(rig.store.state()["status"]).alarms == rig.view.alarms
    rig.restart("12:00")
    assert [(alarm.code, alarm.since.hour) for alarm in rig.view.alarms] == [
        ("no_setpoints", 10),
        ("forecast_missing", 10),
    ]


def test_the_state_stays_flat_and_a_reading_is_a_small_commit(monkeypatch):
    monkeypatch.setattr(intake, "PAYLOADS_KNOWN", 16)
    rig, sizes = Rig(), []
    rig.forecast(500, hours=24 * 365)
    for n in range(120):
        rig.jump(rig.now + HOUR / 4)
        rig.forecast(500 + n, settle=False)
        sizes.append(len(pickle.dumps(rig.store.state())))
    assert sizes[-1] < 1.05 * sizes[20]
    rig.run(MINUTE)
    rig.meter(5)
    assert sum(map(len, rig.store.last.state.values())) < 1500
    assert len({line.key for line in rig.history(Planned)}) > 100


@pytest.mark.parametrize("database_was_lost", [False, True])
def test_a_restore_brings_back_the_tally_and_moves_no_unit(database_was_lost):
    rig = Rig(boilers(contracts=GAS_CONTRACT))
    rig.send(GasRequest(used_before_today_m3=123.0))
    rig.send(OutageRequest(unit="B1"))
    rig.forecast(500)
    backup = rig.store.state()
    rig.run(HOUR)
    rig.send(GasRequest(used_before_today_m3=999.0))
    rig.send(OutageRequest(unit="B1", count=0))
    if database_was_lost:
        rig.store = FragileStore()
        rig.restart()
    state, rig.store = restored_state(backup, rig.store.state()), FragileStore()
    rig.store.commit(Change(state))
    rig.restart()
    assert (rig.view.gas.used_before_today_m3, rig.units["B2"]) == (123, int(database_was_lost))
