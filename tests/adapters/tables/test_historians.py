"""The long form, status columns, and values that are not what they claim to be."""

from datetime import date

import pytest

from dhc_daemon.model.base.errors import InputError
from tests.support.load_files import AUTUMN, HEADER, PLANT, assert_clean, cooling, heat, instants, rows, wall

TAGS = {"cooling_kw": "CH.Load", "hot_water_kw": "HW.Load"}


def long_rows(pattern="{time},{tag},{value}", **span):
    return [
        pattern.format(time=wall(time), tag=tag, value=value, unit=unit, small=value / 1000)
        for n, time in enumerate(instants(**span))
        for tag, value, unit in (("CH.Load", cooling(n), "MW"), ("HW.Temp", -78.5, "°C"), ("HW.Load", heat(n), "MW"))
    ]


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time,tag,value", "{time},{tag},{value}"),
        ("TagName;DateTime;Value;Quality", "{tag};{time};{value};Good"),
        ("result,_time,_value,_field,site", "r,{time},{value},{tag},north"),
        ("Zeit,Messstelle,Leistung", "{time},{tag},{value}"),
    ],
)
@pytest.mark.parametrize("by_tag", [False, True])
def test_tags_are_columns(read, header, pattern, by_tag):
    lines = long_rows(pattern, start=AUTUMN, count=25)
    lines = [*lines[0::3], *lines[1::3], *lines[2::3]] if by_tag else lines
    assert_clean(read([header, *lines], columns=TAGS), AUTUMN, 25)


def test_tags_with_our_names_need_no_mapping(read):
    text = "\n".join(["time,name,value", *long_rows()])
    assert_clean(read(text.replace("CH.Load", "cooling_kw").replace("HW.Load", "Hot water (kW)")))


def test_a_column_of_units_gives_each_tag_its_unit(read):
    lines = ["time,tag,value,unit", *long_rows("{time},{tag},{small},{unit}")]
    columns = {"cooling": "CH.Load", "hot_water": "HW.Load"}
    assert_clean(read(lines, columns=columns))
    assert_clean(read(["time,tag,Value (MW)", *long_rows("{time},{tag},{small}")], columns=columns))
    read.refuses([*lines, "2016-05-24 00:00,CH.Load,5,kW"], "'CH.Load' has several units", columns=columns)


def test_a_refusal_names_the_tags(read):
    lines = ["time,tag,value", *long_rows()]
    read.refuses(lines, "no column for cooling_kw", "'CH.Load', 'HW.Temp', 'HW.Load'")
    read.refuses(lines, "did you mean 'HW.Load'", columns=TAGS | {"hot_water_kw": "HW.Laod"})
    read.refuses([*lines, "2016-05-24 00:00,HW.Load,-5"], "line 74", "HW.Load at 2016-05-24 00:00", columns=TAGS)


def with_status(header, good, bad, hours):
    lines = [f"{row[:16]},0,I/O Timeout,{bad}" if n in hours else f"{row},{good}" for n, row in enumerate(rows())]
    return [f"{HEADER},{header}", *lines]


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Status", "{ok}", '"{down,stale}"'),
        ("Quality", "Good", "Bad_NotConnected"),
        ("Quality", "GoodLocalOverride", "UncertainLastUsableValue"),
        ("OPC Quality", "192", "24"),
        ("StatusCode", "0", "0x80310000"),
        ("Data quality", "", "Comm Fail"),
        ("Meter state", "OK", "Offline"),
        ("IsGood", "True", "False"),
        ("Questionable", "0", "1"),
    ],
)
def test_rows_with_a_bad_status_are_a_gap(read, header, good, bad):
    assert_clean(read(with_status(header, good, bad, [])))
    assert_clean(read(with_status(header, good, bad, [8, 9])), warnings=["bad_status", "interpolated"])
    with pytest.raises(InputError, match=rf"for 6 h from 2016-05-23 08:00 \(line 10\).*{header} is"):
        read(with_status(header, good, bad, range(8, 14))).day(PLANT, date(2016, 5, 23))


def test_a_status_that_is_not_understood_is_warned_of(read):
    lines = [f"{HEADER},Flag", *(f"{row},{'X' if n == 5 else 'A'}" for n, row in enumerate(rows()))]
    assert_clean(read(lines), warnings=["unknown_status"])
    assert_clean(read(lines, missing=["X"]), warnings=["bad_status", "interpolated"])
    assert_clean(read(lines, ignore_columns=["Flag"]))


@pytest.mark.parametrize("names", ["Quality,hot_water_kw,Quality", "cooling_status,hot_water_kw,Hot water quality"])
def test_a_status_may_belong_to_one_column(read, names):
    lines = [f"{wall(t)},{cooling(n)},Good,{heat(n)},{'Bad' if n == 5 else 'Good'}" for n, t in enumerate(instants())]
    assert read([f"time,cooling_kw,{names}", *lines]).warnings()[-1].message.startswith("no hot_water_kw for 1 h")


def test_the_status_of_something_else_is_ignored(read):
    assert_clean(read([f"{HEADER},Boiler 1 status", *(f"{row},Fault" for row in rows())]))


@pytest.mark.parametrize(("unit", "before"), [("mwh", 0), ("kw", 0), ("kwh", 7000)])
def test_a_counter_is_warned_of(read, unit, before):
    size = 1 if unit == "mwh" else 1000
    lines = [f"{wall(t)},9000,{before + 1.8 * size * (t.hour + 1)}" for t in instants(count=48)]
    warnings = read([f"time,cooling_kw,hot_water_{unit}", *lines]).warnings(date(2016, 5, 24))
    assert [(warning.code, "running total" in warning.message) for warning in warnings] == [("counter", True)]


@pytest.mark.parametrize(("hours", "codes"), [(3, []), (24, ["zero_prices"])])
def test_a_long_run_of_zero_prices_is_warned_of(read, hours, codes):
    lines = [f"{row},{0 if n >= 48 - hours else 0.2}" for n, row in enumerate(rows(count=48))]
    file = read([f"{HEADER},electricity_price", *lines])
    assert file.warnings(last=date(2016, 5, 23)) == []
    assert [warning.code for warning in file.warnings()] == codes


@pytest.mark.parametrize(("hours", "codes"), [(4, []), (14, ["frozen"]), (48, [])])
def test_a_frozen_value_is_warned_of(read, hours, codes):
    lines = [f"{wall(t)},{cooling(max(n, hours - 1))},{heat(n)}" for n, t in enumerate(instants(count=48))]
    assert [warning.code for warning in read([HEADER, *lines]).warnings()] == codes


def test_a_placeholder_is_warned_of(read):
    prices = [f"{row},{-9999.0 if n == 3 else 200}" for n, row in enumerate(rows())]
    lines = [f"{HEADER},Electricity price (EUR/MWh)", *prices]
    assert [warning.message[-15:] for warning in read(lines).warnings()] == ["--missing -9999"]
    assert [warning.code for warning in read(lines, missing=["-9999"]).warnings()] == ["missing_price"]
