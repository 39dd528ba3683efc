import json
from datetime import UTC, datetime
from pathlib import Path

from dhc_daemon.adapters.store.commands import save_reference
from dhc_daemon.adapters.store.locks import plant_lock
from dhc_daemon.cli import live_status
from tests.support.databases import execute, locked
from tests.support.programs import free_port, wait_for


def test_it_shows_what_the_daemon_last_stored(site, night, dhc):
    text = dhc("status")
    assert "NOT RUNNING; this is how it stood at 2016-08-01 04:30" in text
    assert "auto, but nothing is commanded: the daemon is not running" in text
    assert "B2=1" in text
    assert f"2016-08-01 04:00 to 05:00, plan {night.view.setpoints.plan_id}" in text
    assert "EXPIRED" in text
    assert "4,500 m³ of 1,539,200 m³ in 2016-08" in text
    assert "cost 1.00, energy 0.90" in text
    assert "2 of ER1 from 2016-08-01 03:20 until cleared" in text


def test_the_json_is_the_daemons_view_also_while_the_database_is_locked(site, night, dhc):
    with locked(site.settings.database):
        status = json.loads(dhc("status", "--json"))
    assert status["setpoints"] == night.view.setpoints.as_json()
    assert status["gas"] == night.view.gas.as_json()
    assert status["alarms"] == [alarm.as_json() for alarm in night.view.alarms]


def test_it_tells_whether_a_daemon_holds_the_lock(site, database, dhc, monkeypatch):
    monkeypatch.setenv("DHC_DATABASE", database)
    monkeypatch.setenv("DHC_HTTP__PORT", str(free_port()))
    config = site.settings.plant.with_name("dhc.toml")
    dhc("restore", config.with_name("dhc.db"), "--config", config)
    lock = plant_lock(database, "small")
    assert lock.acquire()
    try:
        assert "has stored nothing since 2016-08-01 04:30, so this is OUT OF DATE" in dhc("status", "--config", config)
    finally:
        lock.release()
    assert json.loads(dhc("status", "--json", "--config", config))["running"] is False


def test_before_the_first_run_it_creates_nothing_and_keeps_its_keys(site, dhc):
    keys = json.loads(dhc("status", "--json")).keys()
    Path("dhc.db").unlink()
    assert "has not run yet" in dhc("status")
    assert json.loads(dhc("status", "--json")).keys() == keys
    assert not Path("dhc.db").exists()
    save_reference(site.settings.database, "small", (0.5, 1))
    assert "cost 0.50, energy 1.00" in dhc("status")


def test_a_status_that_cannot_be_read_gets_one_message(site, dhc):
    execute(site.settings.database, "UPDATE dhc_state SET document = '{}' WHERE key = 'status'")
    assert "cannot be read; start the daemon" in dhc("status", status=2)


def test_a_fault_in_the_plant_file_does_not_hide_the_status(site, dhc):
    Path("plant.toml").write_text("name = ")
    assert "2016-08-01 11:00 to 12:00" in dhc("status")


def test_a_running_daemon_is_asked_for_what_it_could_not_store(start_daemon, dhc, monkeypatch):
    monkeypatch.setattr(live_status, "TIMEOUT_S", 60)
    daemon = start_daemon()
    with locked(daemon.site.settings.database):
        assert daemon.probe.ask("request/outage", {"unit": "ER2"})["in_memory_only"]
        text = dhc("status", "--config", daemon.config)
    assert "store_failed (critical" in text
    assert "1 of ER2 from 2016-07-26 10:0" in text


def test_it_says_that_the_plant_is_commanded_only_while_it_is(start_daemon, mosquitto, dhc, monkeypatch):
    monkeypatch.setattr(live_status, "TIMEOUT_S", 60)
    daemon = start_daemon(now=datetime.now(UTC))

    def shows(words):
        return words in dhc("status", "--config", daemon.config)

    assert shows("nothing is commanded: this hour has no setpoints")
    daemon.forecast()
    daemon.settle()
    wait_for(lambda: shows("auto: the plant is commanded"))
    mosquitto.stop()
    wait_for(lambda: shows("nothing is commanded: the broker is not connected"))
    daemon.stop()
    assert shows("nothing is commanded: the daemon is not running")
