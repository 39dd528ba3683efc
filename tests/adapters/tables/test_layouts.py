import codecs
import gzip
import random

import pytest

from dhc_daemon.adapters.tables import read as reader
from tests.support.load_files import HEADER, assert_clean, rows, table, with_cell

CLEAN = table()
ROWS = rows()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, line_end):
    text = "Fernwärme Süd, €\n" + table("Zeit,Kälte,Wärme")
    columns = {"cooling_kw": "Kälte", "hot_water_kw": "Wärme"}
    assert_clean(read(text.replace("\n", line_end).encode(encoding), columns=columns))


def test_shift_jis(read):
    text = "熱負荷予測\n" + table("日時,冷熱（ｋＷ）,温熱（ｋＷ）")
    assert_clean(read(text.encode("cp932"), columns={"cooling": "冷熱(kW)", "hot_water": "温熱(kW)"}))


def test_another_code_page_needs_naming(read):
    data = table("time,cooling_kw,Ťeplo").encode("cp1250") + b"\x81\n"
    read.refuses(data, "--encoding")
    assert_clean(read(data[:-2], encoding="cp1250", columns={"hot_water_kw": "Ťeplo"}))


LAYOUTS = {
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "sep line after a mark": codecs.BOM_UTF8 + b"sep=~\r\n" + CLEAN.replace(",", "~").encode(),
    "spaces": CLEAN.replace(",", " , "),
    "all quoted": ['"' + line.replace(",", '", "') + '"' for line in (HEADER, *ROWS)],
    "each row as one quoted cell": ['"{},""{}"",{}"'.format(*line.split(",")) for line in (HEADER, *ROWS)],
    "each row quoted, with semicolons": ['"' + line.replace(",", ";") + '"' for line in (HEADER, *ROWS)],
    "single quotes": ["'" + line.replace(",", "','") + "'" for line in (HEADER, *ROWS)],
    "text formulas": [HEADER, *('="' + row.replace(",", '",="') + '"' for row in ROWS)],
    "aligned with spaces": CLEAN.replace(",", "    "),
    "HTML": "<html><table><tr><td colspan=3>Loads &amp; more</td></tr><TR><td>"
    + CLEAN.strip().replace(",", "</td><td align=right>").replace("\n", "</td></tr>\n<tr><td>")
    + "</table><p>Done",
    "Excel 2003 XML": '<?xml version="1.0"?><Table><Row><Cell ss:Index="2"><Data>'
    + CLEAN.strip()
    .replace(",", '</Data></Cell><Cell><Data ss:Type="Number">')
    .replace("\n", "</Data></Cell></Row><Row><Cell/><Cell><Data>"),
    "gzip": gzip.compress(CLEAN.encode()),
    "titles": "Cooling (kW)\nSite,North; east,\nExported,2016-05-22 18:00,\nMeter,42513,\n,,\n\n" + CLEAN,
    "a title that is a date": "2016-05-23\n" + CLEAN,
    "comments": ["# made by hand", HEADER, *ROWS[:5], "# noon follows", *ROWS[5:]],
    "groups above": "When,Loads,\n" + CLEAN,
    "row of units": ["time,Cooling,Hot water", ",[kW],kW", *ROWS],
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing columns": CLEAN.replace("\n", ",,,\n"),
    "trailing columns in the rows only": [HEADER, *(f"{row},," for row in ROWS)],
    "leading column": [f",{line}" for line in (HEADER, *ROWS)],
    "unnamed times": table(",cooling_kw,hot_water_kw"),
    "index column": [f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS))],
    "times last": [",".join(reversed(line.split(","))) for line in (HEADER, *ROWS)],
    "remarks": [f"{HEADER},remark", *(f'{row},"a; b,\nc"' for row in ROWS)],
    "total": [HEADER, *ROWS, "Total,1,2", "Average,3,4", "24 rows exported"],
    "two exports joined": [HEADER, *ROWS[:15], "\ufeff" + HEADER, *ROWS[10:]],
    "backward": [HEADER, *reversed(ROWS)],
    "shuffled": [HEADER, *random.Random(0).sample(ROWS, 24)],
    "every row twice": [HEADER, *sorted(ROWS * 2)],
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    assert_clean(read(LAYOUTS[name]))


REFUSALS = {
    "nothing": ("", "empty"),
    "header alone": (HEADER, "line 1", "no rows"),
    "no header": (ROWS, "line 1", "no header"),
    "prose": ("Dear all,\nhere are the loads", "no table"),
    "a picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "text"),
    "no times": ("cooling_kw,hot_water_kw\n1,2\n3,4", "line 1", "--column time=HEADER"),
    "bare thousands": (with_cell(5, 1, "20,304"), "line 5", "4 cells", "quotes"),
    "bare thousands under an empty header": (with_cell(5, 1, "20,304", CLEAN.replace("kw\n", "kw,\n")), "line 5"),
    "cut short": (CLEAN[:-9], "line 25", "'hot_water_kw' has none"),
    "open quote": (with_cell(5, 2, '"1831.75'), "line 5", "quote"),
    "a row without a time": (with_cell(5, 0, ""), "line 5", "time is missing"),
    "a first row without a time": (with_cell(2, 0, "midnight"), "line 2", "'midnight' is not a time"),
    "a last row without a time": (with_cell(25, 0, "late"), "line 25", "'late' is not a time"),
    "a narrow Excel column": (with_cell(25, 0, "########"), "line 25"),
    "two values": ([HEADER, *ROWS, "2016-05-23 03:00,1,1831.75"], "line 26", "line 5", "03:00", "--duplicates"),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_refusals(read, name):
    read.refuses(*REFUSALS[name])


@pytest.mark.parametrize(("choice", "kw"), [("first", 20_000.5), ("last", 10_000.5), ("mean", 15_000.5)])
def test_a_flag_settles_two_values(read, choice, kw):
    file = read([HEADER, *ROWS, "2016-05-23 00:00,10000.5,"], duplicates=choice)
    assert file.loads.values_at(file.loads.start) == {"cooling_kw": kw, "hot_water_kw": 900.25}


def test_what_is_passed_over_is_noted(read):
    notes = read([f"{HEADER},outside", *(f"{row},12" for row in [*ROWS, ROWS[0]]), "Total,1,2,"]).notes
    assert notes == (
        "ignored the column(s) 'outside'",
        "skipped 1 row(s) without a time, such as line 27, 'Total 1 2'",
        "dropped 1 duplicate row(s)",
    )


def test_a_last_row_of_bare_sums_is_skipped_with_a_warning(read):
    assert_clean(read([HEADER, *ROWS, ",507957,107304"]), warnings=["skipped_row"])


def test_limits_are_stated(read, monkeypatch):
    monkeypatch.setattr(reader, "MAX_LINES", 20)
    read.refuses(CLEAN, "limit of 20 lines")
    monkeypatch.setattr(reader, "MAX_BYTES", 100)
    read.refuses(CLEAN, "larger than the limit")
