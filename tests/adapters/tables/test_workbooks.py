import io
import zipfile
from datetime import time, timedelta

import pytest
from openpyxl import Workbook

from tests.support.load_files import AUTUMN, HEADER, assert_clean, cooling, heat, instants

NAMES = HEADER.split(",")


def cells(stamp=lambda t: [t.replace(tzinfo=None)], number=float, **span):
    return [[*stamp(t), number(cooling(n)), number(heat(n))] for n, t in enumerate(instants(**span))]


def workbook(edit=lambda book: None, **sheets):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(data)
    return data.getvalue()


SHEETS = {
    "dates": [NAMES, *cells()],
    "text": [NAMES, *cells(lambda t: [t.isoformat()], lambda value: str(value).replace(".", ","))],
    "offset": [["Loads"], [], *([None, *row] for row in [NAMES, *cells(), ["Total", 1, 2]])],
    "date and time": [["date", *NAMES], *cells(lambda t: [t.date(), time(t.hour)])],
    "date and hour": [["date", *NAMES], *cells(lambda t: [t.date(), t.hour + 1])],
    "up to 24:00": [["date", *NAMES], *cells(lambda t: [t.date(), timedelta(hours=t.hour + 1)])],
    "serials": [NAMES, *cells(lambda t: [42513 + t.hour / 24])],
    "epoch": [NAMES, *cells(lambda t: [t.timestamp() * 1000])],
}


@pytest.mark.parametrize("name", SHEETS)
def test_sheets(read, name):
    assert_clean(read(workbook(Loads=SHEETS[name])))


def test_the_repeated_hour(read):
    assert_clean(read(workbook(Loads=[NAMES, *cells(start=AUTUMN, count=25)])), AUTUMN, 25)


def test_a_number_is_never_ambiguous_but_text_may_be(read):
    first, second = ["23.05.2016 00:00", 1.234, 1], ["23.05.2016 01:00", "1,234", 1]
    assert read(workbook(Loads=[NAMES, first])).loads.columns["cooling_kw"].tolist() == [1.234]
    read.refuses(workbook(Loads=[NAMES, first, second]), "sheet 'Loads': row 3", "--decimal")
    assert (
        read(workbook(Loads=[NAMES, first, second]), decimal="comma").loads.columns["cooling_kw"].tolist()
        == [1.234] * 2
    )


def test_the_one_sheet_with_loads_is_found(read):
    assert_clean(read(workbook(Empty=[], Notes=[["Exported", "2016-05-22"], ["By", 7]], Loads=SHEETS["dates"])))


def test_several_sheets_with_loads_need_a_choice(read):
    data = workbook(Low=[NAMES, *cells(number=lambda value: value / 2)], High=SHEETS["dates"])
    read.refuses(data, "'Low', 'High'", "--sheet")
    read.refuses(data, "did you mean 'High'", sheet="Hihg")
    assert_clean(read(data, sheet="high"))
    assert_clean(read(data, sheet="2"))


def test_a_formula_without_a_result_is_a_gap(read):
    def edit(book):
        book["Loads"]["B5"] = "=B4+101.25"

    assert_clean(read(workbook(edit, Loads=SHEETS["dates"])), warnings=["interpolated"])


def test_an_error_cell_is_a_gap_with_a_note(read):
    file = read(workbook(Loads=[NAMES, *cells(number=lambda value: "#DIV/0!" if value == heat(3) else value)]))
    assert_clean(file, warnings=["interpolated"])
    assert "1 cell(s) with an error" in file.notes[0]


def test_a_stray_cell_in_the_far_corner_is_refused(read):
    def edit(book):
        book["Loads"]["XFD1048576"] = 1

    read.refuses(workbook(edit, Loads=SHEETS["dates"]), "clear the cells")


def test_a_flaw_in_the_archive_that_excel_accepts(read):
    data = bytearray(workbook(Loads=SHEETS["dates"]))
    for entry in zipfile.ZipFile(io.BytesIO(data)).infolist():
        data[entry.header_offset + 10] ^= 1  # The entry's time now differs from that in the directory.
    assert_clean(read(bytes(data)))


def test_a_zip_file_with_one_file_in_it(read):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("export/loads.xlsx", workbook(Loads=SHEETS["dates"]))
    assert_clean(read(data.getvalue()))


def test_a_damaged_workbook_is_refused(read):
    read.refuses(workbook(Loads=SHEETS["dates"])[:2000], "save it again")
