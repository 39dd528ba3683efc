"""Our columns' names, and how to know them in a header whatever its case, spacing and unit."""

import re
from difflib import SequenceMatcher
from typing import NamedTuple

from dhc_daemon.adapters.tables.units import KNOWN, HeaderUnit, fold, load_unit, price_unit
from dhc_daemon.model.errors import InputError, suggest
from dhc_daemon.model.loads import COLUMNS, PRICE

TIME_PARTS = ("time", "date", "hour")

_STEMS = {column.removesuffix("_kw").replace("_", ""): column for column in COLUMNS} | {"chilledwater": "cooling_kw"}
_FILLERS = {"load", "loads", "demand", "in"}
_OTHER_UNIT = re.compile(r"[(\[].*|/.*|(?<![a-z])(t|tons?|tonnes?|tph|kg|k?lbs?|mbh|mbtu|m3|therms?)(?![a-z]).*")

_LIKE_A_PRICE = re.compile(r"(spot|power|elec|el)?prices?|.*electric(ity)?(price|tariff|rate).*")


class HeaderMatch(NamedTuple):
    column: str
    stated: HeaderUnit


def words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))


def compact(text: str) -> str:
    return "".join(words(text))


def _stem(text: str) -> str:
    return "".join(word for word in words(text) if word not in _FILLERS)


def unit_in(header: str, column: str) -> HeaderUnit:
    if column in ("cooling_kw", "storage_kw"):  # Of steam, a ton is a mass.
        header = re.sub(
            r"(?<![a-z])tons?([-_ ]?h(?:(?:ou)?rs?)?)?(?![a-z])", lambda m: "rth" if m[1] else "rt", fold(header)
        )
    return price_unit(header) if column == PRICE else load_unit(header)


def recognise(header: str) -> HeaderMatch | None:
    """The column that a header names, with or without a unit."""
    for stem, column in _STEMS.items():
        if stem not in compact(header):
            continue
        for text in (header, _stem(header).replace(stem, f"{stem} ", 1)):
            stated = unit_in(text, column)
            if _stem(stated.rest) == stem:
                return HeaderMatch(column, stated)
    return None


def misspelt(header: str) -> str | None:
    """The column whose name is a slip of the finger away."""
    nearest, best = None, 0.79
    for stem, column in _STEMS.items():
        word = _stem(unit_in(header[:200], column).rest)
        for theirs, ours in ((word, stem), (compact(header[:200]), compact(column))):
            if abs(len(theirs) - len(ours)) <= 2 and (ratio := SequenceMatcher(None, theirs, ours).ratio()) > best:
                nearest, best = column, ratio
    return nearest


def in_other_unit(header: str) -> str | None:
    """The column that a header such as `Steam (t/h)` names."""
    return _STEMS.get(_stem(_OTHER_UNIT.sub("", fold(header))))


def resembled(header: str) -> str | None:
    """The column that a header such as `steam_flow_kw` or `price` may well be."""
    if _LIKE_A_PRICE.fullmatch(compact(price_unit(header).rest)):
        return PRICE
    found = [stem for stem, column in _STEMS.items() if stem in compact(header) and unit_in(header, column).unit]
    return _STEMS[max(found, key=len)] if found else None


def check_our_name(name: str) -> str:
    """The left side of a mapping."""
    if fold(name) in TIME_PARTS or recognise(name):
        return name
    if name.startswith(tuple(column.removesuffix("kw") for column in COLUMNS)):
        raise InputError(f"{name[:100]!r} has an unknown unit; use {KNOWN}, as in cooling_mw or hot_water_gj_h")
    raise InputError(f"{name[:100]!r} is not one of our columns; {suggest(name, (*TIME_PARTS, *COLUMNS))}")
