"""Splits text into rows and cells."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from dhc_daemon.adapters.tables.cells import Grid, blocks
from dhc_daemon.model.errors import InputError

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
