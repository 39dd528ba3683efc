"""Parses the cells that hold times, in any of their forms. Time zones are applied later.

Years of rows have few distinct dates and times of day, so each of those is parsed once.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date, tzinfo
from itertools import count, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables import dates
from dhc_daemon.adapters.tables.clocks import (
    TimeOfDay,
    are_spans,
    decimal_hours,
    numbered_slots,
    read_time_of_day,
    without_colon,
)
from dhc_daemon.adapters.tables.context import DAY_S, MINUTE_S, Floats, Ints, Mask, ReadContext, quoted
from dhc_daemon.adapters.tables.grids import Column, blocks
from dhc_daemon.adapters.tables.units import fold
from dhc_daemon.model.base.errors import InputError

_PARTS = re.compile(
    rf"^(?:(?:[^\W\d_]{{2,10}}\.?,? )??({dates.PATTERN})(?: ?\(\w{{1,3}}\))?(?:[Tt_:]|,? *(?:at |- )?))?(.*)$",
    re.MULTILINE,
)
_YEAR_LAST = re.compile(r"^(?:[A-Z][a-z]{2} )?([A-Z][a-z]{2}) +(\d\d?) (\d\d:[^,;\n]*) (\d{4})$", re.MULTILINE)
"""As Java and Unix write it: Sun Jul 26 14:00:00 CEST 2026."""
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE]\+?\d+)?")
_COMPACT = re.compile(r"(19|20|21)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?")
_SERIALS = (20_000, 100_000)
"""Excel's day numbers, from 1954 on."""
_SERIAL_OF_1970 = 25_569
_EPOCH_SECONDS = (3e8, 7e9)
_EPOCH_TICKS = (1, 10**3, 10**6, 10**9)
_ORDINAL_OF_1970 = date(1970, 1, 1).toordinal()


class Timestamps(NamedTuple):
    midnight: Ints
    clock: Floats
    """Seconds since midnight; NaN for a row whose time was rejected."""
    offset: Floats
    """NaN where the time has none."""
    counted: bool = False
    """The times of day are bare numbers of hours."""
    numbered: bool = False
    """The times of day were numbers of steps, and `clock` is the end of each."""

    def only(self, rows: Mask) -> "Timestamps":
        return self._replace(midnight=self.midnight[rows], clock=self.clock[rows], offset=self.offset[rows])


def looks_like_date(cell: str) -> bool:
    text = fold(_YEAR_LAST.sub(r"\1 \2 \4 \3", cell[:100]))
    parts = _PARTS.match(text)
    if parts is None or not parts[1]:
        return False
    return bool(_COMPACT.fullmatch(text)) if _NUMBER.fullmatch(text) else not re.search(r"[;\t|]|,.*,", parts[2])


def looks_like_time(cell: str) -> bool:
    """Tell whether the cell is a date, or a number that could be one."""
    return looks_like_date(cell) or (bool(_NUMBER.fullmatch(cell)) and _ticks_per_second(_number(cell)) is not None)


def has_clock(cell: str) -> bool:
    """Tell whether the cell has a time of day other than midnight."""
    if not looks_like_date(cell):
        return looks_like_time(cell) and (_number(cell) > _SERIALS[1] or not _number(cell).is_integer())
    parts = _PARTS.match(fold(cell))
    return bool(parts and not re.fullmatch(r"[0:.]*(z|[-+][\d:]+)?|12[0:]* ?am", parts[2]))


def read_stamps(days: Column, clocks: Column | None, lines: Ints, zone: tzinfo, ctx: ReadContext) -> Timestamps:
    """Parse a column of dates, which may have the time of day too, and else a column of times of day."""
    first, parser = list(islice(days, 100)), _Parser(lines, zone, ctx)
    as_numbers = _NUMBER.fullmatch(first[0]) and not all(map(_COMPACT.fullmatch, first))
    stamps = parser.numbers(days) if as_numbers else parser.texts(days)
    if clocks is None:
        return stamps
    texts = _Distinct()
    return parser.with_clocks(stamps.midnight, ~np.isnan(stamps.clock), texts, texts.codes(clocks), clocks, alone=True)


class _Distinct(defaultdict[str, int]):
    """Numbers texts in the order in which they first occur."""

    def __init__(self) -> None:
        super().__init__(count().__next__)

    def codes(self, texts: Iterable[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, texts), np.int64)


class _Parser:
    def __init__(self, lines: Ints, zone: tzinfo, ctx: ReadContext) -> None:
        self.lines, self.zone, self.ctx = lines, zone, ctx

    def texts(self, column: Column) -> Timestamps:
        days, clocks, day_codes, clock_codes = _Distinct(), _Distinct(), [], []
        for block in blocks(column.text):
            parts = _PARTS.findall(_YEAR_LAST.sub(r"\1 \2 \4 \3", block) if block[:1].isalpha() else block)
            day_codes.append(days.codes(map(itemgetter(0), parts)))
            clock_codes.append(clocks.codes(map(itemgetter(1), parts)))
        codes = np.concatenate(day_codes)

        def refuse(code: int, cause: str) -> InputError:
            return self.ctx.error_at(*self._at_fault(column, int(np.argmax(codes == code)), cause))

        read = dates.read_dates(list(days), self.ctx, refuse)
        valid = np.array([day is not None for day in read])[codes]
        for row in np.flatnonzero(~valid).tolist():
            self.ctx.reject(*self._at_fault(column, row, f"has no valid date; {dates.REMEDY}"))
        midnights = np.array([(day.toordinal() - _ORDINAL_OF_1970) * DAY_S if day else 0 for day in read])
        return self.with_clocks(midnights[codes], valid, clocks, np.concatenate(clock_codes), column, alone=False)

    def with_clocks(
        self, midnight: Ints, valid: Mask, texts: Collection[str], codes: Ints, column: Column, alone: bool
    ) -> Timestamps:
        """Add the times of day, given as an index into `texts` for each row. `alone` is for a column of their own."""
        slots = numbered_slots(texts) if alone else {}
        known = slots or decimal_hours(texts) or (without_colon(texts) if alone else {})
        spans = (alone or len(texts) > 4) and are_spans(texts)
        times, causes = [], {}
        for code, text in enumerate(texts):
            try:
                times.append(known.get(text) or read_time_of_day(text, self.zone, alone, spans))
            except ValueError as error:
                times.append(TimeOfDay(np.nan, counted=True))
                causes[code] = str(error)
        seconds, offsets, counted = map(np.array, zip(*times, strict=True))
        for row in np.flatnonzero(valid & np.isnan(seconds[codes])).tolist():
            self.ctx.reject(*self._at_fault(column, row, causes[codes[row]]))
        if slots:
            self.ctx.note(f"{quoted(column.header)} is read as the number of each step in its day")
        clock = np.where(valid, seconds[codes], np.nan)
        return Timestamps(midnight, clock, offsets[codes], bool(counted.all()), bool(slots))

    def numbers(self, column: Column) -> Timestamps:
        """Parse Excel's serial numbers, which are on a wall clock, or seconds since 1970, which are in UTC."""
        numbers = np.fromiter(map(_number, column), np.float64)
        ticks = _ticks_per_second(numbers[0]) or 1
        is_serial = ticks < 1
        (least, most), scaled = (_SERIALS, numbers) if is_serial else (_EPOCH_SECONDS, numbers / ticks)
        valid = (least <= scaled) & (scaled < most)
        for row in np.flatnonzero(~valid).tolist():
            self.ctx.reject(*self._at_fault(column, row, f"is not a time; {dates.REMEDY}, and all times alike"))
        seconds = np.where(valid, scaled, 0)
        if is_serial:  # Three decimals of a day are up to 43 s out.
            seconds = (seconds - _SERIAL_OF_1970) * DAY_S
            nearest = np.round(seconds / (5 * MINUTE_S)) * 5 * MINUTE_S
            seconds = np.where(abs(seconds - nearest) < 45, nearest, seconds)
        whole = np.round(seconds).astype(np.int64)
        offsets = np.full(len(whole), np.nan if is_serial else 0.0)
        return Timestamps(whole - whole % DAY_S, np.where(valid, whole % DAY_S, np.nan), offsets)

    def _at_fault(self, column: Column, row: int, cause: str) -> tuple[int, str]:
        return int(self.lines[row]), f"{quoted(column.cell(row))} {cause}"


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else float("nan")


def _ticks_per_second(number: float) -> float | None:
    if _SERIALS[0] <= number < _SERIALS[1]:
        return 1 / DAY_S
    return next((ticks for ticks in _EPOCH_TICKS if _EPOCH_SECONDS[0] <= number / ticks < _EPOCH_SECONDS[1]), None)
