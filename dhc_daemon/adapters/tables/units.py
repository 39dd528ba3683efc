"""The units that a header may state."""

import re
import unicodedata
from typing import NamedTuple

KNOWN = "kW, MW, GJ/h, MJ/h, RT or MMBtu/h, or kWh, MWh or GJ per step"


class Unit(NamedTuple):
    label: str
    factor: float
    """To kW, to kWh if it is per step, and for a price to the currency per kWh."""
    per_step: bool = False


KW = Unit("kW", 1.0)
PER_KWH = Unit("per kWh", 1.0)

_BTU_KWH = 1055.05585262 / 3.6e6
_TON_KW = 12_000 * _BTU_KWH
_POWERS = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6, "RT": _TON_KW, "JRT": 3320 * 1.163e-3}
_ENERGIES = {
    **{"Wh": 1e-3, "kWh": 1.0, "MWh": 1e3, "GWh": 1e6, "MJ": 1 / 3.6, "GJ": 1e3 / 3.6, "RTh": _TON_KW},
    **{"Btu": _BTU_KWH, "kBtu": 1e3 * _BTU_KWH, "MMBtu": 1e6 * _BTU_KWH},
    **{"kcal": 1.163e-3, "Mcal": 1.163, "Gcal": 1163.0},
}
_LABELS = {label.casefold(): label for label in _POWERS | _ENERGIES} | {"usrt": "RT", "tr": "RT"}
_NAMES = "|".join(sorted(_LABELS, key=len, reverse=True))
_UNIT = re.compile(
    rf"(?<![a-z])(?P<name>{_NAMES})(?:[ _]?th)?"
    r"(?:(?P<hourly>[ _]*(?:/|per|p)?[ _]*(?:hour|hr|h))|[ _]*(?:/|per)[ _]*(?:step|interval))?"
    r"(?![a-z])(?![ _]*(?:/|per[ _])[ _]*[a-z])"
)
_COMMON_LETTERS = ("W", "Wh", "GW", "RT", "RTh")
"""These are units only at the end of a header: RT_Load is a real-time load, and GW_1 a gateway."""

_CURRENCIES = {"€": "EUR", "euro": "EUR", "£": "GBP", "円": "JPY", "yen": "JPY", "$": "", "¥": "", "\\": "", "kr": ""}
_CURRENCIES |= {code.casefold(): code for code in ("EUR", "USD", "JPY", "GBP", "CHF", "DKK", "SEK", "NOK", "PLN")}
_CURRENCIES |= {code.casefold(): code for code in ("CZK", "CAD", "AUD", "CNY", "KRW", "INR", "SGD", "AED")}
_CENTS = ("cents", "cent", "ct", "c", "¢", "pence", "p", "øre", "öre", "ore", "rp")
_MONEY = "|".join(re.escape(word) if not word.isalpha() else f"(?<![a-z]){word}" for word in (*_CURRENCIES, *_CENTS))
_PRICE_UNIT = re.compile(rf"(?:(?P<money>{_MONEY})\.?)?[ _]*(?:/|per)?[ _]*(?P<per>[km]wh)(?![a-z])")


class HeaderUnit(NamedTuple):
    """What a header says of its unit."""

    unit: Unit | None
    rest: str
    """The header without it, folded."""
    currency: str = ""
    certain: bool = True
    """False for letters that may well mean something else."""


def fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def load_unit(header: str) -> HeaderUnit:
    text = fold(header)
    for match in reversed(list(_UNIT.finditer(text))):
        label, before, after = _LABELS[match["name"]], text[: match.start()], text[match.end() :]
        common = label in _COMMON_LETTERS
        if common and re.search(r"[^\W_]", after):
            continue
        certain = not common or before.rstrip().endswith(("(", "[", "/")) or not before
        return HeaderUnit(_unit(label, hourly=bool(match["hourly"])), f"{before} {after}", certain=certain)
    return HeaderUnit(None, text)


def _unit(label: str, hourly: bool) -> Unit:
    if label in _POWERS:
        return Unit(f"{label}h", _POWERS[label], per_step=True) if hourly else Unit(label, _POWERS[label])
    return Unit(f"{label}/h", _ENERGIES[label]) if hourly else Unit(label, _ENERGIES[label], per_step=True)


def price_unit(header: str) -> HeaderUnit:
    text = fold(header)
    match = _PRICE_UNIT.search(text)
    if match is None:
        return HeaderUnit(None, text)
    unit = PER_KWH if match["per"] == "kwh" else Unit("per MWh", 1e-3)
    if match["money"] in _CENTS:
        unit = Unit(f"hundredths {unit.label}", unit.factor / 100)
    return HeaderUnit(unit, f"{text[: match.start()]} {text[match.end() :]}", _CURRENCIES.get(match["money"], ""))


def is_unit(text: str) -> bool:
    """Whether the text is a unit and nothing else."""
    return any(stated.unit and not re.search(r"\w", stated.rest) for stated in (load_unit(text), price_unit(text)))
