"""Reads the unit that a header states, however it is spelt. A unit that is only partly understood counts as unknown."""

import re
import unicodedata
from typing import NamedTuple

KNOWN = "kW, MW, GJ/h, MJ/h, RT or MMBtu/h, or kWh, MWh or GJ per step"


class Unit(NamedTuple):
    label: str
    factor: float
    """Converts to kW, to kWh if it is per step, to °C, or to a price per kWh or m³."""
    per_step: bool = False
    offset: float = 0.0
    """Added after the factor."""


class HeaderUnit(NamedTuple):
    """What a header says about its unit."""

    unit: Unit | None
    rest: str
    """The folded header, without the unit."""
    currency: str = ""
    certain: bool = True
    """False for letters that may well mean something else."""
    unknown: bool = False
    """The header states a unit, but not one that is understood."""


KW = Unit("kW", 1.0)
PLAIN_PRICE = Unit("per kWh", 1.0)

_BTU_KWH = 1055.05585262 / 3.6e6
_TON_KW = 12_000 * _BTU_KWH
_POWERS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6, "RT": _TON_KW, "JRT": 3320 * 1.163e-3, "MBH": 1e3 * _BTU_KWH}
_ENERGIES = {
    **{"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "RTh": _TON_KW},
    **{"kJ": 1 / 3600, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6, "TJ": 1e6 / 3.6},
    **{"Btu": _BTU_KWH, "kBtu": 1e3 * _BTU_KWH, "MMBtu": 1e6 * _BTU_KWH},
    **{"kcal": 1.163e-3, "Mcal": 1.163, "Gcal": 1163.0},
}
_LABELS = {label.casefold(): label for label in _POWERS | _ENERGIES} | {"usrt": "RT", "tr": "RT"}
_COMMON_LETTERS = ("W", "Wh", "GW", "RT", "RTh", "kJ", "TJ")
"""These are units only at the end of a header: RT_Load is a real-time load, and GW_1 a gateway."""
_SPELLINGS = {
    r"kilo-? ?watts?|キロワット|千瓦|квт": "kw",
    r"mega-? ?watts?|メガワット|兆瓦|мвт": "mw",
    r"giga-? ?joules?|吉焦|гдж": "gj",
    r"mega-? ?joules?": "mj",
    r"гкал": "gcal",
    r"(?<![a-z])watts?(?![a-z])": "w",
    r"(?:(?<=w)|(?<=rt))(?:[-·・⋅*.×‐–]? ?(?:h(?:(?:ou)?rs?)?(?![a-z])|stunden?|[時时ч]))": "h",
    r"/ ?(?:[時时ч]|std\b)": "/h",
}
_SCALES = {
    r"百万|millions?(?: of)?|mio\.?|10\^6": 1e6,
    r"[億亿]": 1e8,
    r"千万": 1e7,
    r"十万": 1e5,
    r"[万萬]": 1e4,
    r"千|thousands?(?: of)?|tsd\.?|10\^3|(?:(?<=[(\[x×*])|(?<=[x×*] )|(?<=in ))(?:1[,. ]?|')000": 1e3,
    r"百": 1e2,
}
_SCALE = re.compile(rf"(?:(?<![a-z])[x×*] ?)?(?:{'|'.join(f'({pattern})' for pattern in _SCALES)})[ _]?$")
_UNIT = re.compile(
    rf"(?<![a-z])(?P<name>{'|'.join(sorted(_LABELS, key=len, reverse=True))})(?:[ _]?th|(?<=[km]w)[te]|[ _]el)?"
    r"(?:(?P<hourly>[ _]*(?:/|per|p)?[ _]*(?:hour|hr|h))|[ _]*(?:/|per)[ _]*"
    r"(?:step|interval|(?P<minutes>[1-9]\d?) ?(?:min(?:utes?)?|分)|(?P<second>s(?:ec)?)))?(?![a-z])"
)
_DIVIDED = re.compile(r"[ _]*(?:/|per[ _])[ _]*[a-z]")
_NOT_UNDERSTOOD = re.compile(
    r"(?<![a-z])(?:thousand|million|billion)|10\^|(?<![a-z\d])[x×*] ?(?:10+|0[.,]0*1)(?!\d)|[(\[] ?[十百千万億][)\]]"
    r"|[(\[] ?[\d.,]*\d ?¤|[十万]¤|¤ ?(?:[x×*]|/) ?\d+ ?(?:[)\]]|$)"
    r"|¤(?:[-·*]|[ _]*(?:/|per)[ _]*)(?:(?:d|day|week|month|a|yr|year|min|s|m2|m3|ft2|kg|t|k)(?![a-z])|[日月年])"
)
"""What would change the meaning of the unit, which stands as ¤: a further factor, or a further divisor."""
_OTHER_QUANTITY = re.compile(
    r"[(\[] ?(?:[tl](?= ?/)|tons?|tonnes?|kg|k?lbs?|n?m3|gpm|mbtu|therms?|%|°[cf])(?: ?/ ?\w+)? ?[)\]]"
)

_CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP", "円": "JPY", "yen": "JPY", "$": "", "¥": "", "\\": "", "kr": ""}
_CURRENCIES |= {code.casefold(): code for code in ("EUR", "USD", "JPY", "GBP", "CHF", "DKK", "SEK", "NOK", "PLN")}
_CURRENCIES |= {code.casefold(): code for code in ("CZK", "CAD", "AUD", "CNY", "KRW", "INR", "SGD", "AED")}
_CENTS = ["eurocents", "eurocent", "c€", "€ct", "€c", "cents", "cent", "ct", "c", "¢", "pence", "p", "銭"]
_CENTS += ["øre", "öre", "ore", "rp"]
_MONEY = "|".join(
    f"(?<![a-z]){word}" if word.isalpha() and word.isascii() else re.escape(word) for word in (*_CENTS, *_CURRENCIES)
)
_PRICE_PER = {"kwh": 1.0, "mwh": 1e3, "gj": _ENERGIES["GJ"], "mmbtu": _ENERGIES["MMBtu"], "m3": 1.0, "nm3": 1.0}
_PRICE_UNIT = re.compile(
    rf"(?:(?P<money>{_MONEY})\.?)?[ _]*(?:(?:/|per)[ _]*(?P<count>10+|千)?)?"
    rf"[ _]*(?P<per>{'|'.join(_PRICE_PER)})(?![a-z])"
)
_PRICE_PER_OTHER = re.compile(rf"(?:{_MONEY}) ?(?:/|per ) ?\w")

_DEGREES = re.compile(r"(?:°|(?<![a-z])(?:deg(?:rees?)?[ _.]?)?) ?(c|celsius|f|fahrenheit|k|kelvin)[)\]]?$")
_TEMPERATURES = {
    "c": Unit("°C", 1.0),
    "f": Unit("°F", 5 / 9, offset=-160 / 9),
    "k": Unit("K", 1.0, offset=-273.15),
}


def fold(text: str) -> str:
    """Lower the case, and make spaces and full-width characters plain."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _respelled(header: str) -> str:
    text = fold(header.replace("10³", "10^3").replace("10⁶", "10^6"))
    for pattern, symbol in _SPELLINGS.items():
        text = re.sub(pattern, symbol, text)
    return text


def load_unit(header: str) -> HeaderUnit:
    """Find a unit of power or energy. Of several, the last counts."""
    text = _respelled(header)
    for match in reversed(list(_UNIT.finditer(text))):
        before, after = text[: match.start()], text[match.end() :]
        common = _LABELS[match["name"]] in _COMMON_LETTERS
        if common and re.search(r"[^\W_]", after):
            continue
        unit = _power_or_energy(match)
        if unit and (scale := _SCALE.search(before)):
            factor, before = [*_SCALES.values()][(scale.lastindex or 1) - 1], before[: scale.start()]
            unit = Unit(f"{factor:,.0f} {unit.label}", factor * unit.factor, unit.per_step)
        if unit is None or _NOT_UNDERSTOOD.search(f"{before}¤{after}"):
            return HeaderUnit(None, text, unknown=True)
        if not _DIVIDED.match(after):
            certain = not common or before.rstrip().endswith(("(", "[", "/")) or not before
            return HeaderUnit(unit, f"{before} {after}", certain=certain)
    return HeaderUnit(None, text, unknown=bool(_OTHER_QUANTITY.search(text)))


def _power_or_energy(match: re.Match[str]) -> Unit | None:
    label = _LABELS[match["name"]]
    seconds = 1 if match["second"] else 60 * int(match["minutes"] or 0)
    if label in _POWERS:
        if match["hourly"]:
            return Unit(f"{label}h", _POWERS[label], per_step=True)
        return None if match["second"] else Unit(label, _POWERS[label])
    if seconds:
        return Unit(f"{label} per {seconds} s", _ENERGIES[label] * 3600 / seconds)
    return Unit(f"{label}/h", _ENERGIES[label]) if match["hourly"] else Unit(label, _ENERGIES[label], per_step=True)


def price_unit(header: str, per_volume: bool = False) -> HeaderUnit:
    """Find a price's unit, which is per energy, or per m³ if `per_volume`."""
    text = _respelled(header)
    match = _PRICE_UNIT.search(text)
    if match is None:
        return HeaderUnit(None, text, unknown=bool(_PRICE_PER_OTHER.search(text)))
    before, after = text[: match.start()], text[match.end() :]
    if match["per"].endswith("m3") != per_volume or _NOT_UNDERSTOOD.search(f"{before}¤{after}"):
        return HeaderUnit(None, text, unknown=True)
    count, cents = int((match["count"] or "1").replace("千", "1000")), match["money"] in _CENTS
    unit = Unit(match[0].strip(" _"), 1 / (count * _PRICE_PER[match["per"]]) / (100 if cents else 1))
    return HeaderUnit(unit, f"{before} {after}", _CURRENCIES.get(match["money"], ""))


def temperature_unit(header: str) -> HeaderUnit:
    text = fold(header)
    match = _DEGREES.search(text)
    return HeaderUnit(_TEMPERATURES[match[1][0]], text[: match.start()]) if match else HeaderUnit(None, text)


def is_unit(text: str) -> bool:
    """Tell whether the text is a unit and nothing else."""
    found = (load_unit(text), price_unit(text), price_unit(text, per_volume=True), temperature_unit(text))
    return any(each.unit and not re.search(r"\w", each.rest) for each in found)
