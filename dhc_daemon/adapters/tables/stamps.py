"""Reads the cells that hold times, in any of their forms, without yet placing them on a clock.

Years of rows have few distinct dates and times of day, so each of those is parsed once.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import date, tzinfo
from itertools import count, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables import dates
from dhc_daemon.adapters.tables.clocks import Clock, are_spans, read_clock
from dhc_daemon.adapters.tables.context import DAY_S, MINUTE_S, Floats, Ints, ReadContext
from dhc_daemon.adapters.tables.grids import Column, blocks
from dhc_daemon.adapters.tables.units import fold
from dhc_daemon.model.errors import InputError

Refuse = Callable[[Column, int, str], InputError]
"""Makes the refusal of a column's row, for a cause."""

_PARTS = re.compile(
    rf"^(?:(?:[^\W\d_]{{2,10}}\.?,? )??({dates.PATTERN})(?: ?\(\w{{1,3}}\))?(?:[Tt_]|,? *))?(.*)$", re.MULTILINE
)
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
    offset: Floats
    """NaN where the time has none."""
    counted: bool = False
    """The times of day are bare numbers of hours."""


def looks_like_date(cell: str) -> bool:
    text = fold(cell[:100])
    parts = _PARTS.match(text)
    if parts is None or not parts[1]:
        return False
    return bool(_COMPACT.fullmatch(text)) if _NUMBER.fullmatch(text) else not re.search(r"[;\t|]|,.*,", parts[2])


def looks_like_time(cell: str) -> bool:
    """As a date, or as a number that could be one."""
    return looks_like_date(cell) or (bool(_NUMBER.fullmatch(cell)) and _ticks_per_second(_number(cell)) is not None)


def has_clock(cell: str) -> bool:
    """Whether a time is any other than midnight."""
    if not looks_like_date(cell):
        return looks_like_time(cell) and (_number(cell) > _SERIALS[1] or not _number(cell).is_integer())
    parts = _PARTS.match(fold(cell))
    return bool(parts and not re.fullmatch(r"[0:.]*(z|[-+][\d:]+)?|12[0:]* ?am", parts[2]))


def read_stamps(days: Column, clocks: Column | None, zone: tzinfo, ctx: ReadContext, refuse: Refuse) -> Timestamps:
    first = list(islice(days, 100))
    if _NUMBER.fullmatch(first[0]) and not all(map(_COMPACT.fullmatch, first)):
        stamps = _read_numbers(days, refuse)
    else:
        stamps = _read_texts(days, zone, ctx, refuse)
    if clocks is None:
        return stamps
    texts = _Distinct()
    return _with_clocks(stamps.midnight, texts, texts.codes(clocks), clocks, zone, refuse, alone=True)


class _Distinct(defaultdict[str, int]):
    """Numbers texts in the order in which they first occur."""

    def __init__(self) -> None:
        super().__init__(count().__next__)

    def codes(self, texts: Iterable[str]) -> Ints:
        return np.fromiter(map(self.__getitem__, texts), np.int64)


def _read_texts(column: Column, zone: tzinfo, ctx: ReadContext, refuse: Refuse) -> Timestamps:
    days, clocks, day_codes, clock_codes = _Distinct(), _Distinct(), [], []
    for block in blocks(column.text):
        parts = _PARTS.findall(block)
        day_codes.append(days.codes(map(itemgetter(0), parts)))
        clock_codes.append(clocks.codes(map(itemgetter(1), parts)))
    codes = np.concatenate(day_codes)
    read = dates.read_dates(list(days), ctx, lambda at, cause: refuse(column, int(np.argmax(codes == at)), cause))
    midnights = np.array([(day.toordinal() - _ORDINAL_OF_1970) * DAY_S for day in read])
    return _with_clocks(midnights[codes], clocks, np.concatenate(clock_codes), column, zone, refuse, alone=False)


def _with_clocks(
    midnight: Ints, texts: Collection[str], codes: Ints, column: Column, zone: tzinfo, refuse: Refuse, alone: bool
) -> Timestamps:
    clocks: list[Clock] = []
    spans = alone and are_spans(texts)
    for code, text in enumerate(texts):
        try:
            clocks.append(read_clock(text, zone, alone, spans))
        except ValueError as error:
            raise refuse(column, int(np.argmax(codes == code)), str(error)) from None
    seconds, offsets, counted = map(np.array, zip(*clocks, strict=True))
    return Timestamps(midnight, seconds[codes], offsets[codes], bool(counted.all()))


def _number(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else float("nan")


def _ticks_per_second(number: float) -> float | None:
    if _SERIALS[0] <= number < _SERIALS[1]:
        return 1 / DAY_S
    return next((ticks for ticks in _EPOCH_TICKS if _EPOCH_SECONDS[0] <= number / ticks < _EPOCH_SECONDS[1]), None)


def _read_numbers(column: Column, refuse: Refuse) -> Timestamps:
    """Excel's serials are on a wall clock, and seconds since 1970 in UTC."""
    numbers = np.fromiter(map(_number, column), np.float64)
    ticks = _ticks_per_second(numbers[0]) or 1
    is_serial = ticks < 1
    (least, most), scaled = (_SERIALS, numbers) if is_serial else (_EPOCH_SECONDS, numbers / ticks)
    if (unfit := ~((least <= scaled) & (scaled < most))).any():
        raise refuse(column, int(unfit.argmax()), f"is not a time; {dates.REMEDY}, and all times alike")
    seconds = (numbers - _SERIAL_OF_1970) * DAY_S if is_serial else scaled
    if is_serial:  # Three decimals of a day are up to 43 s out.
        nearest = np.round(seconds / (5 * MINUTE_S)) * 5 * MINUTE_S
        seconds = np.where(abs(seconds - nearest) < 45, nearest, seconds)
    whole = np.round(seconds).astype(np.int64)
    return Timestamps(
        whole - whole % DAY_S, (whole % DAY_S).astype(np.float64), np.full(len(whole), np.nan if is_serial else 0.0)
    )
