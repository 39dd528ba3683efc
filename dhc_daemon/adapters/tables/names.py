"""Recognises our column names in a header, whatever its case, spacing and unit."""

import re
from difflib import SequenceMatcher
from functools import cache
from typing import NamedTuple

from dhc_daemon.adapters.tables.units import KNOWN, HeaderUnit, fold, load_unit, price_unit, temperature_unit
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.loads import COLUMNS, OUTDOOR, PRICE, SITE_POWER

Columns = tuple[str, ...]
"""The names of the columns that a plant can take."""

TIME_PARTS = ("time", "date", "hour")
GAS_PRICE = "gas_price"
DEMANDS = ("cooling_kw", "hot_water_kw", "steam_kw")
CORE_COLUMNS = COLUMNS
"""Every plant takes these. A header that is nearly one of them is refused; for other columns it is only a warning."""
FIXED_COLUMNS = (*CORE_COLUMNS, OUTDOOR, SITE_POWER, GAS_PRICE)
"""The columns that are not named after a fuel or a unit."""

_ALIASES = {"chilledwater": "cooling_kw", "outside": OUTDOOR, "ambient": OUTDOOR}
_FILLERS = {"load", "loads", "demand", "in"}
_AIR_TEMPERATURE = re.compile(r"(?<=outdoor|outside|ambient)(air)?(temp(erature)?)?$")
_OTHER_UNIT = re.compile(r"[(\[].*|/.*|(?<![a-z])(t|tons?|tonnes?|tph|kg|k?lbs?|mbtu|m3|therms?)(?![a-z]).*")
_TONS = re.compile(r"(?<![a-z])tons?([-_ ]?h(?:(?:ou)?rs?)?)?(?![a-z])")
_LIKE_A_PRICE = re.compile(r"(spot|power|elec|el)?prices?|.*electric(ity)?(price|tariff|rate).*")
_NAMED_AFTER_A_PART = re.compile(r"(.+_price)(?:_.*)?|(.+_max)(?:_.*)?")


class HeaderMatch(NamedTuple):
    column: str
    stated: HeaderUnit


def is_price(column: str) -> bool:
    return column.endswith("_price")


def without_unit(column: str) -> str:
    return "outdoor" if column == OUTDOOR else column.removesuffix("_kw")


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


def compact(text: str) -> str:
    """Keep only the letters and digits, in lower case."""
    return "".join(words(text))


def is_same_header(one: str, other: str) -> bool:
    return (compact(one) or one) == (compact(other) or other)


def _stem(text: str) -> str:
    return _AIR_TEMPERATURE.sub("", "".join(word for word in words(text) if word not in _FILLERS))


@cache
def _stems(columns: Columns) -> dict[str, str]:
    aliases = {stem: column for stem, column in _ALIASES.items() if column in columns}
    return {_stem(without_unit(column)): column for column in columns} | aliases


def unit_in(header: str, column: str) -> HeaderUnit:
    """Find the unit in a header that holds this column."""
    if is_price(column):
        return price_unit(header, per_volume=column == GAS_PRICE)
    if column == OUTDOOR:
        return temperature_unit(header)
    if column in ("cooling_kw", "storage_kw") and _TONS.search(fold(header)):  # A ton of steam is a mass.
        header = _TONS.sub(lambda tons: "rth" if tons[1] else "rt", fold(header))
    return load_unit(header)


def known_units(column: str) -> str:
    """List the units that a column may have, for a message."""
    if is_price(column):
        return "a price per m3" if column == GAS_PRICE else "a price per kWh or per MWh"
    return "°C or °F" if column == OUTDOOR else KNOWN


def recognise(header: str, columns: Columns) -> HeaderMatch | None:
    """Find the column that a header names, with or without a unit."""
    if header in columns:
        return HeaderMatch(header, unit_in(header.removeprefix(without_unit(header)), header))
    bare = _stem(header)
    for stem, column in _stems(columns).items():
        if stem in bare:
            for text in (header, bare.replace(stem, f"{stem} ", 1)):
                stated = unit_in(text, column)
                if _stem(stated.rest) == stem:
                    return HeaderMatch(column, stated)
    return None


def misspelt(header: str, columns: Columns) -> str | None:
    """Find the column whose name differs from the header by a typing error."""
    nearest, best = None, 0.79
    for stem, column in _stems(columns).items():
        word = _stem(unit_in(header[:200], column).rest)
        for theirs, ours in ((word, stem), (compact(header[:200]), compact(column))):
            if abs(len(theirs) - len(ours)) <= 2 and (ratio := SequenceMatcher(None, theirs, ours).ratio()) > best:
                nearest, best = column, ratio
    return nearest


def in_other_unit(header: str, columns: Columns) -> str | None:
    """Find the column that a header such as `Steam (t/h)` names in a unit that is not ours."""
    return _stems(columns).get(_stem(_OTHER_UNIT.sub("", fold(header))))


def resembled(header: str, columns: Columns) -> str | None:
    """Find the column that a header such as `steam_flow_kw` or `price` may well hold."""
    if _LIKE_A_PRICE.fullmatch(compact(price_unit(header).rest)):
        return PRICE
    stems, text = _stems(columns), compact(header)
    found = [stem for stem, ours in stems.items() if stem in text and (is_price(ours) or unit_in(header, ours).unit)]
    return stems[max(found, key=len)] if found else None


def mapping_target(name: str) -> HeaderMatch | None:
    """Read our side of a mapping, such as `hot_water_mw`. Whether the plant has that fuel or unit is checked later."""
    part = _NAMED_AFTER_A_PART.fullmatch(name)
    return recognise(name, FIXED_COLUMNS) or (part and recognise(name, (part[1] or f"{part[2]}_kw",)))


def check_our_name(name: str) -> str:
    """Refuse our side of a mapping unless it names a column."""
    if fold(name) in TIME_PARTS or mapping_target(name):
        return name
    if column := next((column for column in FIXED_COLUMNS if name.startswith(f"{without_unit(column)}_")), None):
        example = "cooling_mw, hot_water_gj_h or electricity_price_per_mwh"
        raise InputError(f"{name[:100]!r} has an unknown unit; use {known_units(column)}, as in {example}")
    raise InputError(f"{name[:100]!r} is not one of our columns; {suggest(name, (*TIME_PARTS, *FIXED_COLUMNS))}")
