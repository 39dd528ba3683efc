import json
import re
import tomllib
from functools import reduce
from operator import getitem

import pytest
from jsonschema import Draft7Validator, Draft202012Validator
from typer.testing import CliRunner

from dhc_daemon.adapters.mqtt.payloads import read_message
from dhc_daemon.adapters.schemas.asyncapi import asyncapi
from dhc_daemon.adapters.schemas.json_schemas import MODELS, json_schema
from dhc_daemon.adapters.settings import read_site
from dhc_daemon.cli.main import make_app
from dhc_daemon.documents.messages import INBOUND
from dhc_daemon.model.base.errors import InputError
from tests.support.plants import PLANTS
from tests.support.programs import ROOT
from tests.support.scada import FORMATS, example

TIME = "2016-07-26T00:00:00-07:00"
PAYLOADS = {
    "forecast": {"start": TIME, "cooling_kw": [4e4, None, 4e4], "issued_at": TIME, "confirmed": True, "id": 7},
    "meter/gas": {"time": TIME, "total_m3": 1234567.8},
    "meter/units": {"time": TIME, "units": {"B1": 1, "CH1": 0, "CH2": None}},
    "meter/load": {"time": "2016-07-26T10:00:00+09:00", "cooling_kw": 41200, "outdoor_c": -3.5},
    "meter/tanks": {"time": "2016-07-26T10:00:00+09:00", "level": {"cold": 0.38}},
    "meter/power": {"time": "2016-07-26T10:00:00+09:00", "import_kw": 24100},
    "request/history": {"start": TIME, "columns": {"cooling_kw": [41200, None]}},
    "request/peak": {"peak_kw": 24800},
    "request/reference": {"reference": [1, 0.9], "id": "a"},
    "request/gas": {"used_before_today_m3": 812000},
    "request/outage": {"unit": "AR1", "count": 1, "from": TIME},
    "request/must_run": {"unit": "AR1", "until": TIME},
    "request/replan": {},
}


def printed(*arguments):
    return json.loads(CliRunner().invoke(make_app(), ["schema", *arguments], catch_exceptions=False).stdout)


def faults(name, document):
    return [error.message for error in Draft202012Validator(json_schema(name)).iter_errors(document)]


def test_each_is_a_valid_schema():
    for name in MODELS:
        Draft202012Validator.check_schema(json_schema(name))


def test_a_schema_is_found_by_its_topic_and_a_wrong_name_gets_the_nearest():
    assert printed("plan/today") == printed("plan") == printed()["plan"]
    with pytest.raises(InputError, match="did you mean 'meter/gas'"):
        printed("meter_gas")


@pytest.mark.parametrize("file", [ROOT / "config" / "plant.toml", *sorted(PLANTS.glob("*.toml"))], ids=lambda f: f.name)
def test_plant_files_meet_their_schema_until_a_key_is_misspelt(file):
    plant = tomllib.loads(file.read_text(encoding="utf-8"))
    assert faults("plant", plant) == []
    assert "'tarif'" in faults("plant", plant | {"tarif": {}})[0]


def test_the_example_settings_meet_their_schema():
    settings = tomllib.loads((ROOT / "config" / "dhc.toml").read_text(encoding="utf-8"))
    for dialect in (*FORMATS, "sparkplug"):
        assert faults("settings", settings | tomllib.loads(example("toml", dialect))) == []
    assert faults("settings", {}) == ["'plant' is a required property"]
    assert faults("settings", settings | {"mqtt": {"port": 0}}) == ["0 is less than the minimum of 1"]


@pytest.mark.parametrize("topic", INBOUND)
def test_the_schema_and_the_daemon_take_the_same_payload_and_refuse_the_same(topic):
    site, good = read_site(ROOT / "config" / "dhc.toml"), PAYLOADS[topic]
    assert faults(topic, good) == []
    assert read_message(topic, json.dumps(good).encode(), False, site)[0].id == good.get("id")
    for bad in (good | {key: {"a": []}} for key in [*good, "id"]):
        assert faults(topic, bad)
        with pytest.raises(InputError):
            read_message(topic, json.dumps(bad).encode(), False, site)


def test_the_asyncapi_document_has_no_loose_ends():
    document = asyncapi()
    for reference in re.findall(r'"\$ref": "#/(.*?)"', json.dumps(document)):
        assert reduce(getitem, reference.split("/"), document)
    for schema in document["components"]["schemas"].values():
        Draft7Validator.check_schema(schema)
    assert "prefixItems" not in json.dumps(document)
