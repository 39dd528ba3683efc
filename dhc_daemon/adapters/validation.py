"""Turns pydantic's errors into one message that names the key, the cause and the remedy."""

from collections.abc import Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dhc_daemon.model.errors import InputError

ModelT = TypeVar("ModelT", bound=BaseModel)


def validated(model: type[ModelT], data: Any, source: str) -> ModelT:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: {describe(error, data)}") from None


def describe(error: ValidationError, data: Any) -> str:
    """The first fault. It never repeats the value, which may be a secret."""
    first = error.errors()[0]
    cause = "this key is required; add it" if first["type"] == "missing" else first["msg"].removeprefix("Value error, ")
    place = _place(first["loc"], data)
    return f"{place}: {cause}" if place else cause


def _place(path: Sequence[int | str], data: Any) -> str:
    place = ""
    for step in path:
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        if isinstance(step, str):
            place += f".{step}"
        elif isinstance(data, dict) and isinstance(data.get("name"), str):
            place += f"[{data['name']!r}]"
        else:
            place += f"[{step + 1}]"
    return place.removeprefix(".")
