"""Rows and columns of cells, as text."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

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
