"""The base class and the field types of everything that users write."""

import re
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from dhc_daemon.model.base.errors import suggest

LARGEST = 1e15
"""No quantity or sum of money comes near this, and products of two such numbers stay finite."""

Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=LARGEST)]
Share = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1)]
Month = Annotated[int, Field(strict=True, ge=1, le=12)]

_UNIT = re.compile(r"(_(per|[kmg]?wh?|[kmg]j|n?m3|rt|tons?|(mm|k)?btu|kg|t|h|hr|hours?|min|minutes?|s|seconds?))+$")
"""The unit at the end of a key."""

_HARMLESS = dict.fromkeys(map(ord, "\u3000\xa0\u200c\u200d"))
"""Spaces and joiners that some scripts need, though Python does not count them as printable."""


def _topic_level(name: str) -> str:
    if any(mark in name for mark in "/+#"):
        raise ValueError("a name becomes an MQTT topic level, so it may not hold /, + or #")
    if not name.translate(_HARMLESS).isprintable() or name != name.strip():
        raise ValueError("a name may not hold control characters, nor begin or end with a space")
    return name


Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_topic_level)]


class Table(BaseModel):
    """An immutable table of keys, which refuses an unknown key and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known and key not in cls.model_fields:
                    raise ValueError(f"unknown key {str(key)[:100]!r}; {_remedy_for_key(str(key), known)}")
        return data


def _remedy_for_key(key: str, known: list[str]) -> str:
    """Suggest a known key. If it differs only by its unit, say that the number must be converted too."""
    stem = _UNIT.sub("", key.casefold())
    if stem != key.casefold() and key.casefold() not in known:
        for other in known:
            if other != stem and _UNIT.sub("", other) == stem:
                return f"use {other!r}, and convert the number to that unit"
    return suggest(key, known)


def _one_or_twelve(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    remedy = "give one number, or a list of twelve with January first"
    try:
        prices = validate(value)
    except ValidationError:
        raise ValueError(remedy) from None
    if isinstance(prices, tuple) and len(prices) != 12:
        raise ValueError(f"the list has {len(prices)} prices; {remedy}")
    return prices


MonthlyPrice = Annotated[Number | tuple[Number, ...], WrapValidator(_one_or_twelve)]
"""One number, or twelve with January first."""


def price_in(month: int, price: float | tuple[float, ...]) -> float:
    return price[month - 1] if isinstance(price, tuple) else price
