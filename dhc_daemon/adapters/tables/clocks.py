"""Reads times of day, and the time zones that a header or a time names."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

from dhc_daemon.adapters.tables.context import DAY_S, HOUR_S, MINUTE_S
from dhc_daemon.adapters.tables.dates import REMEDY
from dhc_daemon.adapters.tables.format import fixed_offset
from dhc_daemon.adapters.tables.grids import EXACT
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import time_zone

_ZONE = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+"
    r"|(?i:(?<![a-z])(?:utc|gmt)|(?<=[a-z])(?-i:UTC))(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-zA-Z])"
    r"|(?i:(?<![a-z])(?:[cew]es?t|mes?z|a?[ecmpw][sd]t|[bijk]st)(?![a-z]))"
)
_GERMAN = {"MEZ": "CET", "MESZ": "CEST"}


def zone_word(header: str) -> str | None:
    match = _ZONE.search(header)
    return match and (match[0] if "/" in match[0] else match[0].upper())


def without_zone(header: str) -> str:
    return _ZONE.sub(" ", header)


def seasons(zone: tzinfo) -> dict[str, timedelta]:
    """The zone's abbreviations, such as CET and CEST, with their offsets."""
    moments = (datetime(2025, month, 1, tzinfo=zone) for month in (1, 7))
    return {moment.tzname() or "": moment.utcoffset() or timedelta() for moment in moments}


def offset_named(word: str, zone: tzinfo) -> timedelta | None:
    """An abbreviation counts only if it is the zone's own, since CST, IST and others each have several meanings."""
    if fixed := fixed_offset(word):
        return fixed.utcoffset(None)
    return seasons(zone).get(_GERMAN.get(word.upper(), word.upper()))


def zone_named(word: str, zone: tzinfo) -> tzinfo | None:
    """The clock of a column whose header has this word. People write CET for the wall clock, summer and winter."""
    if "/" in word:
        with suppress(InputError):
            return time_zone(word)
    return fixed_offset(word) or (None if offset_named(word, zone) is None else zone)


def standard_time(zone: tzinfo) -> str:
    """As `--timezone` takes it."""
    return str(timezone(min(seasons(zone).values())))


_CLOCK = re.compile(
    r"(?P<early>午[前後])? ?(?P<hour>\d\d?)"
    r"(?:[:.h時]?(?P<minute>[0-5]\d)分?(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?)秒?)?|[h時]|\.0)?"
    r" ?(?P<half>[ap]\.?m\.?)?(?: ?uhr)? ?(?P<zone>z|(?:utc|gmt)? ?[-+][\d:]{1,5}|[a-z]{3,4})?(?: ?\[[\w/+-]+\]| utc)?",
    re.IGNORECASE,
)
_SPAN = re.compile(r"(?: [-–] | ?[~〜–] ?)\d.*")
_TIGHT_SPAN = re.compile(r"-\d\d?(:\d\d)?$")
_DAY_FRACTION = re.compile(rf"0[.,]\d{{3,}}({EXACT})?|0[.,]([27]?5)({EXACT})?")
_EXCEL_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-00|1904-01-01)[ T]")
_EXCEL_DAY_ONE = re.compile(r"1900-01-01( 00:00:00)?")


class Clock(NamedTuple):
    seconds: float
    """Since midnight. The last hour of a day of 25 may be called 25."""
    offset: float = float("nan")
    counted: bool = False
    """It is a bare number, which may count the day's hours from 0 or from 1."""


def are_spans(texts: Collection[str]) -> bool:
    """06:00-07:00 may be a span or a time with an offset. The ends of spans differ from row to row."""
    return 2 * len({end[0] for text in texts if (end := _TIGHT_SPAN.search(text))}) > len(texts)


def read_clock(text: str, zone: tzinfo, alone: bool, spans: bool) -> Clock:
    """`alone` is for a cell without a date. Of a span it reads the start. Raises ValueError."""
    if alone and _DAY_FRACTION.fullmatch(text):
        return Clock(round(float(text.replace(",", ".")) * DAY_S / MINUTE_S) * MINUTE_S)
    if alone and _EXCEL_DAY_ONE.fullmatch(text):
        return Clock(DAY_S)
    if not text and not alone:
        return Clock(0)
    start = _SPAN.sub("", _EXCEL_DAY_ZERO.sub("", text))
    if spans:
        start = _TIGHT_SPAN.sub("", start)
    if (match := _CLOCK.fullmatch(start)) is None:
        raise ValueError(f"has no valid time of day; {REMEDY}")
    hour, half = int(match["hour"]), (match["half"] or match["early"] or "").casefold()
    seconds = int(match["minute"] or 0) * MINUTE_S + float((match["second"] or "0").replace(",", "."))
    if hour > (12 if half else 25) or (hour >= 24 and seconds):
        raise ValueError(f"has an hour that no day has; {REMEDY}")
    if half:
        hour = hour % 12 + 12 * half.startswith(("p", "午後"))
    counted = start == text and not half and match["minute"] is None and not match["zone"]
    return Clock(hour * HOUR_S + seconds, _offset(match["zone"], zone), counted)


def _offset(word: str | None, zone: tzinfo) -> float:
    if word is None:
        return float("nan")
    if (offset := offset_named(word, zone)) is None:
        raise ValueError(f"has an offset or a zone that is unknown in {zone}; write one like +01:00")
    return offset.total_seconds()
