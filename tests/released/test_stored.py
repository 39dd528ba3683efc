"""The release's database and backup open whole, and a daemon that is upgraded in mid-hour moves no unit."""

import json
import logging
import sqlite3
from contextlib import closing
from datetime import timedelta

import pytest

from tests.released import outputs
from tests.released.compare import GOLDEN, assert_as_released
from tests.released.site import STORED, RunningSite, copy_of_stored

KINDS_OF_STATE = """
    clock fleet forecast/columns forecast/day forecast/payload forecast/received forecast/refusal gas/doubt gas/mark
    gas/month gas/reading gas/setpoints gas/year must_run origin outage plan prompt ran seen setpoints status trip
    units/command units/received units/report
"""


@pytest.fixture(params=["database", "backup into sqlite", "backup into postgres"])
def config(request, tmp_path, command, monkeypatch):
    """The settings of a site that holds what the release stored."""
    config = copy_of_stored(tmp_path / "site")
    monkeypatch.chdir(config.parent)
    if request.param.endswith("postgres"):
        config.write_text(f'database = "{request.getfixturevalue("postgres_url")}"\n{config.read_text()}')
    if request.param != "database":
        config.with_name("dhc.db").unlink()
        assert command("restore", "backup.db").status == 0
    return config


@pytest.mark.parametrize("file", ["dhc.db", "backup.db"])
def test_the_fixtures_hold_every_kind_of_record(file):
    with closing(sqlite3.connect(f"{(STORED / file).as_uri()}?immutable=1", uri=True)) as database:
        keys = [key for (key,) in database.execute("SELECT key FROM dhc_state")]
        assert {key.rpartition("/")[0] or key for key in keys} == set(KINDS_OF_STATE.split())
        for table in ("messages", "plans", "setpoints", "plant_files"):
            assert database.execute(f"SELECT count(*) FROM dhc_{table}").fetchone()[0]


def test_status_and_history_show_the_same_facts(config, command):
    assert_as_released("stored_facts", outputs.stored_facts(command, config))


def test_a_daemon_goes_on_in_mid_hour_and_moves_no_unit(config, mosquitto, caplog):
    with RunningSite(config, mosquitto, outputs.STOPPED_AT + timedelta(minutes=1)) as site:
        today = outputs.resumed(site)
    assert_as_released("resumed", today)

    before = json.loads((GOLDEN / "stored_facts.json").read_text(encoding="utf-8"))["status"]
    units, machines = before["setpoints"]["units"], before["setpoints"]["machines"]
    documents = [heard.json for heard in site.probe.on("setpoints")]
    assert documents
    assert all((document["units"], document["machines"]) == (units, machines) for document in documents)
    tags = {(heard.topic, heard.json) for heard in site.probe.on("setpoints/+")}
    assert tags == {(f"setpoints/{name}", int(count)) for name, count in (units | machines).items()}

    known_alarms = {alarm["code"] for alarm in before["alarms"]}
    assert {alarm["code"] for alarm in today["state"]["alarms"]} == known_alarms
    errors = [record.getMessage() for record in caplog.records if record.levelno >= logging.ERROR]
    assert [error for error in errors if not any(code in error for code in known_alarms)] == []
