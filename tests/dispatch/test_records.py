"""The stored records: their formats, their upgrades, and what becomes of one that cannot be read."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from dhc_daemon.dispatch.state.store import Change
from dhc_daemon.documents import records, stored_plan
from dhc_daemon.documents.messages import GasRequest, MustRunRequest, OutageRequest
from dhc_daemon.documents.versions import RecordFormat, UnreadableRecordError
from dhc_daemon.model.parts.time_grid import DAY
from tests.dispatch.rig import GAS_CONTRACT, MINUTE, FragileStore, Rig, boilers, heat_of

FORMATS = {
    each.name: each for module in (records, stored_plan) for each in vars(module).values() if type(each) is RecordFormat
}
RELEASED = Path(__file__).parents[1] / "released" / "stored" / "dhc.db"


def format_of(key):
    return FORMATS[key.rpartition("/")[0] or key]


def busy_rig():
    rig = Rig(boilers({"min_run_h": 2, "machines": ["K1"]}, contracts=GAS_CONTRACT), "2027-01-20 10:10")
    rig.forecast(500)
    rig.meter(5)
    rig.report(B1=1)
    for message in (GasRequest(used_before_today_m3=9.0), OutageRequest(unit="B2"), MustRunRequest(unit="K1")):
        rig.send(message)
    return rig


def restart_on(rig, state):
    rig.store = FragileStore()
    rig.store.commit(Change(state))
    rig.restart()


def copies(rig):
    kept = (records.UNREADABLE.read(text) for key, text in rig.store.state().items() if key.startswith("unreadable/"))
    return [(copy.key, copy.text) for copy in kept]


def released_state(folder):
    with closing(sqlite3.connect(shutil.copy(RELEASED, folder))) as database:
        return dict(database.execute("SELECT key, document FROM dhc_state WHERE key != 'origin'"))


def test_every_record_of_the_release_is_read_and_survives_being_written_again(tmp_path):
    for key, text in released_state(tmp_path).items():
        record = format_of(key).read(text)
        assert format_of(key).read(format_of(key).write(record)) == record


def test_a_released_plan_is_upgraded_with_its_inputs(tmp_path):
    text = released_state(tmp_path)["plan/2016-08-01"]
    old, segment = json.loads(text)["basis"], stored_plan.SEGMENTS.read(text)
    assert [step.load.cooling_kw for step in segment.inputs.steps] == [h["load"]["cooling_kw"] for h in old["hours"]]
    assert (segment.inputs.plant_digest, segment.inputs.trigger.serial) == (old["plant"], 2)
    assert len(segment.inputs.lookahead) == len(old["ahead"]) > 0
    assert json.loads(stored_plan.SEGMENTS.write(segment))["version"] == 2


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        ("plan/", "hot_water_kw"),
        ("plan/", "gas_used_m3"),
        ("seen/", "cooling_kw"),
        ("seen/", "discount"),
        ("fleet/", "running_h"),
        ("gas/mark/", "total_m3"),
        ("outage/", "count"),
        ("prompt/", "serial"),
    ],
)
def test_a_missing_field_is_not_read_as_zero(tmp_path, kind, field):
    key, text = next(item for item in released_state(tmp_path).items() if item[0].startswith(kind))
    assert f'"{field}"' in text
    with pytest.raises(UnreadableRecordError, match=field):
        format_of(key).read(text.replace(f'"{field}"', '"renamed"'))


@pytest.mark.parametrize("text", ['{"cut', '{"version": 99, "record": {}}', "{}", "0", "null", '"2027-01-20T10:00:00"'])
def test_no_format_reads_what_it_did_not_write(text):
    for record_format in FORMATS.values():
        with pytest.raises(UnreadableRecordError):
            record_format.read(text)


def test_a_record_that_cannot_be_read_is_kept_with_an_alarm_and_stops_no_dispatch():
    rig, text = busy_rig(), '{"cut'
    good = rig.store.state()
    for key in {format_of(key): key for key in good.keys() - {"origin"}}.values():
        restart_on(rig, good | {key: text})
        rig.run(MINUTE)
        rig.forecast(600)
        assert (set(heat_of(rig.today)), copies(rig)) == ({600}, [(key, text)])
        assert key in rig.alarms["record_unreadable"]


def test_a_cause_that_a_later_version_stored_calls_for_a_plan():
    rig = busy_rig()
    restart_on(rig, rig.store.state() | {"prompt/latest": '{"serial": 9, "cause": "something new"}'})
    assert rig.view.today.cause == "a re-plan was requested"


def test_the_alarm_outlasts_a_restart_and_the_record_outlasts_the_alarm():
    rig = busy_rig()
    restart_on(rig, rig.store.state() | {"outage/B2": "[{}]"})
    rig.restart()
    assert ("record_unreadable" in rig.alarms, rig.store.state()["outage/B2"]) == (True, "[{}]")
    rig.send(OutageRequest(unit="B2"))
    rig.restart()
    assert "record_unreadable" in rig.alarms
    rig.jump(rig.now + 7 * DAY)
    assert ("record_unreadable" in rig.alarms, copies(rig)) == (False, [("outage/B2", "[{}]")])


def test_a_kind_of_record_that_a_later_version_adds_is_left_alone():
    rig = busy_rig()
    restart_on(rig, rig.store.state() | {"later/kind": "{}"})
    rig.run(DAY)
    assert rig.store.state()["later/kind"] == "{}"
