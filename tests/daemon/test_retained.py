"""What the broker retains follows the daemon through restarts of either, and through reloads."""

import json
import sqlite3
from contextlib import closing

import pytest

from dhc_daemon.adapters.mqtt.setpoint_tags import StartsFirst
from dhc_daemon.adapters.store.history import history_of
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.support.programs import wait_for

ADVISORY = '[planning]\nmode = "advisory"'


def dispatching(start_daemon, **keys):
    daemon = start_daemon(**keys)
    daemon.forecast()
    daemon.probe.wait("plan/tomorrow")
    daemon.settle()
    daemon.probe.wait("heartbeat", lambda beat: beat["dispatching"])
    return daemon


def retained_setpoints(broker):
    return {topic for topic in broker.retained("dhc/small") if topic.startswith("setpoints")}


def assert_disowned_before_cleared(probe, since):
    news = [heard for heard in probe.heard[since:] if not heard.retained]
    cleared = next(n for n, heard in enumerate(news) if heard.topic.startswith("setpoints") and not heard.payload)
    assert [heard.json["dispatching"] for heard in news[:cleared] if heard.topic == "heartbeat"][-1] is False


def edit(file, old, new):
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new, 1), encoding="utf-8")


def test_a_broker_that_restarts_empty_gets_the_present_state_and_the_subscriptions(start_daemon, mosquitto):
    daemon = dispatching(start_daemon)
    topics = mosquitto.retained("dhc/small").keys()
    mosquitto.stop()
    wait_for(lambda: "broker_disconnected" in [alarm.code for alarm in daemon.settle().alarms])
    assert daemon.get("healthz")[0] == 503
    assert daemon.metric("dhc_broker_connected") == 0
    daemon.skip_to(daemon.now() + HOUR)
    mosquitto.start()
    retained = wait_for(lambda: "status" in (found := mosquitto.retained("dhc/small")) and found)
    assert retained.keys() == topics
    assert "T11:00" in json.loads(retained["setpoints"])["valid_from"]
    assert b"broker_disconnected" not in retained["alarms"]
    assert daemon.probe.ask("request/replan", {})["status"] == "ok"


def test_what_is_sent_while_the_daemon_is_away_waits_for_it(start_daemon):
    daemon = start_daemon()
    daemon.stop()
    daemon.probe.publish("request/gas", {"used_before_today_m3": 4321})
    start_daemon().probe.wait("gas", lambda gas: gas["used_before_today_m3"] == 4321)


def test_advisory_mode_publishes_nothing_under_setpoints(start_daemon):
    daemon = start_daemon(settings=ADVISORY)
    daemon.forecast()
    assert daemon.probe.wait("advice")["mode"] == "advisory"
    daemon.stop()
    daemon.probe.catch_up()
    assert not daemon.probe.on("setpoints/#")
    assert not any(heard.json["dispatching"] for heard in daemon.probe.on("heartbeat"))


@pytest.mark.parametrize("by", ["restart", "reload"])
def test_a_change_to_advisory_mode_clears_the_setpoints(start_daemon, mosquitto, by):
    daemon = dispatching(start_daemon)
    since = len(daemon.probe.heard)
    if by == "restart":
        daemon.stop()
        start_daemon(settings=ADVISORY)
    else:
        edit(daemon.config, "[mqtt]", f"{ADVISORY}\n[mqtt]")
        daemon.daemon.reload()
    daemon.probe.wait("advice")
    wait_for(lambda: not retained_setpoints(mosquitto))
    daemon.probe.catch_up()
    assert_disowned_before_cleared(daemon.probe, since)


def test_setpoints_that_expire_with_none_to_follow_are_cleared(start_daemon, mosquitto):
    daemon = dispatching(start_daemon)
    since = len(daemon.probe.heard)
    daemon.skip_to(daemon.now() - 400 * DAY)
    wait_for(lambda: not retained_setpoints(mosquitto))
    daemon.probe.catch_up()
    assert_disowned_before_cleared(daemon.probe, since)
    assert "no_setpoints" in daemon.alarms()


def test_a_setpoint_left_by_an_earlier_plant_file_is_cleared(start_daemon, mosquitto):
    mosquitto.probe("dhc/small").publish("setpoints/scrapped", b"1", retain=True)
    dispatching(start_daemon)
    wait_for(lambda: "setpoints/scrapped" not in retained_setpoints(mosquitto))
    assert "setpoints/B1" in retained_setpoints(mosquitto)


def test_a_reload_takes_a_valid_plant_and_refuses_an_invalid_one(start_daemon, mosquitto):
    daemon = dispatching(start_daemon)
    plant, before = daemon.site.settings.plant, daemon.settle().setpoints
    for old, new, words in [("capacity_kw", "capacty_kw", "capacity_kw"), ('"small"', '"other"', "name")]:
        edit(plant, old, new)
        daemon.daemon.reload()
        wait_for(lambda words=words: words in daemon.alarms().get("plant_refused", ""))
        assert daemon.settle().setpoints == before
        edit(plant, new, old)
    edit(plant, '"B1"', '"Kessel 1"')
    daemon.daemon.reload()
    daemon.probe.wait("setpoints", lambda setpoints: "Kessel 1" in setpoints["units"])
    assert "setpoints/B1" not in retained_setpoints(mosquitto)
    assert "plant_refused" not in daemon.alarms()


def test_a_reload_of_the_planning_settings_does_not_interrupt_dispatch(start_daemon):
    daemon = dispatching(start_daemon)
    probe, since = daemon.probe, len(daemon.probe.heard)
    edit(daemon.config, "[mqtt]", "[planning]\nreference = [1, 0.5]\n[mqtt]")
    daemon.daemon.reload()
    probe.wait("plan/tomorrow", lambda plan: plan["satisfaction"]["reference"] == [1, 0.5], since)
    assert not probe.on("status", since)
    assert all(heard.json["dispatching"] for heard in probe.on("heartbeat", since))
    assert all(heard.payload for heard in probe.on("setpoints/#", since))


def test_a_reload_of_both_files_records_no_setpoints_under_the_old_settings(start_daemon):
    daemon = dispatching(start_daemon)
    edit(daemon.site.settings.plant, '"B1"', '"Kessel 1"')
    edit(daemon.config, "[mqtt]", f"{ADVISORY}\n[mqtt]")
    daemon.daemon.reload()
    daemon.probe.wait("advice")
    with history_of(daemon.site.settings.database, "small") as history:
        lines = [line for line in history.setpoints_of_hour(daemon.now()) if "Kessel 1" in line.units]
    assert {line.document["setpoints"]["mode"] for line in lines} == {"advisory"}


def test_what_a_locked_database_could_not_take_is_not_acknowledged(start_daemon):
    daemon = dispatching(start_daemon)
    with closing(sqlite3.connect(daemon.config.with_name("dhc.db"), timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        for used in range(30):
            reply = daemon.probe.ask("request/gas", {"used_before_today_m3": used})
            assert (reply["status"], reply["in_memory_only"]) == ("error", True)
        assert "store_failed" in daemon.alarms()
        edit(daemon.config, "[mqtt]", f"{ADVISORY}\n[mqtt]")
        daemon.daemon.reload()
        wait_for(lambda: "database" in daemon.alarms().get("plant_refused", ""))
        daemon.stop()
    start_daemon().probe.wait("gas", lambda gas: gas["used_before_today_m3"] == 29)


def test_after_a_restart_the_retained_setpoints_tell_starts_from_stops(start_daemon, monkeypatch):
    found = []
    monkeypatch.setattr(StartsFirst, "assume", lambda _, held: found.append(held))
    daemon = dispatching(start_daemon)
    setpoints = daemon.settle().setpoints
    daemon.stop()
    start_daemon().settle()
    assert wait_for(lambda: found[1:])[0] == setpoints.units | setpoints.machines
