"""Rows and columns of cells, and the ways to split a text into them."""

import csv
import html
import io
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from typing import NamedTuple

from dhc_daemon.model.base.errors import InputError

EXACT = "e0"
"""Ends a number that a workbook holds as a number, so that its point is never taken for a thousands mark."""
SEPARATORS = "\t;,|"
"""In the order in which to try them: a comma may also be a decimal mark."""

_BLOCK = 1 << 15
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_SWALLOWED_ROW = re.compile(r"\n\d[\d\-/.]{4}.*[\t;,|]")
_QUOTED_ROW = re.compile(r'^"((?:[^"\n]|"")*+)"[,;\t ]*$', re.MULTILINE)
_TEXT_FORMULA = re.compile(r'(?<![^\n\t;,|])=(?="[^"\n]*"(?![^\n\t;,|]))')
_APOSTROPHES = re.compile(r"(?<![^\n\t;,|])'|'(?![^\n\t;,|])")
"""At the start or the end of a cell. Some programs quote with them, and Excel marks text with one."""
_MARKUP_ROW = re.compile(r"<(?:tr|(?:ss:)?row)\b[^<>]*>", re.IGNORECASE)
_MARKUP_CELL = re.compile(r"<(?:t[dh]|(?:ss:)?cell)\b([^<>]*)>", re.IGNORECASE)
_MARKUP_END = re.compile(r"</(?:t[dhr]|table|(?:ss:)?(?:cell|row))>", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """A text that is split in one way, or a sheet. `rows` yields each line's number and cells."""

    rows: Callable[[], Iterator[tuple[int, list[str]]]]
    separator: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Column:
    """A column's cells as one string, one on each line. That is compact, and one regular expression can check it."""

    header: str
    text: str

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split("\n") for block in blocks(self.text))

    @cached_property
    def cells(self) -> list[str]:
        return self.text.split("\n")

    def cell(self, row: int) -> str:
        """Return a cell as the user sees it."""
        return self.cells[row].removesuffix(EXACT)

    def row_at(self, position: int) -> int:
        return self.text.count("\n", 0, position)

    def emptied(self, rows: Iterable[int]) -> "Column":
        cells = self.cells.copy()
        for row in rows:
            cells[row] = ""
        return replace(self, text="\n".join(cells))


def blocks(text: str) -> Iterator[str]:
    """Yield the text in runs of whole lines, without the line end between two runs."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def text_grids(text: str) -> list[Grid]:
    """Return the ways in which the text might be split, the likeliest first."""
    head = text[:_BLOCK]
    if head.lstrip().startswith("<") and _MARKUP_ROW.search(text):
        return [Grid(partial(_markup_rows, text))]
    if 2 * len(_QUOTED_ROW.findall(head)) > len(re.findall(r"(?m)^.", head)):
        # A spreadsheet opened the file as one column, and saved each row as one cell.
        text = _QUOTED_ROW.sub(lambda row: row[1].replace('""', '"'), text)
    if '="' in head:  # ="2026-07-26 14:00" keeps Excel from converting the text.
        text = _TEXT_FORMULA.sub("", text)
    if "\n'" in head:
        text = _APOSTROPHES.sub("", text)
    hint = _SEPARATOR_LINE.match(text)
    stated = hint[1] if hint and hint[1] not in '"\r' else ""
    separators = dict.fromkeys(separator for separator in stated + SEPARATORS if separator in text) or ","
    grids = [Grid(partial(_separated_rows, text, separator), separator) for separator in separators]
    return [*grids, Grid(partial(_aligned_rows, text))] if "  " in head else grids


def _lines(text: str) -> Iterator[str]:
    return chain.from_iterable(io.StringIO(f"{block}\n") for block in blocks(text))


def _separated_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(_SWALLOWED_ROW.search, cells)):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a quote is not closed, or a cell is far too long; correct it") from None


def _aligned_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Split a printed report, whose columns are two or more spaces apart."""
    return enumerate((re.split(" {2,}", line.strip()) for line in _lines(text)), 1)


def _markup_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Split an HTML table or an Excel 2003 XML sheet. Many web portals export those under the name .xls."""
    for number, row in enumerate(_MARKUP_ROW.split(text)[1:], 1):
        cells: list[str] = []
        _, *parts = _MARKUP_CELL.split(row)
        for attributes, content in zip(parts[::2], parts[1::2], strict=True):
            if index := re.search(r'Index="(\d{1,3})"', attributes):
                cells += [""] * (int(index[1]) - 1 - len(cells))
            value = " ".join(html.unescape(re.sub(r"<[^<>]*>", " ", _MARKUP_END.split(content)[0])).split())
            is_exact = 'Type="Number"' in content and re.fullmatch(r"-?\d+\.\d+", value)
            cells.append(value + EXACT if is_exact else value)
            if span := re.search(r'(?i)(colspan|MergeAcross)="?(\d{1,3})', attributes):
                cells += [""] * (int(span[2]) - (span[1].lower() == "colspan"))
        yield number, cells
