import json

import pytest

from dhc_daemon.adapters.scada.check import check_scada
from dhc_daemon.adapters.scada.kepware import KepwareWriter
from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.adapters.validation import validated
from dhc_daemon.model.base.errors import InputError
from tests.support.scada import example, example_plant, example_settings, shown

TAGS = {"heartbeat": "P.Beat", "dispatching": "P.On", "setpoints": {"B1": "P.B1", "TR1": "P.TR1"}}


def writes(*states):
    sent = []
    kepware = KepwareWriter(
        example_settings("kepware").kepware, lambda topic, tags: sent.append((topic, json.loads(tags)))
    )
    for state in states:
        kepware.show(*state)
    return sent


def check(settings):
    check_scada(settings, example_plant(), "dhc/example")


def test_the_documented_example_gives_the_documented_write():
    assert writes(shown()) == [("iotgateway/write", json.loads(example("json", "write")))]
    assert [type(write["v"]) for write in writes(shown())[0][1]] == [bool, int, bool, bool, int]


@pytest.mark.parametrize("state", [{"mode": "advisory"}, {"planned": False}, {"stopping": True}], ids=str)
def test_unless_dispatching_only_the_interlock_is_written(state):
    interlock = [{"id": "Plant.PLC.DhcDispatching", "v": False}, {"id": "Plant.PLC.DhcHeartbeat", "v": 17}]
    assert writes(shown(**state)) == [("iotgateway/write", interlock)]


def test_each_heartbeat_and_each_change_is_written_once():
    sent = writes(shown(1), shown(1), shown(1, boilers=2), shown(2**15 + 3, boilers=2))
    boilers = [tag["v"] for _, tags in sent for tag in tags if tag["id"] == "Plant.PLC.BoilersWanted"]
    assert (boilers, [tags[-1]["v"] for _, tags in sent]) == ([1, 2, 2], [1, 1, 3])


def test_a_unit_with_no_tag_is_named_in_a_warning(caplog):
    check(ScadaSettings(kepware=TAGS))
    check(ScadaSettings(kepware=TAGS | {"setpoints": {"CH1": "P.CH1"}}))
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
        check(validated(ScadaSettings, {"kepware": TAGS | keys}, "dhc.toml"))
