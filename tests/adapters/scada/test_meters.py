"""Loads, tank levels and power through mapped tags, in every format."""

import json
from typing import get_args

import pytest

from dhc_daemon.adapters.scada.tags import TagReader
from dhc_daemon.adapters.settings.scada import LoadColumn, ScadaSettings
from dhc_daemon.adapters.validation import validated
from dhc_daemon.documents.messages import LoadReading
from dhc_daemon.model.base.errors import InputError
from tests.support.scada import NOON, example_messages, example_plant, example_settings

PLANT = example_plant(tank=True)
MS = int(NOON.timestamp() * 1000)
NODE = "spBv1.0/Energy/{}/Gateway"


def reader(**settings):
    return TagReader(validated(ScadaSettings, settings, "dhc.toml"), PLANT)


def values(found):
    return [reading.model_dump(exclude={"time"}, exclude_defaults=True) for reading in found.readings]


def test_the_documented_example_gives_the_documented_readings():
    tags = TagReader(example_settings("meters"), PLANT)
    assert [values(tags.read(*message, False, NOON)) for message in example_messages("meters")] == [
        [{"cooling_kw": pytest.approx(3517, abs=0.2)}],
        [{"steam_kw": 3200}],
        [{"outdoor_c": pytest.approx(30)}],
        [{"level_kwh": {"cold": 7600}}],
        [{"import_kw": 950}],
    ]
    assert get_args(LoadColumn) == LoadReading.columns


def test_a_retained_value_with_no_time_moves_nothing():
    tags = TagReader(example_settings("meters"), PLANT)
    assert not any(tags.read(*message, True, NOON).readings for message in example_messages("meters"))


@pytest.mark.parametrize(
    ("unit", "sent", "kwh"), [("share", 0.38, 7600), ("MWh", 7.6, 7600), ("GJ", 36, 10_000), ("RTh", 1000, 3516.85)]
)
def test_a_level_is_converted_from_its_unit(unit, sent, kwh):
    found = reader(tanks={"cold": {"topic": "t", "unit": unit}}).read("t", str(sent).encode(), False, NOON)
    assert found.readings[0].level_kwh["cold"] == pytest.approx(kwh, abs=0.01)


@pytest.mark.parametrize(
    ("table", "name", "unit", "words"),
    [
        ("load", "cooling_kw", None, "unit"),
        ("load", "cooling_kw", "kWh", "not one of power"),
        ("load", "cooling_kw", "tons", "not one of power"),
        ("load", "steam_kw", "t/h", "not one of power"),
        ("load", "cooling_kw", "kW per m2", "not one of power"),
        ("load", "outdoor_c", "kW", "not one of temperature"),
        ("load", "cooling", "kW", "cooling_kw"),
        ("tanks", "cold", "m3", "not one of a level"),
        ("tanks", "cold", "kW", "not one of a level"),
        ("tanks", "colt", "%", "no tank 'colt'"),
    ],
)
def test_a_unit_is_never_guessed(table, name, unit, words):
    with pytest.raises(InputError, match=words):
        reader(**{table: {name: {"topic": "t"} | ({"unit": unit} if unit else {})}})


def test_the_columns_of_one_message_make_one_reading_and_a_faulty_one_spares_the_others():
    names = ("cooling_kw", "steam_kw", "site_power_kw", "hot_water_kw")
    tags = reader(load={name: {"topic": "t", "format": "kepware", "tag": name, "unit": "MW"} for name in names})
    sent = zip(names, (2, 3, -1, 4), (True, True, True, False), strict=True)
    payload = {"values": [{"id": name, "v": value, "q": good, "t": MS + 40} for name, value, good in sent]}
    found = tags.read("t", json.dumps(payload).encode(), False, NOON)
    assert values(found) == [{"cooling_kw": 2000, "steam_kw": 3000}]
    assert [fault.split(":")[0] for fault in found.faults] == ["scada.load.site_power_kw"]


def test_a_backlog_from_telegraf_is_thinned_and_keeps_its_ends():
    tags = reader(power={"topic": "t", "format": "telegraf", "field": "p", "unit": "W"})
    metrics = [{"name": "m", "fields": {"p": -1000 * n}, "timestamp": MS - 1000 * n} for n in range(1, 501)]
    found = values(tags.read("t", json.dumps({"metrics": metrics}).encode(), False, NOON))
    assert (len(found), found[0], found[-1]) == (50, {"import_kw": -500}, {"import_kw": -1})


def test_a_sparkplug_metric_is_read_by_name_and_after_a_birth_by_alias(peer):
    tags = TagReader(example_settings("sparkplug-in"), PLANT)

    def hear(kind, device="/PLC", **metric):
        payload = peer.report([{"timestamp": MS, "type": "FLOAT", **metric}], typed=kind == "DBIRTH")
        found = tags.read(NODE.format(kind) + device, payload, False, NOON)
        return [(reading.time, reading.cooling_kw) for reading in found.readings] + found.faults

    assert hear("DDATA", alias=7, value=1.0) == []
    assert hear("DDATA", name="Network/Cooling", value=1.1) == [(NOON, 1100)]
    assert hear("DBIRTH", name="Network/Cooling", alias=7, value=1.2) == [(NOON, 1200)]
    assert hear("DDATA", alias=7, value=1.3, quality=192) == [(NOON, 1300)]
    assert hear("DDATA", alias=7, value=1.4, quality=0) == hear("DDATA", "/Other", alias=7, value=9.0) == []
    assert hear("DCMD", name="Network/Cooling", value=9.0) == []
    assert "name one in topic" in hear("DDATA", "/Other", name="Network/Cooling", value=9.0)[0]
    assert hear("DBIRTH", name="Pressure", alias=7, value=9.0) == hear("DDATA", alias=7, value=9.0) == []
    assert "not a Sparkplug B payload" in tags.read(NODE.format("NDATA"), b"\xff", False, NOON).faults[0]


def test_a_sparkplug_integer_keeps_its_sign_and_a_death_makes_a_state_unknown(peer):
    source = {"topic": NODE.format("+") + "/#", "format": "sparkplug"}
    tags = reader(load={"outdoor_c": source | {"metric": "T", "unit": "°C"}}, units={"B1": source | {"metric": "N"}})

    def hear(topic, typed=False, **metrics):
        report = [{"timestamp": MS, "type": "INT16", "name": name, "value": value} for name, value in metrics.items()]
        return values(tags.read(topic, peer.report(report, typed=typed), False, NOON))

    assert hear(NODE.format("DBIRTH") + "/PLC", True, T=-4, N=2) == [{"units": {"B1": 2}}, {"outdoor_c": -4}]
    assert hear(NODE.format("DDATA") + "/PLC", T=-5) == [{"outdoor_c": -5}]
    assert hear(NODE.format("DDEATH") + "/Other") == []
    assert hear(NODE.format("NDEATH")) == [{"units": {"B1": None}}]


def test_a_sparkplug_topic_must_take_in_births_and_deaths():
    with pytest.raises(InputError, match="births and deaths"):
        reader(gas={"topic": NODE.format("NDATA"), "format": "sparkplug", "metric": "Gas"})
