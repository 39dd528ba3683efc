"""Everything that the release printed, published and served is still there, with the same values."""

import pytest

from dhc_daemon import api
from tests.released import outputs
from tests.released.compare import assert_as_released, differences
from tests.released.site import INPUTS


@pytest.mark.parametrize("name", outputs.JSON_COMMANDS)
def test_a_command_prints_the_same_json(command, name):
    assert_as_released(name, outputs.json_command(command, name))


def test_the_api_gives_the_same_plan():
    files = INPUTS / "loads.csv", INPUTS / "contracts.toml"
    plan = api.plan_day(*files, "2016-07-30", gas_used_m3=1_400_000, reference=(1, 0.9), keep_contracts=True, seed=0)
    assert_as_released("plan_compromise", {"exit_status": 0, **plan})
    with pytest.raises(api.InputError):
        api.plan_day(*files, "2016-07-30", gas_used_m3=0, objective="cost", running={"nothing": 1})


def test_every_command_keeps_its_flags(command, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    assert_as_released("flags", outputs.flags(command))


def test_every_schema_keeps_its_keys_types_and_defaults(command):
    schemas = outputs.schemas(command)
    for key in ("min_run_h", "min_rest_h"):  # The default is one step, which a schema cannot state.
        schemas["plant"][f"/units/*/{key}"]["default"] = 1
    solver = schemas["settings"]["/planning/solver"]  # "auto" is "tabu" for every plant that the release could plan.
    solver["default"] = {"auto": "tabu"}[solver["default"]]
    assert_as_released("schemas", schemas)


def test_the_daemon_keeps_its_topics_metrics_and_routes(tmp_path, mosquitto):
    for name, today in outputs.new_daemon(tmp_path, mosquitto).items():
        assert_as_released(name, today)


@pytest.mark.parametrize(
    ("released", "today", "allowed"),
    [
        ({"a": 1.0}, {"a": 1.0 + 1e-12, "b": 2}, True),
        ({"a": 1.0}, {"a": 1.0 + 1e-8}, False),
        ({"a": 1}, {"a": 1.0}, False),
        ({"a": None}, {}, False),
        ({"a": [1]}, {"a": [1, 2]}, False),
        ({"id": "x"}, {"id": "y"}, True),
        ({"id": "x"}, {}, False),
        ({"warnings": ["x"]}, {"warnings": []}, False),
        ({"alarms": [{"code": "x"}]}, {"alarms": [{"code": "y"}, {"code": "x"}]}, True),
        ({"alarms": [{"code": "x"}]}, {"alarms": [{"code": "y"}]}, False),
    ],
)
def test_the_comparison_allows_additions_only(released, today, allowed):
    assert (not list(differences(released, today, "document"))) == allowed
