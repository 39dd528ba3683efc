"""Rows and columns of cells, and how a text is split into them."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from dhc_daemon.model.errors import InputError

EXACT = "e0"
"""Ends a number that a workbook holds as a number, so that its point is never taken for a thousands mark."""
_BLOCK = 1 << 15


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """A text split at one separator, or a sheet."""

    rows: Callable[[], Iterator[tuple[int, list[str]]]]
    separator: str | None = None
    sheet: str | None = None


def blocks(text: str) -> Iterator[str]:
    """Runs of whole lines, without the line end between two runs."""
    start = 0
    while (end := text.find("\n", start + _BLOCK)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


@dataclass(frozen=True)
class Column:
    """One cell a line, in one string: it is compact, and a single regular expression can check all of it."""

    header: str
    text: str

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(block.split("\n") for block in blocks(self.text))

    def cell(self, row: int) -> str:
        return next(islice(self, row, None)).removesuffix(EXACT)

    def row_at(self, position: int) -> int:
        return self.text.count("\n", 0, position)


SEPARATORS = "\t;,|"
"""In the order in which to try them: a comma may also be a decimal mark."""

_HINT = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_SWALLOWED_ROW = re.compile(r"\n\d[\d\-/.]{4}.*[\t;,|]")


def text_grids(text: str) -> list[Grid]:
    """The ways in which the text might be split."""
    hint = _HINT.match(text)
    stated = hint[1] if hint and hint[1] not in '"\r' else ""
    separators = dict.fromkeys(separator for separator in stated + SEPARATORS if separator in text) or ","
    return [Grid(partial(_rows, text, separator), separator) for separator in separators]


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = chain.from_iterable(io.StringIO(f"{block}\n") for block in blocks(text))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > line and any(map(_SWALLOWED_ROW.search, cells)):
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {line}: a quote is not closed, or a cell is far too long; correct it") from None
