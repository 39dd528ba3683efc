"""The examples of docs/scada.md, in the real daemon on Mosquitto."""

import json
import re

import pytest
from jsonschema import Draft202012Validator

from dhc_daemon.adapters.schemas.channels import CHANNELS
from dhc_daemon.adapters.schemas.json_schemas import json_schema
from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.programs import wait_for
from tests.support.scada import FORMATS, NOON, example, example_messages

PLANT = """
name = "example"
timezone = "UTC"
tariff = { gas_price = 1.0, electricity_price = 0.25 }
primary_energy = { gas_mj_per_m3 = 40, electricity_mj_per_kwh = 10 }
"""
LOADS = {"start": NOON.isoformat(), "cooling_kw": [2000] * 12, "steam_kw": [3000] * 12}
"""For one boiler and one chiller."""
BEAT, DISPATCHING = "Plant.PLC.DhcHeartbeat", "Plant.PLC.DhcDispatching"


@pytest.fixture
def start(start_daemon, tmp_path):
    def start(*dialects, mode="auto", loads=LOADS, settings=""):
        plant = tmp_path / "example.toml"
        plant.write_text(PLANT + example("toml", "plant"))
        tables = [f'[planning]\nmode = "{mode}"\nbound_time_limit_s = 0', *(example("toml", name) for name in dialects)]
        daemon = start_daemon(now=NOON, plant=plant, settings="\n".join([*tables, settings]))
        daemon.probe.wait("status", lambda status: status["state"] == "online")  # It has subscribed by then.
        if loads:
            assert daemon.probe.ask("forecast", loads)["status"] == "ok"
        daemon.settle()
        return daemon

    return start


def writes(host):
    return [{write["id"]: write["v"] for write in heard.json} for heard in host.probe.on("iotgateway/write")]


def wait_until_dispatching(host, dispatching):
    def agreed():
        return writes(host) and writes(host)[-1][DISPATCHING] is host.values.get("Dispatching") is dispatching

    wait_for(agreed, f"both dialects to say dispatching = {dispatching}")


@pytest.mark.parametrize("dialect", FORMATS)
def test_the_examples_readings_reach_the_tally_and_the_feedback(start, mosquitto, dialect):
    daemon, gateway = start(dialect, loads=None), mosquitto.probe()
    for topic, payload in example_messages(dialect):
        gateway.publish(topic, payload)
    wait_for(lambda: {"B1": 2, "CH1": 1}.items() <= daemon.settle().reported.items(), "the feedback")
    before = daemon.settle().gas.used_m3

    daemon.skip_to(NOON + HOUR)
    for topic, payload in example_messages(dialect, NOON + HOUR):
        gateway.publish(topic, re.sub(rb"1234567(\.?8)", rb"1234667\1", payload))
    daemon.probe.wait("gas", lambda gas: gas["used_m3"] == pytest.approx(before + 100, abs=0.01))


def test_in_auto_mode_each_dialect_commands_until_the_daemon_stops(start, host):
    host.say(True, 1)
    daemon = start("kepware", "sparkplug")
    wait_until_dispatching(host, True)
    documented = {write["id"]: write["v"] for write in json.loads(example("json", "write"))}

    assert writes(host)[-1] | {BEAT: 17} == documented
    assert [host.values[name] for name in ("Setpoints/B1", "Machines/CH1", "Machines/CH2")] == [1, True, False]
    assert daemon.probe.wait("setpoints")["machines"] == {"CH1": True, "CH2": False}
    assert [daemon.probe.wait(f"setpoints/{name}") for name in ("CH1", "CH2")] == [1, 0]

    daemon.stop()
    host.wait("NDEATH")
    wait_until_dispatching(host, False)
    last = daemon.probe.wait("status", lambda status: status["state"] == "offline") and daemon.probe.latest("heartbeat")
    assert writes(host)[-1] == {DISPATCHING: False, BEAT: last["counter"]}
    assert (host.values["Heartbeat"], host.values["Setpoints/B1"]) == (last["counter"], None)


def test_in_advisory_mode_each_dialect_carries_the_heartbeat_and_commands_nothing(start, host, monkeypatch):
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.05)
    host.say(True, 1)
    daemon = start("kepware", "sparkplug", mode="advisory")
    assert daemon.probe.wait("advice")["units"] == {"B1": 1, "TR1": 1}
    later = daemon.probe.wait("heartbeat", since=len(daemon.probe.heard))["counter"] + 2
    wait_for(lambda: writes(host)[-1][BEAT] > later and host.values.get("Heartbeat", 0) > later, "more heartbeats")

    assert all(tags == {DISPATCHING: False, BEAT: tags[BEAT]} for tags in writes(host))
    for name, value in (item for message in host.messages for item in message.values.items()):
        assert not name.startswith(("Setpoints/", "Machines/")) or value is None
        assert name != "Dispatching" or value is False
    assert daemon.probe.on("setpoints/#") == []


def test_each_dialect_lets_go_when_the_setpoints_run_out(start, host):
    host.say(True, 1)
    daemon = start("kepware", "sparkplug", loads=LOADS | {"cooling_kw": [2000], "steam_kw": [3000]})
    wait_until_dispatching(host, True)
    daemon.skip_to(NOON + HOUR)
    wait_until_dispatching(host, False)

    assert writes(host)[-1].keys() == {DISPATCHING, BEAT}
    assert host.values["Machines/CH1"] is None
    wait_for(lambda: host.values["Alarms/no_setpoints"], "the alarm")


def test_levels_written_by_sparkplug_are_stored(start, host):
    host.say(True, 1)
    daemon = start("sparkplug")
    host.wait("NBIRTH")
    host.write({"Reference/Energy": 0.9})
    wait_for(lambda: host.values["Reference/Energy"] == 0.9, "the level to come back")
    daemon.probe.wait("plan/today", lambda plan: plan["satisfaction"]["reference"] == [1, 0.9])
    daemon.stop()
    assert start(loads=None).settle().reference == (1, 0.9)


def test_a_machine_that_is_out_or_has_tripped_is_replaced(start, mosquitto):
    daemon, gateway = start("number"), mosquitto.probe()
    for count, machines in ((1, {"CH1": False, "CH2": True}), (0, {"CH1": False, "CH2": True})):
        assert daemon.probe.ask("request/outage", {"unit": "CH1", "count": count})["status"] == "ok"
        assert daemon.settle().setpoints.machines == machines

    gateway.publish("plant/chiller1/running", "false")
    daemon.probe.ask("meter/units", {"time": daemon.now().isoformat(), "units": {"CH2": 0}})
    daemon.skip_to(NOON + HOUR / 3)
    daemon.probe.ask("meter/units", {"time": daemon.now().isoformat(), "units": {"CH2": 0}})
    assert daemon.settle().setpoints.machines == {"CH1": True, "CH2": False}
    assert "CH2" in wait_for(lambda: daemon.alarms().get("unit_tripped"), "the alarm")


def test_all_that_the_daemon_publishes_is_as_the_asyncapi_document_says(start, mosquitto):
    channels = {re.sub("{.*}", ".+", channel.topic): channel for channel in CHANNELS if not channel.inbound}
    seen = set()
    for mode in ("advisory", "auto"):
        daemon = start(mode=mode, loads=LOADS | {"cooling_kw": [2000] * 35 + [7000], "steam_kw": [3000] * 36})
        daemon.probe.ask("request/reference", {"reference": [2, 2]})
        retained = mosquitto.retained(daemon.site.prefix)
        for heard in daemon.probe.heard:
            if heard.payload and not heard.topic.startswith(("forecast", "request/", "probe")):
                (channel,) = (channel for topic, channel in channels.items() if re.fullmatch(topic, heard.topic))
                Draft202012Validator(json_schema(channel.schema)).validate(heard.json)
                assert channel.retained or heard.topic not in retained
                seen |= {channel.topic} if channel.retained == (heard.topic in retained) else set()
        daemon.stop()
    only_with_outputs = {"plan/horizon", "setpoints/{unit}/output_kw", "setpoints/{tank}/flow_kw"}  # test_closed_loop
    assert seen == {channel.topic for channel in channels.values()} - only_with_outputs


def test_a_retained_bare_state_trips_nothing(start, mosquitto):
    gateway = mosquitto.probe()
    gateway.publish("plant/chiller1/running", "false", retain=True)
    start("number").stop()
    daemon = start("number", loads=None)
    view = daemon.skip_to(NOON + HOUR / 2)
    assert (view.reported, view.setpoints.machines) == ({}, {"CH1": True, "CH2": False})


def test_a_state_past_its_age_limit_is_unknown_and_raises_an_alarm(start, mosquitto):
    daemon = start(settings='[scada.units]\nB1 = { topic = "boilers", max_age_s = 600 }')
    mosquitto.probe().publish("boilers", "1")
    wait_for(lambda: daemon.settle().reported == {"B1": 1}, "the feedback")
    assert daemon.skip_to(daemon.now() + HOUR / 4).reported == {}
    assert "scada.units.B1" in wait_for(lambda: daemon.alarms().get("tag_silent"), "the alarm")


def test_the_daemons_own_writes_are_not_taken_for_feedback(start, host, caplog):
    feedback = '[scada.units]\nB1 = { topic = "iotgateway/#", format = "kepware", tag = "P.B1" }\n'
    writer = f'[scada.kepware]\nheartbeat = "{BEAT}"\ndispatching = "{DISPATCHING}"\nsetpoints = {{ B1 = "P.B1" }}'
    daemon = start(settings=feedback + writer)
    wait_for(lambda: writes(host) and writes(host)[-1][DISPATCHING], "a write")
    daemon.probe.ask("request/replan", {})
    assert daemon.settle().reported == {}
    assert "Refused a message" not in caplog.text
