"""A tag's value, time and quality, as gateways write them."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import LARGEST

EARLIEST = datetime(2000, 1, 1, tzinfo=UTC)
"""A time before this comes from a clock that was never set."""
LATEST = datetime(2200, 1, 1, tzinfo=UTC)
NO_QUALITY = object()

_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_HEXADECIMAL = re.compile(r"0x[0-9a-f]+")
_STATES = {"true": 1.0, "on": 1.0, "active": 1.0, "false": 0.0, "off": 0.0, "inactive": 0.0}
_GOOD_WORDS = re.compile(r"(good|ok\b|true\b|.*\bstatusgood)", re.IGNORECASE)
_GOOD_IN_OPC_DA = range(192, 256)


@dataclass(frozen=True)
class Sample:
    """One value, as it stood in the payload. `time` is None where the sender gave none."""

    value: object
    time: object = None
    quality: object = NO_QUALITY
    series: str = ""
    """What tells it from another device's value of the same name."""

    def is_good(self, good_quality: Collection[object] | None) -> bool:
        """Say whether the value can be used. A sample that came with no quality is good.

        Unless the settings name the good qualities, 0 is bad: it means good in OPC UA, but bad in OPC DA.
        """
        if self.value is None or self.quality is NO_QUALITY:
            return self.value is not None
        quality = _plain_quality(self.quality)
        if good_quality:
            return quality in map(_plain_quality, good_quality)
        return quality in _GOOD_IN_OPC_DA if isinstance(quality, float) else bool(_GOOD_WORDS.match(quality))


def _plain_quality(quality: object) -> float | str:
    """Return a quality as a number if it is one, so that 192, "192" and "0xC0" are equal, and else in lower case."""
    text = str(quality).strip()[:200].casefold()
    if _HEXADECIMAL.fullmatch(text):
        return float(int(text, 16))
    return float(text) if _DECIMAL.fullmatch(text) else text


def shown(value: object) -> str:
    return repr(value)[:60]


def number_of(value: object) -> float:
    if (
        isinstance(value, str | int | float)
        and _DECIMAL.fullmatch(str(value).strip())
        and abs(float(str(value))) < 1e30
    ):
        return float(value)
    raise InputError(f"{shown(value)} is not a number; send one like 1234.5, with no unit and no comma")


def amount_of(value: object, scale: float) -> float:
    amount = number_of(value) * scale
    if not 0 <= amount <= LARGEST:
        raise InputError(f"{shown(value)} is not a meter's running total; check the tag and its data type")
    return amount


def count_of(value: object, scale: float, most: int) -> int:
    state = _STATES.get(str(value).strip().lower())
    count = (number_of(value) if state is None else state) * scale
    if abs(count - round(count)) > 1e-6 or not 0 <= round(count) <= most:
        raise InputError(f"{shown(value)} gives {count:g} running, not a count from 0 to {most}; check tag and scale")
    return round(count)


def instant_of(time: object, timezone: str | None, now: datetime) -> datetime:
    """Read ISO 8601, or seconds, milli-, micro- or nanoseconds since 1970, which their size tells apart."""
    text = str(time).strip()
    try:
        instant = _from_epoch(float(text)) if _DECIMAL.fullmatch(text) else datetime.fromisoformat(text)
    except (ValueError, OverflowError, OSError):
        raise InputError(f"{shown(time)} is not a time; send ISO 8601, or seconds or ms since 1970") from None
    if not EARLIEST.year <= instant.year < LATEST.year:
        raise InputError(f"the time {shown(time)} is in the year {instant.year}; set the sender's clock")
    if instant.tzinfo:
        return instant.astimezone(UTC)
    if timezone is None:
        raise InputError(f"the time {shown(time)} has no offset; set timezone to the sender's zone")
    both_autumn_hours = (instant.replace(tzinfo=ZoneInfo(timezone), fold=fold).astimezone(UTC) for fold in (0, 1))
    return min(both_autumn_hours, key=lambda candidate: abs(candidate - now))


def _from_epoch(ticks: float) -> datetime:
    per_second = next((unit for unit in (1, 1e3, 1e6) if ticks / unit < LATEST.timestamp()), 1e9)
    return datetime.fromtimestamp(ticks / per_second, UTC)
