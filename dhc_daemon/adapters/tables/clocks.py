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
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.config.plant_file import time_zone

_OTHER_ABBREVIATIONS = {
    -5: "COT PET ECT",
    -4: "CLT BOT VET",
    -3: "BRT ART UYT CLST",
    3: "TRT AST",
    3.5: "IRST",
    4: "GST AZT GET AMT",
    5: "UZT ALMT YEKT",
    5.5: "SLST",
    5.75: "NPT",
    6: "BST KGT",
    7: "ICT",
    8: "SGT MYT PHT BNT ULAT",
}
"""By hours from UTC. These are in common use, though the time zone database gives such zones only a number."""
_GERMAN = {"MEZ": "CET", "MESZ": "CEST"}
_ZONE = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[\w/-]+"
    r"|(?i:(?<![a-z])(?:utc|gmt)|(?<=[a-z])(?-i:UTC))(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-zA-Z])"
    r"|(?i:(?<![a-z])(?:[cew]es?t|mes?z|a?[ecmpw][sd]t|[bijk]st)(?![a-z]))"
    rf"|(?<=[(\[])(?:HKT|MSK|NZ[SD]T|{'|'.join(' '.join(_OTHER_ABBREVIATIONS.values()).split())})(?=[)\]])"
)

_CLOCK = re.compile(
    r"(?P<early>午[前後])? ?(?P<hour>\d\d?)"
    r"(?:[:.h時]?(?P<minute>[0-5]\d)分?(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?)秒?)?|h|時台?|\.0)?"
    r" ?(?P<half>[ap]\.?m\.?)?(?: ?(?:uhr|hrs?))?"
    r" ?\(?(?P<zone>z|(?P<number>(?:utc|gmt)? ?[-+][\d:]{1,5})|[a-z]{3,4})?\)?"
    r"(?: ?\[[\w/+-]+\]| utc|(?(number) (?:[a-z_/]+|\([a-z ]+\))))?",
    re.IGNORECASE,
)
_SPAN = re.compile(r"(?: (?:[-–]|to|bis|til) | ?[~〜–] ?|/(?=\d{4}-))\d.*")
_TIGHT_SPAN = re.compile(r"-\d\d?([:.]\d\d)?$")
_REPEATED_HOUR_MARK = re.compile(r"(?<=^\d)[ab*x](?=$|:)|(?<=^\d\d)[ab*x](?=$|:)", re.IGNORECASE)
_DAY_FRACTION = re.compile(rf"0[.,]\d{{3,}}({EXACT})?|0[.,]([27]?5)({EXACT})?")
_DECIMAL = re.compile(rf"(\d\d?)(?:[.,](\d+)(?:{EXACT})?)?", re.ASCII)
_SLOT = re.compile(r"(?:(he)|[hqp]|sp)? ?(\d{1,3})(?:[.,]0+)?", re.IGNORECASE | re.ASCII)
_SLOTS_A_DAY = {range(46, 51): 48, range(92, 101): 96, range(138, 151): 144, range(276, 301): 288}
"""By the highest number that occurs. A day on which the clock changes has an hour's more or fewer."""
_EXCEL_DAY_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-00|1904-01-01)[ T]")
_EXCEL_DAY_ONE = re.compile(r"1900-01-01( 00:00:00)?")


class TimeOfDay(NamedTuple):
    seconds: float
    """Since midnight. The last hour of a day of 25 may be called 25."""
    offset: float = float("nan")
    counted: bool = False
    """It is a bare number, which may count the day's hours from 0 or from 1."""


def numbered_slots(texts: Collection[str]) -> dict[str, TimeOfDay]:
    """Read numbers such as 1 to 48, 0 to 95 or HE1 to HE24 as the ends of a day's steps. Others give nothing."""
    matches = {text: match for text in texts if (match := _SLOT.fullmatch(text))}
    numbers = {int(match[2]) for match in matches.values()}
    if not numbers or 2 * len(numbers) < max(numbers) - min(numbers):
        return {}
    first = int(0 not in numbers)
    slots = next((slots for highest, slots in _SLOTS_A_DAY.items() if max(numbers) + 1 - first in highest), 0)
    if all(match[1] for match in matches.values()):
        slots, first = 24, 1
    elif not slots or 2 * len(numbers) < slots // 2:
        return {}
    return {text: TimeOfDay((int(match[2]) + 1 - first) * DAY_S / slots) for text, match in matches.items()}


def without_colon(texts: Collection[str]) -> dict[str, TimeOfDay]:
    """Read 15 or 30 as minutes after midnight, if most other times are like 100 or 2330."""
    parts = {text: divmod(int(text), 100) for text in texts if re.fullmatch(r"[0-9]{1,4}", text)}
    if 2 * sum(hour > 0 for hour, _ in parts.values()) < len(parts) or any(minute > 59 for _, minute in parts.values()):
        return {}
    return {text: TimeOfDay(minute * MINUTE_S) for text, (hour, minute) in parts.items() if not hour}


def decimal_hours(texts: Collection[str]) -> dict[str, TimeOfDay]:
    """Read hours with decimals. In 13.5 or 13.75 they are a share of an hour; in 13.30 or 13.45 they are minutes."""
    matches = {text: match for text in texts if (match := _DECIMAL.fullmatch(text))}
    parts = {text: (int(match[1]), float(f"0.{match[2] or 0}")) for text, match in matches.items()}
    shares = {share for _, share in parts.values()}
    if not any(match[2] for match in matches.values()) or max(map(sum, parts.values())) <= 1:
        return {}
    minutes = 60 if max(shares) >= 0.6 or shares <= {0, 0.25, 0.5} else 100
    seconds = {text: hour * HOUR_S + round(share * minutes) * MINUTE_S for text, (hour, share) in parts.items()}
    return {text: TimeOfDay(time) for text, time in seconds.items() if time <= DAY_S + HOUR_S and any(shares)}


def are_spans(texts: Collection[str]) -> bool:
    """Tell whether texts like 06:00-07:00 are spans, whose ends differ from row to row, or times with an offset."""
    return 2 * len({end[0] for text in texts if (end := _TIGHT_SPAN.search(text))}) > len(texts)


def read_time_of_day(text: str, zone: tzinfo, alone: bool, spans: bool) -> TimeOfDay:
    """Read a time, or the start of a span. `alone` is for a cell without a date. Raises ValueError."""
    if alone and _DAY_FRACTION.fullmatch(text):
        return TimeOfDay(round(float(text.replace(",", ".")) * DAY_S / MINUTE_S) * MINUTE_S)
    if alone and _EXCEL_DAY_ONE.fullmatch(text):
        return TimeOfDay(DAY_S)
    if not text and not alone:
        return TimeOfDay(0)
    text = _REPEATED_HOUR_MARK.sub("", text)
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
    if match["zone"] is None:
        return TimeOfDay(hour * HOUR_S + seconds, counted=counted)
    if (offset := offset_named(match["zone"], zone)) is None:
        raise ValueError(f"has an offset or a zone that is unknown in {zone}; write one like +01:00")
    return TimeOfDay(hour * HOUR_S + seconds, offset.total_seconds())


def zone_word(header: str) -> str | None:
    """Find the name or the abbreviation of a time zone in a header."""
    match = _ZONE.search(header)
    return match and (match[0] if "/" in match[0] else match[0].upper())


def without_zone(header: str) -> str:
    return _ZONE.sub(" ", header)


def seasons(zone: tzinfo) -> dict[str, timedelta]:
    """Return the zone's abbreviations, such as CET and CEST, with their offsets."""
    times = (datetime(2025, month, 1, tzinfo=zone) for month in (1, 7))
    return {time.tzname() or "": time.utcoffset() or timedelta() for time in times}


def offset_named(word: str, zone: tzinfo) -> timedelta | None:
    """Read an offset or an abbreviation. The latter must fit the zone, since CST, IST and others mean several."""
    if fixed := fixed_offset(word):
        return fixed.utcoffset(None)
    own = seasons(zone)
    for offset in list(own.values()):
        own = dict.fromkeys(_OTHER_ABBREVIATIONS.get(offset / timedelta(hours=1), "").split(), offset) | own
    return own.get(_GERMAN.get(word.upper(), word.upper()))


def zone_named(word: str, zone: tzinfo) -> tzinfo | None:
    """Return the zone of a column whose header has this word. People write CET for the wall clock all year."""
    if "/" in word:
        with suppress(InputError):
            return time_zone(word)
    return fixed_offset(word) or (None if offset_named(word, zone) is None else zone)


def standard_time(zone: tzinfo) -> str:
    """Name the zone's winter time, as `--timezone` takes it."""
    return str(timezone(min(seasons(zone).values())))
