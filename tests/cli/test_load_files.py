"""Invented exports of several kinds, through `dhc plan` and as payloads of the `forecast` topic."""

import json
from pathlib import Path

import pytest

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.read import parse_loads
from dhc_daemon.adapters.toml_file import read_plant
from tests.support.plants import PLANTS

FILES = Path(__file__).parent / "load_files"
HEAT_ONLY = PLANTS / "heat_only.toml"


@pytest.fixture
def plan(command):
    def plan(name, *flags, day="2026-01-14", plant=HEAT_ONLY):
        return command("plan", FILES / name, "--plant", plant, "--date", day, "--json", "--no-bound", *flags)

    return plan


@pytest.mark.parametrize(
    ("name", "columns", "kw"),
    [
        ("kw_hr_header.csv", {"hot_water": "Heat (kW-hr)"}, 18_000),
        ("man_kw.csv", {"hot_water": "熱負荷(万kW)"}, 9000),
        ("half_hour_codes.csv", {"hour": "slot"}, 9000),
        ("long_format.csv", {"hot_water_kw": "HEAT_KW"}, 9000),
        ("hourly_then_quarters.csv", {}, 9000),
        ("hourly_load_quarter_price.csv", {}, 9000),
        ("one_late_sample.csv", {}, 9000),
        ("hours_span.csv", {}, 9000),
        ("decimal_hours.csv", {}, 9000),
        ("zone_sgt.csv", {}, 9000),
        ("zip_time.xlsx", {}, 9000),
        ("quoted_rows.csv", {}, 9000),
    ],
)
def test_files_that_are_read(plan, name, columns, kw):
    plant = FILES / "singapore.toml" if name == "zone_sgt.csv" else HEAT_ONLY
    ran = plan(name, *(f"--column={ours}={theirs}" for ours, theirs in columns.items()), plant=plant)
    assert [hour["load_kw"]["hot_water"] for hour in json.loads(ran.out)["hours"]] == [kw] * 24
    forecast = parse_loads(
        (FILES / name).read_bytes(), read_plant(plant), LoadFormat(columns=columns, date_order="dmy")
    )
    assert (forecast.loads.columns["hot_water_kw"].tolist(), forecast.findings) == ([kw] * 24, ())


@pytest.mark.parametrize(
    ("name", "day", "code"),
    [
        ("no_dst_clock.csv", "2026-03-28", "clock_change"),
        ("omitted_prices.csv", "2026-01-14", "missing_price"),
        ("daily_register.csv", "2026-01-15", "counter"),
        ("zero_prices.csv", "2026-01-15", "zero_prices"),
    ],
)
def test_files_that_are_read_with_a_warning(plan, name, day, code):
    assert code in [warning["code"] for warning in json.loads(plan(name, day=day).out)["warnings"]]
    forecast = parse_loads((FILES / name).read_bytes(), read_plant(HEAT_ONLY))
    assert {warning.code for warning in forecast.warnings()} == {code}


@pytest.mark.parametrize(
    ("name", "day", "cause"),
    [
        ("status_down.csv", "2026-01-14", "Status is '{down}' in 6 row(s)"),
        ("quarter_prices.json", "2026-01-14", '"step_minutes": 15'),
        ("no_dst_clock.csv", "2026-03-29", "--timezone"),
    ],
)
def test_files_that_are_refused(plan, name, day, cause):
    ran = plan(name, day=day)
    assert (ran.status, cause in ran.err) == (2, True), ran.err
