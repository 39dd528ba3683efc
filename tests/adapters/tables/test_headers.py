import pytest
from pydantic import ValidationError

from dhc_daemon.adapters.tables.format import LoadFormat
from tests.support.load_files import HEADER, MAY, assert_clean, instants, rows, table, wall

FACTORS = {
    **dict.fromkeys(
        ["cooling_kw", " COOLING KW ", "CoolingKW", "Cooling load [kWth]", "cooling-kWh", "Cooling\n(kW)"], 1
    ),
    **dict.fromkeys(
        ["cooling_mw", "Cooling (MW)", "Cooling/MW", "cooling in MW", "cooling_mwh", "Cooling MWh/h"], 1000
    ),
    **dict.fromkeys(["Cooling (GJ/h)", "cooling_gj_h", "cooling_gj_per_h", "cooling_gjh", "Cooling GJ"], 277.7777778),
    **dict.fromkeys(
        ["Cooling (RT)", "cooling_rt", "Chilled water (USRT)", "Cooling (tons)", "cooling_ton_hours"], 3.516852842
    ),
    **dict.fromkeys(["Cooling (MMBtu/h)", "cooling_mmbtu_hr"], 293.0710702),
    **dict.fromkeys(["Cooling (kilowatts)", "Cooling (kWt)", "Cooling (kW·h)", "Cooling (千瓦)", "Cooling, кВт"], 1),
    **dict.fromkeys(["Cooling (千kW)", "Cooling (x1000 kW)", "Cooling (10³ kW)", "Cooling ('000 kWh)"], 1000),
    **dict.fromkeys(["Cooling (thousand kW)", "Cooling (MJ/s)", "Cooling (megawatt hours)"], 1000),
    **dict.fromkeys(["Cooling (MBH)", "Cooling (1000 Btu/hr)"], 0.2930710702),
    "Cooling (万kW)": 10_000,
    "Cooling (kWh/30min)": 2,
    "Cooling (MJ/h)": 0.2777777778,
    "Cooling（Ｍｃａｌ／ｈ）": 1.163,
    "cooling_w": 0.001,
}


def first(file, column):
    return file.loads.values_at(MAY)[column]


def with_column(header, cell="1"):
    return [f"{HEADER},{header}", *(f"{row},{cell}" for row in rows())]


@pytest.mark.parametrize("header", FACTORS)
def test_units_in_the_header(read, header):
    file = read(f'time,"{header}",Hot Water (kW)\n2016-05-23 00:00,100,1')
    assert first(file, "cooling_kw") == pytest.approx(100 * FACTORS[header])


def test_megawatts_give_the_very_same_numbers(read):
    file = read(table("time,cooling_mw,hot_water_mw", number=lambda kw: f"{kw / 1000:.6f}"))
    assert file.loads.columns["hot_water_kw"].tolist() == read(table()).loads.columns["hot_water_kw"].tolist()


@pytest.mark.parametrize(
    ("unit", "kw"),
    [
        ("kWh", 400),
        ("kW-hr", 400),
        ("kW hours", 400),
        ("kW*h", 400),
        ("kW時", 400),
        ("MWh", 400_000),
        ("GJ", 111_111.11),
        ("kW", 100),
    ],
)
def test_energy_is_per_step(read, unit, kw):
    file = read([f"time,Cooling ({unit}),hot_water_kw", *(f"{wall(t)},100,1" for t in instants(count=8, minutes=15))])
    assert file.loads.columns["cooling_kw"].tolist() == pytest.approx([kw, kw])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("electricity_price", "0.2"),
        ("Electricity price (EUR/kWh)", "0.2"),
        ("Electricity Price [€/MWh]", "200"),
        ("electricity_price_per_mwh", "200"),
        ("electricity_price_eur_mwh", "200"),
        ("Electricity price ct/kWh", "20"),
        ("Electricity price (c€/kWh)", "20"),
        ("Electricity price (EUR/100 kWh)", "20"),
        ("Electricity price (€/MW-hr)", "200"),
    ],
)
def test_prices(read, header, cell):
    file = read(with_column(header, cell))
    assert (first(file, "electricity_price"), file.findings) == (0.2, ())


@pytest.mark.parametrize(
    ("ours", "theirs", "codes"),
    [
        ("hot_water_mw", "heat", []),
        ("hot_water_mw", "heat_mw_works", []),
        ("hot_water", "Q_Netz/MW", []),
        ("hot_water_mw", "Load_RT", []),
        ("hot_water_mw", "hot_water", []),
        ("hot_water_kw", "Q_Netz/MW", ["units"]),
    ],
)
def test_mapping(read, ours, theirs, codes):
    file = read(f"time,cooling_kw,{theirs}\n2016-05-23 00:00,9000,12.5", columns={ours: theirs.upper()})
    assert first(file, "hot_water_kw") == 12_500
    assert [finding.code for finding in file.findings] == codes


@pytest.mark.parametrize("ours", ["hot_water", "hot_water_kw"])
@pytest.mark.parametrize(
    "unit",
    ["kW x 10", "10 kW", "0.1 MW", "十kW", "kW/m²", "MWh/day", "kW-yr", "kW) (万", "t/h", "MBtu/h", "billion Btu"],
)
def test_a_unit_that_is_not_understood_whole_is_refused(read, ours, unit):
    read.refuses(table(f"time,cooling_kw,Heat ({unit})"), "unknown unit", columns={ours: f"Heat ({unit})"})


@pytest.mark.parametrize(
    "header", ["Boiler 2 kW", "千代田 (kW)", "Heat (kW, 15 min mean)", "meter_1000_kw", "Hx 10 (kW)"]
)
def test_a_name_is_no_part_of_the_unit(read, header):
    assert_clean(read(table(f'time,cooling_kw,"{header}"'), columns={"hot_water": header}))


def test_headers_may_be_numbers(read):
    assert_clean(read(table("time,101,102"), columns={"cooling_kw": "101", "hot_water_kw": "102"}))
    read.refuses(table("time,a,b"), "mapped twice", columns={"cooling_kw": "a", "hot_water_kw": "a"})


def test_a_mapping_outranks_our_own_header(read):
    assert first(read(with_column("corrected", "7"), columns={"cooling_mw": "corrected"}), "cooling_kw") == 7000


@pytest.mark.parametrize(
    ("content", "form", "parts"),
    [
        (table("time,colling_kw,hot_water_kw"), {}, ["line 1", "'colling_kw'", "did you mean 'cooling_kw'"]),
        (with_column("Staem (MW)"), {}, ["'steam_kw'", "--ignore-column"]),
        (with_column("storage_kv"), {}, ["'storage_kw'"]),
        (with_column("electricty_price"), {}, ["'electricity_price'"]),
        (with_column("Steam (t/h)"), {}, ["unknown unit", "MMBtu/h"]),
        (with_column("Steam (kWh/day)"), {}, ["unknown unit"]),
        (table("time,cooling,hot_water_kw"), {}, ["line 1", "no unit", "--column cooling_kw=cooling"]),
        (with_column("cooling_mw"), {}, ["both", "--ignore-column cooling_mw"]),
        (table("time,cooling_kw,heat"), {}, ["hot_water_kw", "--column", "'heat'"]),
        (table("time,cooling_kw,heat"), {"hot_water": "heat"}, ["no unit"]),
        (table("time,cooling_kw,heat"), {"hot_water_kw": "haet"}, ["no such header", "'heat'"]),
        (table("time,cooling_kw,Q/kW"), {"hot_water_mw": "Q/kW"}, ["states the unit kW"]),
        ([HEADER, ",MW,MW", *rows()], {}, ["MW under it"]),
    ],
)
def test_refusals(read, content, form, parts):
    read.refuses(content, *parts, columns=form)


@pytest.mark.parametrize(
    "header", ["hot_water_temp", "Hot water (°C)", "steam_pressure", "electricity_kw", "oil_price"]
)
def test_other_columns_are_ignored(read, header):
    assert_clean(read(with_column(header)))


def test_a_near_name_can_be_left_out(read):
    assert_clean(read(with_column("stream"), ignore_columns=["stream"]))


@pytest.mark.parametrize("header", ["steam_flow_kw", "price", "Unit", "time zone"])
def test_a_likely_column_is_not_ignored_in_silence(read, header):
    assert_clean(read(with_column(header)), warnings=["ignored_column"])


def test_another_currency_is_warned_of(read):
    assert [finding.code for finding in read(with_column("electricity_price (DKK/MWh)", "900")).findings] == [
        "currency"
    ]


@pytest.mark.parametrize(("ours", "remedy"), [("hot_watr_kw", "did you mean"), ("cooling_hp", "unknown unit")])
def test_our_side_of_a_mapping_is_checked(ours, remedy):
    with pytest.raises(ValidationError, match=remedy):
        LoadFormat(columns={ours: "x"})


@pytest.mark.parametrize("header", ["electricity_price_eur", "Electricity price forecast", "electricity_tariff"])
def test_a_likely_price_is_not_ignored_in_silence(read, header):
    file = read([f"{HEADER},{header}", *(f"{row},0.2" for row in rows())])
    assert_clean(file, warnings=["ignored_column"])
    assert "may be electricity_price" in file.findings[0].message


@pytest.mark.parametrize("hourly_from", [0, 4])
def test_energy_in_longer_steps_at_either_end_is_not_dropped_in_silence(read, hourly_from):
    times = [t for n, t in enumerate(instants(count=28, minutes=15)) if not (n % 4 and 0 <= n // 4 - hourly_from < 3)]
    file = read(["time,cooling_kwh,hot_water_kwh", *(f"{wall(t)},2500,2500" for t in times)])
    assert file.loads.columns["cooling_kw"].tolist() == [10_000] * 4
    assert any("3 row(s) are left out" in finding.message for finding in file.findings)
