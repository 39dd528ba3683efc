"""Collects the cells in use from the rows under the header."""

import re
import unicodedata
from array import array
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from dhc_daemon.adapters.tables.context import Ints, ReadContext, quoted
from dhc_daemon.adapters.tables.grids import Column, Row
from dhc_daemon.adapters.tables.layout import Layout, is_number
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.stamps import looks_like_time
from dhc_daemon.adapters.tables.time_columns import TimeColumns

_BATCH = 500
_GIVE_A_TIME = "give one such as 2026-07-26 14:00, or remove the row"
_REMARK = re.compile(r"#(?!#|[A-Z/0]+[!?]?$)")
"""Not ######## or #N/A, which stand where Excel has no value to show."""
_SUMMARY = re.compile(
    r"(sub|grand |daily )?(totals?|sum|summe|somme|gesamt|i alt|average|avg|mean|mittelwert|min(imum)?|max(imum)?)\b"
    r"|[合小]計|平均|最[大小]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Body:
    lines: Ints
    columns: dict[int, Column]
    """By place."""


def read_body(
    layout: Layout, times: TimeColumns, sources: dict[str, Source], statuses: Collection[int], ctx: ReadContext
) -> Body:
    places = sorted({*times.places, *statuses, *(source.place for source in sources.values())})
    rows = _Rows(layout, times, sources, ctx)
    kept, pieces = iter(rows), {place: list[str]() for place in places}
    while batch := list(islice(kept, _BATCH)):
        for place in places:
            pieces[place].append(_joined(list(map(itemgetter(place), batch))))
    if not rows.lines:
        raise ctx.error_at(layout.sample[0].line, "no row has both a time and a load; check the columns")
    columns = {place: Column(layout.header.cells[place], "\n".join(pieces.pop(place))) for place in places}
    return Body(np.array(rows.lines, dtype=np.int64), columns)


def _joined(cells: list[str]) -> str:
    text = "\n".join(map(str.strip, cells))
    if text.count("\n") >= len(cells):
        text = "\n".join(cell.strip().replace("\n", "¶") for cell in cells)
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200e", "")


class _Rows:
    """The rows of data, each as wide as the header. Remarks, totals and repeated headers are passed over."""

    def __init__(self, layout: Layout, times: TimeColumns, sources: dict[str, Source], ctx: ReadContext) -> None:
        self.layout, self.times, self.sources, self.ctx = layout, times, sources, ctx
        self.headers = layout.header.cells
        self.named = 1 + max(place for place, header in enumerate(self.headers) if header)
        self.lines = array("q")
        self.skipped: list[Row] = []
        self.timeless: Row | None = None
        """A row with values and no time. As the last row it is taken for a sum."""

    def __iter__(self) -> Iterator[list[str]]:
        first, width, named = self.layout.sample[0].line, len(self.headers), self.named
        day, time = self.times.places[0], self.times.places[-1]
        load = next(iter(self.sources.values())).place
        for line, cells in self.layout.grid.rows():
            if line < first:
                continue
            plain = len(cells) == width and cells[time][:1].isdigit() and cells[load] and not any(cells[named:])
            plain = plain and (day == time or not cells[day][:1].isalpha())
            if row := cells if plain else self._unusual(line, [cell.strip() for cell in cells]):
                if self.timeless:
                    self._reject_timeless(None)
                self.lines.append(line)
                yield row
        if self.skipped:
            example = self._shown(self.skipped[0])
            self.ctx.note(f"skipped {len(self.skipped)} row(s) without a time, such as {example}")
        if self.timeless:
            self.ctx.warn("skipped_row", f"{self._shown(self.timeless)} has no time, and is skipped as a sum")

    def _shown(self, row: Row) -> str:
        return f"{self.ctx.row_word} {row.line}, {quoted(' '.join(row.cells).strip())}"

    def _unusual(self, line: int, cells: list[str]) -> list[str] | None:
        """Check a row that does not look like plain data. If it is data, return its cells, as wide as the header."""
        if not any(cells) or (not cells[0][:1].isdigit() and self._is_repeated_heading(cells)):
            return None
        padded = cells + [""] * (len(self.headers) - len(cells))
        times = [padded[place] for place in self.times.places]
        has_values = any(padded[source.place] for source in self.sources.values())
        has_time = any(map(looks_like_time, times)) or (len(times) > 1 and times[-1][:1].isdigit())
        is_summary = any(map(_SUMMARY.match, times if any(times) else cells))
        if is_summary or _REMARK.match(cells[0]) or not (has_values or has_time):
            self.skipped.append(Row(line, cells))
            return None
        if not any(times):
            self._reject_timeless(Row(line, cells))
            return None
        if not re.search(r"\d", "".join(times)):
            self.ctx.reject(line, f"{quoted(' '.join(times))} is not a time; {_GIVE_A_TIME}")
            return None
        if fault := self._wrong_width(cells, has_values):
            self.ctx.reject(line, fault)
            return None
        return padded

    def _is_repeated_heading(self, cells: list[str]) -> bool:
        layout = self.layout
        return any(cells == row.cells for row in (layout.header, *layout.subheaders, *layout.titles))

    def _wrong_width(self, cells: Sequence[str], has_values: bool) -> str | None:
        """Describe a cell too many or too few, which would shift values into the wrong columns."""
        separator, count = self.layout.grid.separator, f"it has {len(cells)} cells where the header has {self.named}"
        overflows = separator == "," and any(map(is_number, cells[self.named : self.named + 1]))
        if overflows or any(cells[len(self.headers) :]):
            remedy = "put quotes around a value that holds a comma" if separator == "," else "remove the rest"
            return f"{count}; {remedy}, or give each column a header"
        absent = [
            s.header
            for name, s in self.sources.items()
            if s.place >= len(cells) and not self.ctx.kinds[name].may_be_empty
        ]
        if separator is None and not self.layout.grid.sheet and has_values and len(cells) < self.named:
            return f"{count}; complete the row"  # Without separators, any of the cells may be the missing one.
        return f"{count}, so {quoted(absent[0])} has none; complete the row" if absent and has_values else None

    def _reject_timeless(self, following: Row | None) -> None:
        """Reject the pending row without a time, now that it is not the last."""
        if self.timeless:
            self.ctx.reject(self.timeless.line, f"the time is missing; {_GIVE_A_TIME}")
        self.timeless = following
