"""The clock that a header or a time names."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo

from dhc_daemon.adapters.tables.format import fixed_offset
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
