"""Reads the sheets of an Excel or OpenDocument workbook, and unpacks a compressed file."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import cache, partial

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from dhc_daemon.adapters.tables.context import ReadContext, quoted
from dhc_daemon.adapters.tables.grids import EXACT, Grid
from dhc_daemon.adapters.tables.units import fold
from dhc_daemon.model.base.errors import InputError, suggest

MAX_UNPACKED_BYTES = 400 * 10**6
MAX_CELLS = 30 * 10**6

_ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)
_GZIP, _ZIP, _OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = "this is not a workbook that can be read; save it again as .xlsx or CSV"
_WIDE_CELL = re.compile(rb' r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')
_ROW = re.compile(rb' r="[A-Z]*(\d+)"')


def unpacked(data: bytes) -> bytes:
    """Return the content of a gzip file, or of a zip file that holds one file. Other data is returned as it is."""
    try:
        if data.startswith(_GZIP):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(MAX_UNPACKED_BYTES + 1)
        elif data.startswith(_ZIP):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                files = [entry for entry in archive.infolist() if not re.search(r"/$|^__MACOSX/", entry.filename)]
                data = archive.open(files[0]).read(MAX_UNPACKED_BYTES + 1) if len(files) == 1 else data
    except _ARCHIVE_ERRORS:
        raise InputError(_DAMAGED) from None
    if len(data) > MAX_UNPACKED_BYTES:
        raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; split it")
    return data


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLD_EXCEL))


def sheet_grids(data: bytes, ctx: ReadContext) -> list[Grid]:
    """Return the sheet that was asked for, or else every visible one."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(_repacked(data, ctx) if data.startswith(_ZIP) else data))
    except InputError:
        raise
    except PasswordError:
        raise InputError("the workbook has a password; save a copy without one") from None
    except (CalamineError, *_ARCHIVE_ERRORS):
        raise InputError(_DAMAGED) from None
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    if (wanted := ctx.form.sheet) is not None:
        names = [_find_sheet(wanted, [sheet.name for sheet in sheets])]
    if not names:
        raise InputError("the workbook has no visible sheet of cells; unhide the one with the loads")
    return [Grid(partial(_rows, cache(partial(_values, book, name))), sheet=name) for name in names]


def _find_sheet(wanted: str, names: list[str]) -> str:
    for name in names:
        if fold(name) == fold(wanted):
            return name
    if wanted.isdecimal() and len(wanted) < 5 and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"there is no sheet {quoted(wanted)}; {suggest(wanted, names)}")


def _repacked(data: bytes, ctx: ReadContext) -> bytes:
    """Check a workbook's size, and write its zip archive anew, since calamine refuses flaws that Excel accepts.

    A sheet is held as a full rectangle, so one stray cell in a far corner would take all the memory.
    """
    errors, result = 0, io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(result, "w") as copy:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"the workbook unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB; save its loads as CSV")
        for name, entry in {entry.filename.replace("\\", "/"): entry for entry in archive.infolist()}.items():
            content = archive.read(entry)
            if re.search(r"worksheets/[^/]*\.xml$", name):
                if _area(content) > MAX_CELLS:
                    raise InputError(f"a sheet spans over {MAX_CELLS:,} cells; clear the cells far from its table")
                errors += content.count(b' t="e"')
            copy.writestr(name, content)
    if errors:
        ctx.note(f"the workbook has {errors} cell(s) with an error such as #N/A, which count as empty")
    return result.getvalue()


def _area(xml: bytes) -> int:
    widest = max(set(_WIDE_CELL.findall(xml)), key=lambda letters: (len(letters), letters), default=b"Z")
    width = sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(widest)))
    last_value = max(xml.rfind(b"v>"), xml.rfind(b"is>"))
    last_row = _ROW.match(xml, max(0, xml.rfind(b' r="', 0, last_value)))
    return width * (int(last_row[1][:9]) if last_row else 1)


def _values(book: CalamineWorkbook, name: str) -> list[list[object]]:
    try:
        return list(map(list, book.get_sheet_by_name(name).to_python(skip_empty_area=False)))
    except (CalamineError, ValueError, OverflowError):
        raise InputError(_DAMAGED) from None


def _rows(values: Callable[[], list[list[object]]]) -> Iterator[tuple[int, list[str]]]:
    for number, row in enumerate(values(), 1):
        yield number, list(map(_text, row))


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value)
        return text[:-2] if text.endswith(".0") else text if "e" in text else text + EXACT
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return str(value)
