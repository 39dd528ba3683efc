import json
from datetime import timedelta

import numpy as np
import pytest

from dhc_daemon.adapters.tables.read import parse_loads
from dhc_daemon.adapters.tables.write import loads_as_csv, loads_as_json
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.forecast.histories import LOAD, START, ZONE, changed, only, town
from tests.support.browser import MARKUP, PHONE, fits_the_screen, tab, wait_for_charts

TOWN = town(27)
FROM, NOW = "2025-01-26", 20 * 24
WITH_WEATHER = changed(TOWN, slice(NOW, None), lambda kw: np.nan)
PLANT = """
name = "Town"
timezone = "Europe/Berlin"
currency = "EUR"

[tariff]
electricity_price = 0.2
gas_price = 0.6

[primary_energy]
electricity_mj_per_kwh = 9
gas_mj_per_m3 = 45

[[units]]
name = "B"
kind = "boiler"
count = 2
capacity_kw = 9000
gas_m3_per_h = 900
"""
HEAT_PUMP = """
[[units]]
name = "HP"
kind = "heat_pump"
count = 1
capacity_kw = 2000
cop = [[-5, 2.0], [20, 4.0]]
"""


@pytest.fixture
def plant(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_text(PLANT)
    return path


@pytest.fixture
def forecast(command, plant, tmp_path):
    def run(history, *flags):
        path = tmp_path / "history.csv"
        path.write_text(history if isinstance(history, str) else loads_as_csv(history, ZONE))
        return command("forecast", path, "--plant", plant, *flags)

    return run


def test_it_starts_after_the_last_load_and_uses_the_later_temperatures(forecast):
    ran = forecast(WITH_WEATHER, "--json")
    document = json.loads(ran.out)
    assert (ran.status, ran.err, list(document)) == (0, "", ["start", "step_minutes", LOAD, "upper"])
    assert (document["start"], document["step_minutes"]) == ("2025-01-26T00:00:00+01:00", 60)
    assert document[LOAD] == pytest.approx(TOWN.columns[LOAD][NOW:], rel=0.2)
    assert all(np.greater(document["upper"][LOAD], document[LOAD]))


def test_loads_from_the_start_on_are_never_read(forecast):
    history = changed(TOWN, slice(NOW - 2, NOW), lambda kw: np.nan)  # A gap that a later load could help to fill.
    expected = forecast(changed(history, slice(NOW, None), lambda kw: np.nan), "--from", FROM, "--json")
    assert expected.status == 0
    for change in (lambda kw: kw, lambda kw: kw * 1000, lambda kw: -1, lambda kw: 0):
        assert forecast(changed(history, slice(NOW, None), change), "--from", FROM, "--json") == expected


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("flags", [(), ("--json",)])
def test_a_plan_and_the_daemon_take_the_output_as_it_is(forecast, command, plant, tmp_path, flags, minutes):
    plant.write_text(f"{PLANT}[model]\nstep_minutes = {minutes}")
    out = forecast(town(21, timedelta(minutes=minutes)), "--from", FROM, "--days", 1, *flags).out
    file = parse_loads(out.encode(), read_plant(plant))
    assert (file.loads.end - file.loads.start, file.findings, file.notes) == (DAY, (), ())
    if flags:
        assert file.upper.columns[LOAD].tolist() == json.loads(out)["upper"][LOAD]
        assert loads_as_json(file.loads, ZONE, file.upper)["upper"] == json.loads(out)["upper"]
    (tmp_path / "forecast").write_text(out)
    planned = command("plan", tmp_path / "forecast", "--plant", plant, "--json", "--solver", "milp")
    assert (planned.status, json.loads(planned.out)["date"]) == (0, FROM)


def test_a_bound_has_the_unit_and_the_step_of_its_load(plant):
    payload = {"start": "2025-01-26T00:00+01:00", "step_minutes": 30, "hot_water_mw": [1, 2]}
    file = parse_loads(json.dumps(payload | {"upper": {"hot_water_mw": [2, 3]}}).encode(), read_plant(plant))
    assert (file.upper.start, file.upper.columns[LOAD].tolist()) == (file.loads.start, [2500])
    for upper in ({"hot_water_mw": [2]}, {"cooling_kw": [2, 3]}, {"hot_water_mw": [2, "3"]}):
        with pytest.raises(InputError, match="upper"):
            parse_loads(json.dumps(payload | {"upper": upper}).encode(), read_plant(plant))


def test_a_heat_pump_gets_the_temperature_that_its_plan_needs(forecast, plant):
    plant.write_text(PLANT + HEAT_PUMP)
    ran = forecast(changed(WITH_WEATHER, slice(NOW + 24, None), lambda c: np.nan, "outdoor_c"), "--json")
    outdoor = json.loads(ran.out)["outdoor_c"]
    assert outdoor[:24] == pytest.approx(TOWN.columns["outdoor_c"][NOW : NOW + 24], abs=0.06)
    assert len(outdoor) == 168
    assert None not in outdoor
    assert "outdoor_c stops at 2025-01-27 00:00" in ran.err


def test_days_are_whole_when_the_clock_changes(forecast):
    lines = forecast(only(town(10, start=START + 283 * DAY - HOUR)), "--days", 1).out.splitlines()
    assert (len(lines), lines[-1][:25]) == (26, "2025-10-26T23:00:00+01:00")


def test_an_export_is_taken_with_its_faults(forecast):
    lines = loads_as_csv(changed(WITH_WEATHER, slice(NOW - 24, NOW), lambda kw: 0), ZONE).splitlines()
    lines[0] = "time,FT101,outdoor_c"
    for row in (50, 90):
        lines[row] = lines[row][:26] + "I/O Timeout,1"
    del lines[200:300]
    ran = forecast("\n".join(lines), "--column", "hot_water_kw=FT101", "--json")
    assert json.loads(ran.out)[LOAD] == pytest.approx(TOWN.columns[LOAD][NOW:], rel=0.25)
    assert "24 h of hot_water_kw are near zero, from 2025-01-25 00:00, and are left out" in ran.err


@pytest.mark.parametrize(
    ("history", "flags", "message"),
    [
        (TOWN, ("--from", "2025-01-08"), "history.csv: hot_water_kw has 48 usable hours before 2025-01-08 00:00"),
        (TOWN, ("--from", "2024-01-08"), "no loads before 2024-01-08 00:00"),
        (TOWN, ("--from", "2025-06-08"), "give loads from the last 31 days"),
        (TOWN, ("--from", "2025-01-26 07:20"), "give one, as 2025-01-26 07:00"),
        (only(TOWN, "outdoor_c"), (), "it has no load to forecast"),
        (town(2), ("--evaluate",), "too short"),
    ],
)
def test_what_cannot_be_forecast_gets_one_message(forecast, history, flags, message):
    ran = forecast(history, *flags)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err


def test_evaluate_sets_the_errors_beside_yesterdays(forecast):
    result = json.loads(forecast(TOWN, "--evaluate", "--days", 2, "--json").out)[LOAD]
    assert (result["first_day"], result["forecasts"]) == ("2025-01-19", 14)
    assert [(lead["first_h"], lead["last_h"]) for lead in result["leads"]] == [(1, 24), (25, 48), (1, 48)]
    load, first_day = TOWN.columns[LOAD], result["leads"][0]
    assert first_day["same_hour_yesterday"] == pytest.approx(
        np.abs(load[312:] - load[288:-24]).sum() / load[312:].sum()
    )
    assert first_day["error"] < first_day["same_hour_yesterday"]
    assert f"{100 * first_day['error']:.1f} %" in forecast(TOWN, "--evaluate", "--days", 2).out


@pytest.mark.parametrize(("flags", "text"), [((), "Highest upper bound"), (("--evaluate",), "Same hour yesterday")])
def test_the_pages_open_on_a_phone(forecast, plant, browser, tmp_path, flags, text):
    plant.write_text(PLANT.replace('"Town"', json.dumps(MARKUP)))
    assert (
        forecast(changed(WITH_WEATHER, NOW - 9, lambda kw: np.nan), "--html", tmp_path / "f.html", *flags).status == 0
    )
    with tab(browser, (tmp_path / "f.html").as_uri(), PHONE) as page:
        wait_for_charts(page)
        assert text in page.inner_text("main")
        assert MARKUP in page.text_content(".eyebrow")
        assert fits_the_screen(page)
