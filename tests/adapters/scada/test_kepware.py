import json

import pytest

from dhc_daemon.adapters.scada.gateways import Gateways, check_scada
from dhc_daemon.adapters.scada.tags import TagReadings
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.adapters.validation import validated
from dhc_daemon.model.errors import InputError
from tests.support.scada import NOON, example, example_plant, example_settings, shown

TAGS = {"heartbeat": "P.Beat", "dispatching": "P.On", "setpoints": {"B1": "P.B1", "TR1": "P.TR1"}}


def gateways(settings, sent):
    def publish(topic, payload):
        sent.append((topic, json.loads(payload)))

    return Gateways(settings, example_plant(), publish=publish, connect=None, submit=None)


def writes(*states):
    sent = []
    kepware = gateways(example_settings("kepware"), sent)
    for state in states:
        kepware.show(*state)
    return sent


def test_the_documented_example_gives_the_documented_write():
    assert writes(shown()) == [("iotgateway/write", json.loads(example("json", "write")))]
    assert [type(write["v"]) for write in writes(shown())[0][1]] == [int, bool, bool, bool, int]


@pytest.mark.parametrize("state", [{"mode": "advisory"}, {"planned": False}, {"stopping": True}], ids=str)
def test_unless_dispatching_only_the_interlock_is_written(state):
    interlock = [{"id": "Plant.PLC.DhcDispatching", "v": False}, {"id": "Plant.PLC.DhcHeartbeat", "v": 17}]
    assert writes(shown(**state)) == [("iotgateway/write", interlock)]


def test_each_heartbeat_and_each_change_is_written_once():
    sent = writes(shown(1), shown(1), shown(1, boilers=2), shown(2**15 + 3, boilers=2))
    assert [(tags[0]["v"], tags[-1]["v"]) for _, tags in sent] == [(1, 1), (2, 1), (2, 3)]


def test_its_own_writes_are_not_taken_for_feedback():
    source = {"topic": "iotgateway/#", "format": "kepware", "tag": "P.B1"}
    kepware = gateways(ScadaSettings(kepware=TAGS, units={"B1": source}), [])
    assert kepware.read("iotgateway/write", b'[{"id": "P.B1", "v": 1}]', False, NOON) == TagReadings()


def test_a_unit_with_no_tag_is_named_in_a_warning(caplog):
    check_scada(ScadaSettings(kepware=TAGS), example_plant())
    check_scada(ScadaSettings(kepware=TAGS | {"setpoints": {"CH1": "P.CH1"}}), example_plant())
    assert caplog.messages == ["scada.kepware.setpoints has no tag for B1, CH2: Kepware will not command them"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"setpoints": {"B11": "P.B1"}}, "did you mean 'B1'"),
        ({"setpoints": {"B1": "p.on"}}, "two values would be written"),
        ({"topic": "write/#"}, "may not hold"),
        ({"heartbeat": ""}, "kepware.heartbeat"),
    ],
)
def test_bad_settings_name_the_remedy(keys, message):
    with pytest.raises(InputError, match=message):
        check_scada(validated(ScadaSettings, {"kepware": TAGS | keys}, "dhc.toml"), example_plant())
