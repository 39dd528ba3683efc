"""Steps under an hour, and the columns for weather, fuels and limits."""

import json
import math
from datetime import date, timedelta

import numpy as np
import pytest

from dhc_daemon.adapters.tables.read import parse_loads
from dhc_daemon.adapters.tables.write import loads_as_csv, loads_as_json
from dhc_daemon.model.base.errors import InputError
from tests.support.load_files import AUTUMN, BERLIN, HEADER, MAY, SPRING, assert_clean, heat, instants, rows, wall
from tests.support.plants import boiler, plant_of

DAY = date(2016, 5, 23)


def plant_with(minutes=60):
    return plant_of(
        boiler(capacity_kw=20_000),
        {"name": "HP", "kind": "heat_pump", "count": 1, "capacity_kw": 3000, "cop": [[-10, 2], [15, 4]]},
        {"name": "Sun", "kind": "heat_source", "count": 1, "capacity_kw": 5000},
        {"name": "S", "kind": "boiler", "count": 1, "capacity_kw": 5000, "fuel": "straw", "efficiency": 0.9},
        fuels={"straw": {"price_per_kwh": 0.03, "mj_per_kwh": 1}},
        model={"step_minutes": minutes},
        timezone="Europe/Berlin",
    )


PLANT, QUARTERS = plant_with(), plant_with(15)


def table(header, cell, minutes=60, start=MAY, hours=24):
    """A file with heat, a temperature and one more column, whose cell may be a function of the row's number."""
    times = instants(start, hours * 60 // minutes, minutes)
    cells = [cell(n) if callable(cell) else cell for n in range(len(times))]
    lines = [f"{wall(time)},{heat(n * minutes // 60)},-3.5,{cells[n]}" for n, time in enumerate(times)]
    return [f"time,hot_water_kw,outdoor_c,{header}", *lines]


@pytest.mark.parametrize(("start", "hours"), [(MAY, 24), (SPRING, 23), (AUTUMN, 25)])
@pytest.mark.parametrize("step", [60, 30, 15])
@pytest.mark.parametrize("minutes", [60, 20, 15, 5])
def test_finer_data_is_averaged_and_coarser_data_is_held(read, start, hours, step, minutes):
    plant, by_minute = plant_with(step), np.repeat(4000 + np.arange(hours * 60 // minutes) % 7 * 90, minutes)
    lines = table("site_power_kwh", lambda n: by_minute[n * minutes] * minutes / 60, minutes, start, hours)
    file, day = read(lines, plant), start.astimezone(BERLIN).date()
    assert (file.loads.step, file.whole_days, file.findings) == (timedelta(minutes=step), (day, day), ())
    expected = by_minute.reshape(-1, step).mean(axis=1)
    assert [load.site_power_kw for load in file.day(plant, day).values()] == pytest.approx(expected)


def test_a_day_that_lacks_its_first_quarter_is_not_whole(read):
    header, _, *lines = table("site_power_kw", 100, minutes=15, hours=48)
    assert read([header, *lines], QUARTERS).whole_days[0] == date(2016, 5, 24)


@pytest.mark.parametrize(("missing", "code"), [(8, "interpolated"), (9, "gap")])
def test_two_hours_are_interpolated_whatever_the_step(read, missing, code):
    lines = table("site_power_kw", lambda n: "" if 20 <= n < 20 + missing else 100, minutes=15)
    assert [warning.code for warning in read(lines, QUARTERS).warnings()] == [code]


def test_an_hourly_price_on_one_row_holds_for_the_hour(read):
    file = read(table("electricity_price", lambda n: "" if n % 4 else 0.1 + n // 4, minutes=15), QUARTERS)
    assert file.loads.columns["electricity_price"].tolist() == [0.1 + n // 4 for n in range(96)]


@pytest.mark.parametrize(
    ("plant", "minutes", "expected"),
    [(PLANT, 15, [6000]), (PLANT, 30, [6000, 6000]), (QUARTERS, 15, [4000, 8000, 8000, 4000])],
)
def test_json_states_its_step(plant, minutes, expected):
    form = {"start": "2016-05-23", "step_minutes": minutes, "hot_water_kw": [4000, 8000, 8000, 4000]}
    form["end"] = wall(instants(count=5, minutes=minutes)[-1])
    assert parse_loads(json.dumps(form).encode(), plant).loads.columns["hot_water_kw"].tolist() == expected


def test_json_is_hourly_by_default_and_may_start_at_any_step():
    loads = parse_loads(b'{"start": "2016-05-23T00:15", "hot_water_mwh": [4, 8]}', QUARTERS).loads
    assert (loads.start, loads.columns["hot_water_kw"].tolist()) == (MAY + loads.step, [4000] * 4 + [8000] * 4)
    with pytest.raises(InputError, match="not the start of a step"):
        parse_loads(b'{"start": "2016-05-23T00:07", "hot_water_kw": [4]}', QUARTERS)


def test_quarter_hours_are_written_and_read_back(read):
    loads = read(table("Sun_max_kw", lambda n: n, minutes=15), QUARTERS).loads
    for text in (loads_as_csv(loads, BERLIN), json.dumps(loads_as_json(loads, BERLIN))):
        assert loads_as_csv(read(text, QUARTERS).loads, BERLIN) == loads_as_csv(loads, BERLIN)


@pytest.mark.parametrize(
    ("header", "cell", "ours", "column", "value"),
    [
        ("Site power (MW)", 1.5, None, "site_power_kw", 1500),
        ("P_Netz/MW", 1.5, "site_power", "site_power_kw", 1500),
        ("gas_price", 0.9, None, "gas_price", 0.9),
        ("Gas price (ct/m³)", 90, None, "gas_price", 0.9),
        ("Gas price (EUR/1000 m3)", 900, None, "gas_price", 0.9),
        ("straw_price", -0.02, None, "straw_price", -0.02),
        ("Straw price (EUR/MWh)", 20, None, "straw_price", 0.02),
        ("Straw price (EUR/GJ)", 10, None, "straw_price", 0.036),
        ("Halm", 20, "straw_price_per_mwh", "straw_price", 0.02),
        ("Sun_max_kw", 700, None, "Sun_max_kw", 700),
        ("sun max (MW)", 0.7, None, "Sun_max_kw", 700),
        ("Solar", 0.7, "Sun_max_mw", "Sun_max_kw", 700),
        ("T (°F)", 14, "outdoor", "outdoor_c", -10),
        ("T", 14, "outdoor_f", "outdoor_c", -10),
        ("T [K]", 263.15, "outdoor", "outdoor_c", -10),
    ],
)
def test_further_columns_with_their_units(read, header, cell, ours, column, value):
    file = read(table(header, cell), PLANT, columns={ours: header} if ours else {})
    assert (file.loads.values_at(MAY)[column], file.findings) == (pytest.approx(value), ())


@pytest.mark.parametrize(
    ("header", "celsius"),
    [("outdoor_f", 5), ("Outdoor temperature (°C)", 41), ("Outside Air Temp degF", 5), ("Ambient (℃)", 41)],
)
def test_the_outdoor_temperature(read, header, celsius):
    file = read([f"time,hot_water_kw,{header}", "2016-05-23 00:00,9000,41"], PLANT)
    assert file.loads.values_at(MAY)["outdoor_c"] == celsius


@pytest.mark.parametrize(
    ("lines", "columns", "cause"),
    [
        (["time,hot_water_kw,outdoor", "2016-05-23,9000,5"], {}, "no column for outdoor_c"),
        (["time,hot_water_kw,outdoor_c", "2016-05-23,9000,75"], {}, "no outdoor temperature in °C"),
        (table("x", 1), {"Sunn_max_kw": "x"}, "did you mean 'Sun_max_kw'"),
        (table("Gas (EUR/MWh)", 30), {"gas_price": "Gas (EUR/MWh)"}, "a price per m3"),
        (table("Straw (EUR/t)", 30), {"straw_price": "Straw (EUR/t)"}, "unknown unit"),
        (table("Sun_max_kw", -1), {}, "is negative"),
    ],
)
def test_refusals(read, lines, columns, cause):
    read.refuses(lines, cause, plant=PLANT, columns=columns)


@pytest.mark.parametrize("header", ["Sunn_max_kw", "Site power", "Gas price (EUR/MWh)", "Straw price (EUR/t)"])
def test_a_header_that_is_nearly_one_of_them_is_warned_of(read, header):
    assert [warning.code for warning in read(table(header, 1), PLANT).warnings()] == ["ignored_column"]


def test_an_empty_limit_is_the_full_capacity_but_an_absent_row_is_interpolated(read):
    lines = table("Sun_max_kw", lambda n: "" if n == 9 else 100 * n)
    file = read([*lines[:4], *lines[5:]], PLANT)
    limits = file.loads.columns["Sun_max_kw"]
    assert (limits[3], math.isnan(limits[9])) == (300, True)
    assert [warning.code for warning in file.warnings()] == ["interpolated", "missing_limit"]
    assert len(file.day(PLANT, DAY)) == 24


@pytest.mark.parametrize("header", ["outdoor_c", "outdoor_f", "Outdoor", "straw_price", "Sun_max_kw"])
def test_a_column_that_the_plant_does_not_need_blocks_nothing(read, header):
    lines = [f"{HEADER},{header}", *(f"{row},{'' if n < 9 else 'n/a'}" for n, row in enumerate(rows()))]
    assert_clean(read(lines))
    assert_clean(read(lines, columns={"outdoor_c": header}))
