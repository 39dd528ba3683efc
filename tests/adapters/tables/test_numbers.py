from datetime import date

import numpy as np
import pytest

from dhc_daemon.model.base.errors import InputError
from tests.support.load_files import HEADER, PLANT, assert_clean, cooling, rows, table, with_cell

SEMICOLONS = HEADER.replace(",", ";")
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x2E, 0x3A)}


def marks(thousands, decimal):
    return lambda value: f"{value:,}".translate({ord(","): thousands, ord("."): decimal})


@pytest.mark.parametrize(
    "number",
    [
        marks("", ","),
        marks(".", ","),
        marks(",", "."),
        marks("\xa0", ","),
        marks("\u202f", ","),
        marks("’", "."),
        lambda value: f"{value:.8E}",
        lambda value: f"{value} kW",
        lambda value: str(value).translate(FULL_WIDTH),
    ],
)
@pytest.mark.parametrize("sep", ",;\t")
def test_number_forms(read, number, sep):
    assert_clean(read(table(HEADER.replace(",", sep), number=lambda value: f'"{number(value)}"', sep=sep)))


def values(read, *cells, sep=";", other="1", **form):
    lines = [sep.join([f"2016-05-23 0{n}:00", f'"{cell}"', other]) for n, cell in enumerate(cells)]
    return read([HEADER.replace(",", sep), *lines], **form).loads.columns["cooling_kw"].tolist()


@pytest.mark.parametrize("cells", [["1,234"], ["1.234", "950"], ["41000.5", "1,234"]])
def test_a_mark_that_may_be_either_is_refused(read, cells):
    with pytest.raises(InputError, match=r"line \d: cooling_kw .* may be 1234 or 1.234; .*--decimal point or comma"):
        values(read, *cells)


def test_what_settles_the_mark(read):
    assert values(read, "1,234", decimal="comma") == [1.234]
    assert values(read, "1,234", decimal="point") == [1234]
    assert values(read, "1,234", "0,5") == [1.234, 0.5]
    assert values(read, "1,234", "1,234,567") == [1234, 1234567]
    assert values(read, "1,234", other="2.5") == [1234]
    assert values(read, "1.234", other="2,5") == [1234]
    assert values(read, "1.234", sep=",") == [1.234]
    assert values(read, "41,000", "950", sep=",") == [41_000, 950]
    assert values(read, "41,000", sep=",", decimal="comma") == [41]


def test_a_quoted_comma_in_megawatts_is_ambiguous(read):
    read.refuses('time,cooling_mw,hot_water_mw\n2016-05-23 00:00,"41,250",9', "--decimal")


def test_mixed_marks_are_refused(read):
    read.refuses(with_cell(9, 1, '"20709,25"'), "line 9", "different decimal marks")
    read.refuses(table(), "line 2", "does not fit --decimal comma", decimal="comma")


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "1e999", "-5", "n/a", "#DIV/0!", "about 5", "-", "5 MW", "1_0", "1.2.3"]
)
def test_a_bad_load_is_refused_with_its_column_and_hour(read, cell):
    read.refuses(with_cell(5, 2, cell), "line 5", "hot_water_kw at 2016-05-23 03:00", repr(cell))


@pytest.mark.parametrize("cell", ["-2000", "−2000", "(2000)", "2000-"])
def test_storage_and_prices_may_be_negative(read, cell):
    file = read([f"{HEADER},storage_kw,electricity_price", *(f"{row},{cell},-€0.05" for row in rows())])
    assert {*file.loads.columns["storage_kw"], *file.loads.columns["electricity_price"]} == {-2000, -0.05}


@pytest.mark.parametrize("cell", ["", "n/a", "-9999"])
def test_a_short_gap_is_interpolated_with_a_warning(read, cell):
    file = read(with_cell(5, 1, cell, with_cell(6, 1, cell)), missing=["N/A", "-9999"])
    assert_clean(file, warnings=["interpolated"])
    assert file.warnings()[0].message == "no cooling_kw for 2 h from 2016-05-23 03:00 (line 5); interpolated"


def test_missing_rows_are_a_gap_too(read):
    assert_clean(read([HEADER, *rows()[:3], *rows()[5:]]), warnings=["interpolated"])


def test_a_longer_gap_refuses_its_own_day_only(read):
    file = read([HEADER, *rows(count=48)[:3], *rows(count=48)[6:]])
    assert len(file.day(PLANT, date(2016, 5, 24))) == 24
    assert file.warnings(date(2016, 5, 24)) == []
    with pytest.raises(InputError, match=r"loads.csv: no cooling_kw or hot_water_kw for 3 h from 2016-05-23 03:00"):
        file.day(PLANT, date(2016, 5, 23))


def test_an_empty_cell_is_never_zero(read):
    assert np.isnan(read(with_cell(2, 1, "")).loads.columns["cooling_kw"][0])
    read.refuses([f"{HEADER},steam_kw", *(f"{row}," for row in rows())], "steam_kw has no values")


def test_an_empty_price_is_the_tariff_with_a_warning(read):
    file = read([f"{HEADER},electricity_price", *(f"{row},{'0.3' * (n != 1)}" for n, row in enumerate(rows()))])
    assert [load.electricity_price for load in file.day(PLANT, date(2016, 5, 23)).values()][:3] == [0.3, None, 0.3]
    assert [(warning.code, warning.time.hour) for warning in file.warnings()] == [("missing_price", 1)]


@pytest.mark.parametrize(("factor", "size"), [(1000, "large"), (0.001, "small")])
def test_loads_a_thousand_times_out_are_warned_of(read, factor, size):
    warnings = read(table(number=lambda value: f"{value * factor:.5f}")).warnings()
    assert [warning.code for warning in warnings] == ["units", "units"]
    assert f"1,000 times too {size}; check the units" in warnings[0].message


def test_a_price_per_mwh_without_its_unit_is_warned_of(read):
    file = read([f"{HEADER},electricity_price", *(f"{row},85" for row in rows())])
    assert "electricity_price_per_mwh" in file.warnings()[0].message


def test_a_dropout_is_kept_with_a_warning(read):
    file = read(with_cell(5, 1, "118"))
    assert file.loads.columns["cooling_kw"][2:5].tolist() == [cooling(2), 118, cooling(4)]
    assert [(warning.code, warning.time.hour) for warning in file.warnings()] == [("dropout", 3)]
