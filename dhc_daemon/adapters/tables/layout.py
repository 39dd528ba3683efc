"""Finds the table in a file: its separator or sheet, and its header among the titles."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from dhc_daemon.adapters.tables import names
from dhc_daemon.adapters.tables.context import ReadContext, listed
from dhc_daemon.adapters.tables.grids import Grid, Row
from dhc_daemon.adapters.tables.stamps import looks_like_date, looks_like_time
from dhc_daemon.adapters.tables.time_columns import role_of
from dhc_daemon.adapters.tables.units import is_unit, load_unit
from dhc_daemon.model.base.errors import InputError

SAMPLE_ROWS = 300
"""The header must be among the first so many rows that hold anything."""
MAX_COLUMNS = 2000

_MAX_SUBHEADERS = 4
_NUMBER = re.compile(r"[-+]?\d[\d.,' ]*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Layout:
    grid: Grid
    titles: Sequence[Row]
    header: Row
    subheaders: Sequence[Row]
    """Rows of units or descriptions under the header."""
    sample: Sequence[Row]
    """The first rows of data."""
    loads_named: int
    has_times: bool

    @property
    def units(self) -> dict[int, str]:
        return {place: cell for row in self.subheaders for place, cell in enumerate(row.cells) if _states_unit(cell)}


def _states_unit(cell: str) -> bool:
    return is_unit(cell) or load_unit(f"({cell.strip('()[]')})").unknown


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_layout(grids: Sequence[Grid], ctx: ReadContext) -> Layout:
    layouts, refusals = [], []
    for grid in grids:
        try:
            layouts.append(_layout(grid, ctx))
        except InputError as refusal:
            if grid.separator or grid.sheet or len(grids) == 1:  # Splitting at spaces is only a last try.
                refusals.append(refusal)
    if not layouts or (refusals and not any(layout.has_times or layout.loads_named for layout in layouts)):
        raise refusals[-1]
    sheets = [layout.grid.sheet for layout in layouts if layout.grid.sheet and layout.loads_named and layout.has_times]
    if len(sheets) > 1:
        raise InputError(f"the sheets {listed(sheets)} all hold loads; choose with {ctx.option('sheet', sheets[0])}")
    best = max(layouts, key=lambda layout: (layout.loads_named, layout.has_times))
    if best.grid.sheet and len(grids) > 1:
        ctx.note(f"read the sheet {best.grid.sheet!r}")
    return best


def _layout(grid: Grid, ctx: ReadContext) -> Layout:
    filled = (Row(line, [cell.strip() for cell in cells]) for line, cells in grid.rows() if "".join(cells).strip())
    rows = list(islice(filled, SAMPLE_ROWS))
    if not rows:
        raise InputError("it is empty; it needs a header, and a row for each hour")
    if wide := next((row for row in rows if any(row.cells[MAX_COLUMNS:])), None):
        raise ctx.error_at(wide.line, f"there are over {MAX_COLUMNS} columns; put each hour on a row of its own")
    is_data = [_is_data(row) for row in rows]
    headers = [n for n, row in enumerate(rows) if not is_data[n] and any(is_data[n + 1 : n + 2 + _MAX_SUBHEADERS])]
    if not headers:
        raise _no_table(rows, any(is_data), ctx)
    at = max(headers, key=lambda n: _rank(rows[n], ctx))
    first = is_data.index(True, at)
    while _may_be_data(rows[first - 1]) and first - 1 > at:
        first -= 1
    has_times = any(looks_like_time(cell) for row in rows[first : first + 3] for cell in row.cells)
    named = _loads_named(rows[at], ctx)
    header = _with_first_column(rows[at], rows[first:])
    return Layout(grid, rows[:at], header, rows[at + 1 : first], rows[first:], named, has_times)


def _with_first_column(header: Row, sample: Sequence[Row]) -> Row:
    """Add the empty header that R, for one, leaves out above a first column of times."""
    short = all(len(row.cells) == len(header.cells) + 1 and looks_like_date(row.cells[0]) for row in sample[:3])
    return (
        Row(header.line, ["", *header.cells])
        if short and names.recognise(header.cells[0], names.FIXED_COLUMNS)
        else header
    )


def _is_data(row: Row) -> bool:
    """Tell data from a header. A header may have numbers too, but then it names its column of times."""
    filled = [cell for cell in row.cells if cell]
    texts = [cell for cell in filled if not is_number(cell)]
    if len(row.cells) > 1 and any(map(looks_like_time, texts)):
        return True
    mostly_numbers = is_number(filled[0]) or 2 * len(texts) < len(filled)
    return len(row.cells) > 1 and mostly_numbers and not any(map(role_of, texts))


def _may_be_data(row: Row) -> bool:
    """Tell whether a row has numbers, so that a first row with a garbled time is rejected and not skipped."""
    return any(map(is_number, row.cells))


def names_our_column(cell: str, ctx: ReadContext) -> bool:
    """Tell whether a header is one of our columns, by its own name or by a mapping."""
    mapped = any(names.is_same_header(cell[:200], theirs) for theirs in ctx.form.value_columns.values())
    return mapped or names.recognise(cell[:200], ctx.columns) is not None


def _loads_named(row: Row, ctx: ReadContext) -> int:
    return sum(names_our_column(cell, ctx) for cell in row.cells if cell)


def _rank(row: Row, ctx: ReadContext) -> tuple[int, int, int]:
    times = sum(role_of(cell) is not None for cell in row.cells)
    width = max(place for place, cell in enumerate(row.cells) if cell)
    return _loads_named(row, ctx) if width else 0, min(times, 1), width


def _no_table(rows: Sequence[Row], has_data: bool, ctx: ReadContext) -> InputError:
    if has_data:
        return ctx.error_at(rows[0].line, "there is no header; add a first row such as time,cooling_kw,hot_water_kw")
    if any(_loads_named(row, ctx) for row in rows[-2:]):
        return ctx.error_at(rows[-1].line, "there are no rows of loads under the header; add one for each hour")
    return InputError(
        "found no table of times and loads; it needs a header such as time,cooling_kw,hot_water_kw and a row for each"
        " hour, with commas, semicolons or tabs between the cells"
    )
