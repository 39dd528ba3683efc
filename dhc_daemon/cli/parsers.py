"""Parses the values of flags. Each refusal names the flag and shows a value that would do."""

import math
import re
import unicodedata
from datetime import date

from dhc_daemon.adapters.start import FLAGS, Start, Values, read_start
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import LARGEST
from dhc_daemon.model.goals import Goal, Reference
from dhc_daemon.model.plant import Plant


def _refusal(flag: str, text: str, remedy: str) -> InputError:
    return InputError(f"{flag} {text[:100]!r}: {remedy}")


def _numbers(text: str) -> list[float]:
    """The numbers between the commas, or none at all if one of them is not a number."""
    try:
        numbers = [float(part) for part in unicodedata.normalize("NFKC", text).split(",")]
    except ValueError:
        return []
    return numbers if all(math.isfinite(number) and abs(number) <= LARGEST for number in numbers) else []


def parse_date(text: str, flag: str = "--date") -> date:
    try:
        day = date(*map(int, re.split(r"[-/.]", text))) if re.search(r"[-/.]", text) else date.fromisoformat(text)
    except (ValueError, TypeError, OverflowError):
        day = date.min
    if not 1900 <= day.year < 2200:
        raise _refusal(flag, text, "give a date as year-month-day, such as 2026-07-26")
    return day


def parse_amount(text: str, flag: str, example: str) -> float:
    numbers = _numbers(text)
    if len(numbers) != 1 or numbers[0] < 0:
        raise _refusal(flag, text, f"give a number of 0 or more, without unit or thousands marks, such as {example}")
    return numbers[0]


def parse_measured(
    texts: list[str], what: str, wanted: str, *, shares: bool
) -> tuple[dict[str, float], dict[str, float]]:
    """NAME=VALUE pairs: the plain numbers and, if `shares` allows them, those with a % sign as shares of 1."""
    number = r"-?\d{1,15}(?:\.\d+)?" + ("%?" if shares else "")
    pairs = _pairs(",".join(texts), what, f"{wanted}, with a decimal point and no units or thousands marks", number)
    plain = {name: float(value) for name, value in pairs.items() if not value.endswith("%")}
    return plain, {name: float(value[:-1]) / 100 for name, value in pairs.items() if name not in plain}


def parse_seconds(text: str | None, flag: str) -> float | None:
    if text is None:
        return None
    numbers = _numbers(text)
    if len(numbers) != 1 or numbers[0] <= 0:
        raise _refusal(flag, text, "give a number of seconds above 0, such as 0.5")
    return numbers[0]


def parse_reference(text: str, flag: str = "--reference") -> Reference:
    levels = _numbers(text)
    if len(levels) != 2 or not all(0 <= level <= 1 for level in levels):
        raise _refusal(flag, text, "give two levels from 0 to 1, for cost and for energy, such as 1,0.95")
    return levels[0], levels[1]


def parse_band(text: str, flag: str) -> tuple[float, float]:
    rates = _numbers(text)
    if len(rates) != 2 or not 0 < rates[0] <= rates[1] <= 1:
        raise _refusal(flag, text, "give two load rates above 0 and up to 1, the lower first, such as 0.85,0.95")
    return rates[0], rates[1]


def parse_percent(text: str, flag: str) -> float:
    numbers = _numbers(text.strip().removesuffix("%"))
    if len(numbers) != 1 or not 0 <= numbers[0] <= 100:
        raise _refusal(flag, text, "give a percentage from 0 to 100, such as 5")
    return numbers[0]


def parse_goal(text: str | None, flag: str) -> Goal | None:
    if text is None:
        return None
    ends = _numbers(text)
    if len(ends) != 2:
        raise _refusal(flag, text, "give BEST,WORST as two numbers without thousands marks, such as 6500000,7000000")
    if ends[0] > ends[1]:
        raise _refusal(flag, text, "the best is above the worst; give the lower number first")
    return Goal(*ends)


def parse_days(text: str) -> int:
    numbers = _numbers(text)
    if len(numbers) != 1 or not numbers[0].is_integer():
        raise _refusal("--days", text, "give a whole number of days, such as 7")
    return int(numbers[0])


def parse_gap(text: str) -> float:
    """A share, which may be written as a percentage."""
    plain = unicodedata.normalize("NFKC", text).strip()
    numbers = [number / (100 if plain.endswith("%") else 1) for number in _numbers(plain.removesuffix("%"))]
    if len(numbers) != 1 or not 0 <= numbers[0] < 1:
        raise _refusal("--gap", text, "give a share from 0 to under 1, such as 0.001, or a percentage, such as 0.1%")
    return numbers[0]


def parse_start(
    plant: Plant,
    day: date,
    *,
    gas_used: str | None = None,
    running: list[str] | None = None,
    tank: list[str] | None = None,
    tank_end: list[str] | None = None,
    peak: list[str] | None = None,
) -> Start:
    """The plant's state at the start of a day, from the flags. The caller prints its notes."""
    return read_start(
        plant,
        day,
        FLAGS,
        gas_used_m3=None if gas_used is None else parse_amount(gas_used, FLAGS.gas_used, "812000"),
        running=_counts(running, plant),
        tank=_values(tank, FLAGS.tank, "NAME=LEVEL pairs, such as cold=150000,hot=40%"),
        tank_end=_values(tank_end, FLAGS.tank_end, "NAME=LEVEL pairs, such as cold=150000,hot=40%"),
        peak=_values(peak, FLAGS.peak, "kW such as 8000, or NAME=KW pairs"),
    )


def _pairs(text: str, flag: str, wanted: str, value: str = "[^=,]+?") -> dict[str, str]:
    """NAME=VALUE pairs between commas. A name may itself hold a comma."""
    pair = rf"\s*((?![\d.%]+,).+?)\s*=\s*({value})\s*(?:,|$)"
    if re.sub(pair, "", text).strip():
        raise _refusal(flag, text, f"give {wanted}")
    pairs: dict[str, str] = {}
    for name, found in re.findall(pair, text):
        if name in pairs:
            raise _refusal(flag, text, f"{name} is there twice; give it once")
        pairs[name] = found
    return pairs


def _values(texts: list[str] | None, flag: str, wanted: str) -> Values:
    text = ",".join(texts or ()).strip()
    if "=" in text or "," in text:
        return _pairs(text, flag, f"{wanted}, without thousands marks")
    return text or None


def _counts(texts: list[str] | None, plant: Plant) -> dict[str, int] | None:
    if not texts:
        return None
    text, wanted = ",".join(texts), f"NAME=COUNT pairs, such as {plant.names[0]}=1, or none"
    pairs = {} if text.strip() == "none" else _pairs(text, FLAGS.running, wanted, r"-?\d{1,9}")
    return {name: int(count) for name, count in pairs.items()}
