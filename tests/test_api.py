import pytest

from dhc_daemon.api import InputError, plan_day
from tests.support.plants import PLANTS


@pytest.fixture
def loads(tmp_path):
    rows = "".join(f"2026-01-12 {hour:02}:00,{3000 + 100 * hour}\n" for hour in range(24))
    (tmp_path / "loads.csv").write_text("time,hot_water_kw\n" + rows)
    return tmp_path / "loads.csv"


def test_a_day_is_planned_and_proven(loads):
    plan = plan_day(loads, PLANTS / "heat_only.toml", "2026-01-12", gas_used_m3=0, running={}, objective="cost")
    assert (plan["status"], len(plan["hours"])) == ("ok", 24)
    assert not any(plan["running_before"].values())
    assert plan["solver"]["lower_bound"] == pytest.approx(plan["totals"]["cost"])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"objective": "cots"}, "did you mean 'cost'"),
        ({"gas_used_m3": float("nan")}, "gas_used_m3"),
        ({"running": {"nobody": 1}}, "no unit type"),
        ({"day": "2026-01-13"}, "no loads for 2026-01-13"),
    ],
)
def test_bad_input_names_its_cause(loads, keys, cause):
    with pytest.raises(InputError, match=cause):
        plan_day(loads, PLANTS / "heat_only.toml", **{"day": "2026-01-12", "gas_used_m3": 0, **keys})
