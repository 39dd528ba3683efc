"""The edge node on Mosquitto. pysparkplug decodes all that it says, and encodes all that it is told."""

import re
import sys
import time

import pytest

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.scada.check import check_scada
from dhc_daemon.adapters.scada.sparkplug.node import EdgeNode
from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.documents.alarms import Alarm, AlarmCode
from dhc_daemon.documents.measured import Measured, Peak, TankLevel
from dhc_daemon.model.base.errors import InputError
from tests.support.plants import boiler, plant_of
from tests.support.programs import wait_for
from tests.support.scada import NOON, PAGE, example_plant, example_settings, shown

REBIRTH = {"Node Control/Rebirth": True}
COMMANDED = ("Setpoints/", "Machines/", "Plan/")


@pytest.fixture
def requests():
    return []


@pytest.fixture
def start(mosquitto, host, requests):
    started = []

    def start(primary_host=None, version="auto", datatypes_in_data=True, **state):
        keys = {"primary_host": primary_host, "datatypes_in_data": datatypes_in_data}
        broker = MqttSettings(port=mosquitto.port, version=version)
        node = EdgeNode(
            example_settings("sparkplug").sparkplug.model_copy(update=keys),
            "example",
            connect=lambda listener: Connection(broker, "node", listener),
            submit=lambda request, source: requests.append((request.reference, source)),
        )
        started.append(node)
        node.show(*shown(**state))
        if not primary_host:
            host.wait("NBIRTH")
        return node

    yield start
    for node in started:
        node.close(goodbye=False)


def settle(host):
    """Returns once the node has handled all that the host has sent."""
    births = len(host.of("NBIRTH"))
    host.write(REBIRTH)
    host.wait("NBIRTH", births + 1)


def test_the_birth_has_every_metric_with_its_type_time_and_value(start, host, mosquitto):
    before = time.time()
    start(alarms=(Alarm(code="unit_tripped", severity="critical", since=NOON, message="Kälte \udcff"),))
    birth = host.wait("NBIRTH")
    expected = {
        "bdSeq": 0,
        "Node Control/Rebirth": False,
        "Dispatching": True,
        "Heartbeat": 17,
        "Setpoints/B1": 1,
        "Machines/CH1": True,
        "Machines/CH2": False,
        "Plan/Valid Until": "2026-07-01 13:00:00+00:00",
        "Plan/Cooling Load Rate": 0.75,
        "Gas/Used Before Today": 101,
        "Gas/Used": 102,
        "Alarms/Count": 1,
        "Alarms/Messages": r"Kälte \udcff",
        "Alarms/unit_tripped": True,
        "Alarms/no_setpoints": False,
    }

    assert (birth.seq, birth.qos, birth.nulls) == (0, 0, [])
    assert expected.items() <= birth.values.items()
    assert birth.types.keys() == birth.values.keys()
    assert set(birth.times) == {birth.timestamp}
    assert before - 1 < birth.timestamp / 1000 < time.time() + 1
    assert mosquitto.retained() == {}


def test_the_page_lists_the_births_metrics_and_types(start, host):
    tanks = {"cold": TankLevel(level_kwh=1, level=0.5, estimated=False)}
    measured = Measured(tanks=tanks, peaks={"demand": Peak(peak_kw=1, estimated=False)})
    start(plant=example_plant(tank=True), measured=measured)
    listed = {}
    for names, datatype in re.findall(r"^\| (`.*?`) \| (Boolean|Int\d+|String|Double|DateTime) \|", PAGE, re.MULTILINE):
        listed |= dict.fromkeys(re.findall("`(.*?)`", names), datatype.upper())
    placeholders = {"<type>": ("B1", "TR1"), "<machine>": ("CH1", "CH2"), "<code>": AlarmCode}
    placeholders |= {"<tank>": ["cold"], "<type or tank>": ("B1", "TR1", "cold"), "<charge>": ["demand"]}
    for name in [name for name in listed if "<" in name]:
        folder, placeholder = name.split("/")
        listed |= dict.fromkeys((f"{folder}/{each}" for each in placeholders[placeholder]), listed.pop(name))
    assert listed == host.wait("NBIRTH").types


def test_data_has_only_the_changes_and_its_numbers_wrap(start, host):
    node = start()
    node.show(*shown())
    node.show(*shown(boilers=0))
    for counter in range(18, 18 + 256):
        node.show(*shown(counter, boilers=0))
    host.wait("NDATA", 257)
    first, second, *_ = host.of("NDATA")

    assert (first.values, first.qos, first.times) == ({"Setpoints/B1": 0}, 0, [first.timestamp])
    assert second.values == {"Heartbeat": 18}
    assert [message.seq for message in host.messages] == [*range(256), 0, 1]


@pytest.mark.parametrize(("datatypes_in_data", "types"), [(True, {"Setpoints/B1": "INT32"}), (False, {})])
def test_data_has_its_types_unless_the_settings_leave_them_out(start, host, datatypes_in_data, types):
    start(datatypes_in_data=datatypes_in_data).show(*shown(boilers=0))
    assert host.wait("NDATA").types == types


@pytest.mark.parametrize("state", [{"mode": "advisory"}, {"planned": False}, {"stopping": True}], ids=str)
def test_unless_dispatching_every_setpoint_is_null(start, host, state):
    node = start(**state)
    node.show(*shown())
    node.show(*shown(**state))
    birth, rise, fall = host.wait("NBIRTH"), host.wait("NDATA"), host.wait("NDATA", 2)
    commands = [name for name in birth.values if name.startswith(COMMANDED)]

    assert birth.nulls == fall.nulls == commands
    assert (birth.values["Dispatching"], birth.values["Heartbeat"]) == (False, 17)
    assert list(rise.values).index("Dispatching") == len(commands)
    assert next(iter(fall.values.items())) == ("Dispatching", False)


def test_a_rebirth_starts_the_numbers_again_in_the_same_session(start, host):
    start().show(*shown(18))
    host.write({"Node Control/Rebirth": False})
    host.write(REBIRTH)
    birth = host.wait("NBIRTH", 2)
    assert [(message.kind, message.seq) for message in host.messages] == [("NBIRTH", 0), ("NDATA", 1), ("NBIRTH", 0)]
    assert (birth.values["bdSeq"], birth.values["Heartbeat"], birth.values["Node Control/Rebirth"]) == (0, 18, False)


def test_other_units_bring_a_new_birth(start, host):
    start().show(*shown(plant=plant_of(boiler("B1"))))
    assert [name for name in host.wait("NBIRTH", 2).values if name.startswith("Setpoints/")] == ["Setpoints/B1"]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
@pytest.mark.parametrize("goodbye", [True, False], ids=["stopped", "cut off"])
def test_the_death_has_only_the_births_number(start, host, mosquitto, goodbye, version):
    start(version=version).close(goodbye=goodbye)
    death = host.wait("NDEATH")
    assert (death.values, death.types, death.seq, death.qos) == ({"bdSeq": 0}, {"bdSeq": "INT64"}, None, 1)
    assert mosquitto.retained() == {}
    if goodbye and version == "5":
        assert host.wait("NDEATH", 2).values == death.values, "on MQTT 5 it disconnects with its will"


def test_a_new_connection_has_the_next_number_and_the_latest_values(start, host, mosquitto):
    node = start()
    mosquitto.stop()
    node.show(*shown(18, boilers=2))
    mosquitto.start()
    wait_for(lambda: host.write(REBIRTH) or host.of("NBIRTH")[1:], "the second birth")
    node.close(goodbye=False)

    assert {"bdSeq": 1, "Setpoints/B1": 2}.items() <= host.wait("NBIRTH", 2).values.items()
    wait_for(lambda: {"bdSeq": 1} in [death.values for death in host.of("NDEATH")], "the second death")


def test_the_node_lives_only_while_its_primary_host_does(start, host, requests, caplog):
    caplog.set_level("INFO")
    host.say(False, 100)
    node = start("Ignition")
    wait_for(lambda: host.write({"Reference/Cost": 0.5} | REBIRTH) or requests, "the node to listen")
    host.probe.catch_up()
    assert host.messages == []

    host.say(True, 200)
    host.wait("NBIRTH")
    host.say(True, 200)
    host.say(False, 199)
    host.probe.publish("spBv1.0/STATE/Ignition", "OFFLINE")
    settle(host)
    assert host.of("NDEATH") == []

    host.say(False, 200)
    assert host.wait("NDEATH").values == {"bdSeq": 0}
    wait_for(lambda: caplog.text.count("is connected") == 2, "the node to connect again")
    assert host.messages[-1].kind == "NDEATH"
    host.say(True, 300)
    wait_for(lambda: host.values["bdSeq"] == 1, "the next birth")
    assert node.outage is None


@pytest.mark.parametrize("typed", [False, True])
def test_a_write_to_a_level_is_a_request_and_the_next_builds_on_it(start, host, requests, typed):
    node = start()
    host.write({"Reference/Energy": ["FLOAT", 0.9]}, typed)
    host.write({"Reference/Cost": 0.95}, typed)
    wait_for(lambda: len(requests) == 2, "both requests")
    for reference in ((0.95, 0.9), (0.5, 0.6)):
        node.show(*shown(reference=reference))
    host.write({"Reference/Cost": 1}, typed)
    wait_for(lambda: len(requests) == 3, "the third request")

    assert requests == [((1, 0.9), "sparkplug"), ((0.95, 0.9), "sparkplug"), ((1, 0.6), "sparkplug")]
    assert host.wait("NDATA").values == {"Reference/Cost": 0.95, "Reference/Energy": 0.9}


def test_a_refused_write_is_answered_with_the_value_in_force(start, host, requests):
    start()
    host.write(b"\xff not protobuf")
    host.write({"No/Such": 1})
    refused = [1.5, -0.1, float("nan"), "0.5", True]
    for level in refused:
        host.write({"Reference/Cost": level})
    host.write({"Setpoints/B1": 2})
    settle(host)

    assert [data.values for data in host.of("NDATA")] == [{"Reference/Cost": 1}] * len(refused) + [{"Setpoints/B1": 1}]
    assert requests == []


def test_a_retained_command_is_ignored(start, host, requests):
    host.write({"Reference/Cost": 0.1}, retain=True)
    start()
    settle(host)
    assert requests == []


def test_without_the_extra_the_settings_are_refused_with_the_remedy(monkeypatch):
    monkeypatch.setitem(sys.modules, "dhc_daemon.adapters.scada.sparkplug.payload", None)
    with pytest.raises(InputError, match=r"pip install '\.\[sparkplug\]'"):
        check_scada(example_settings("sparkplug"), example_plant(), "dhc/example")
