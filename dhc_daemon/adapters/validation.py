"""Turns pydantic's errors into one message that names the key, the cause and the remedy."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dhc_daemon.model.base.errors import InputError, suggest

ModelT = TypeVar("ModelT", bound=BaseModel)
KeyPath = Sequence[int | str]

_NUMBER = "this must be a number; write it without quotes, unit or thousands marks, like 1250.5"
_WHOLE = "this must be a whole number; write it without quotes or a decimal point, like 2"
_LIST = "this must be a list; put the values in square brackets, with commas between"
_TABLE = "this must be a table of keys and their values"
_INSTANT = 'this must be a time with its offset; write it like "2026-07-26T14:00:00+02:00"'
_PLAIN_WORDS = {
    "missing": "this key is required; add it",
    "extra_forbidden": "unknown key; correct or remove it",
    "finite_number": "this must be a finite number",
    "greater_than": "this must be above {gt:g}",
    "greater_than_equal": "this must be {ge:g} or more",
    "less_than": "this must be below {lt:g}",
    "less_than_equal": "this must be {le:g} or less",
    "too_short": "this has {actual_length} entries; give at least {min_length}",
    "too_long": "this has too many entries; give at most {max_length}",
    "string_too_short": "this is empty or too short; give at least {min_length} character(s)",
    "string_too_long": "this is too long; give at most {max_length} characters",
    "string_type": "this must be text; put it in double quotes",
    "path_type": "this must be a path; put it in double quotes",
    "json_invalid": "this is not valid JSON: {error}",
    **dict.fromkeys(("float_type", "float_parsing"), _NUMBER),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), _WHOLE),
    **dict.fromkeys(("bool_type", "bool_parsing"), "this must be true or false, without quotes"),
    **dict.fromkeys(("list_type", "tuple_type", "set_type", "frozen_set_type"), _LIST),
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), _TABLE),
    **dict.fromkeys(("time_type", "time_parsing"), 'this must be a time of day; write it like "22:00"'),
    **dict.fromkeys(("datetime_type", "datetime_parsing", "datetime_from_date_parsing", "timezone_aware"), _INSTANT),
}


def validated(model: type[ModelT], data: Any, source: str) -> ModelT:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: {describe(error, data)}") from None


def describe(error: ValidationError, data: Any) -> str:
    """The first fault. It never repeats the value, which may be a secret."""
    first = error.errors()[0]
    place = describe_place(first["loc"], data)
    return f"{place}: {_cause(first)}" if place else _cause(first)


def faulty_key(error: ValidationError) -> KeyPath:
    """The path to the first fault's key, even if that key is an unknown one."""
    first = error.errors()[0]
    unknown = re.search(r"unknown key '([^']*)'", first["msg"])
    return (*first["loc"], unknown[1]) if unknown else first["loc"]


def _cause(fault: ErrorDetails) -> str:
    kind, context = fault["type"], fault.get("ctx", {})
    if kind in ("enum", "literal_error") and (known := re.findall(r"'([^']*)'", context["expected"])):
        return f"this is not a known value; {suggest(str(fault['input']), known)}"
    if kind == "missing" and isinstance(fault["loc"][-1], int):
        return "the list is too short; add this entry"
    if kind == "less_than_equal" and 1 <= context["le"] < 2:
        return f"this must be {context['le']:g} or less; write a percentage as a share, like 0.9 for 90 %"
    try:
        return _PLAIN_WORDS[kind].format(**context)
    except (KeyError, ValueError, TypeError):
        return fault["msg"].removeprefix("Value error, ")


def describe_place(path: KeyPath, data: Any) -> str:
    """Such as `mqtt.port`, `tariff.periods[2].hours` or `unit type 'B1', count`. Lists count from 1."""
    place = ""
    for step in path:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        name = data.get("name") if isinstance(data, dict) else None
        if isinstance(step, str):
            place += "" if step == "[key]" else f".{step[:100]}"
        elif place == ".units":
            place = f"unit type {name[:100]!r}," if isinstance(name, str) else f"unit type no. {step + 1},"
        else:
            place += f"[{name[:100]!r}]" if isinstance(name, str) else f"[{step + 1}]"
    return place.removeprefix(".").replace(",.", ", ").removesuffix(",")
