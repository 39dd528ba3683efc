"""The JSON form: one array for each column, hourly from `start`."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any

import numpy as np

from dhc_daemon.adapters.tables.context import HOUR_S, YEARS, Floats, ReadContext, quoted
from dhc_daemon.adapters.tables.load_columns import Source, choose_sources
from dhc_daemon.adapters.tables.plausibility import LARGEST, first_impossible
from dhc_daemon.adapters.tables.resample import StepTable, converted
from dhc_daemon.model.days import hour_start
from dhc_daemon.model.errors import InputError

EXAMPLE = '{"start": "2026-07-26T00:00:00+02:00", "hot_water_kw": [4100, 3950, …]}'

_KEYS = ("start", "issued_at", "confirmed", "id", "schema")
_CHANGES_THE_MEANING = re.compile(
    r"(time_?)?step|interval|resolution|freq|units?$|time_?zone|tz$|time(stamp)?s?$", re.I
)


@dataclass(frozen=True)
class Envelope:
    """What the JSON form says besides the loads."""

    issued_at: datetime | None = None
    confirmed: bool = False
    id: str | int | None = None


def is_json(text: str) -> bool:
    """Or meant to be, with a comment above it."""
    return bool(re.match(r'\s*(\{|\[\s*[\[\]{"\d]|(.*\n){1,3}\{\s*")', text[:1000]))


def read_json(text: str, ctx: ReadContext) -> tuple[StepTable, dict[str, Source], Envelope]:
    data = _parse(text)
    keys = list(data)
    for key in keys:
        _check_key(key, ctx)
    if "start" not in data:
        raise InputError(f"start is missing; give the first hour, as in {EXAMPLE}")
    start = _instant("start", data["start"], ctx)
    if start != hour_start(start, ctx.plant.zone):
        raise InputError(f"start: {quoted(data['start'])} is not a full hour on the plant's clock; give one that is")
    sources = choose_sources(keys, ctx, [place for place, key in enumerate(keys) if key in _KEYS])
    _check_lengths({source.header: data[source.header] for source in sources.values()})
    first = int(start.timestamp())
    columns = {name: _values(name, source, data[source.header], first, ctx) for name, source in sources.items()}
    return StepTable(first, columns), sources, _envelope(data, ctx)


def _parse(text: str) -> dict[str, Any]:
    try:
        data = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}); correct it"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"a value is far too long or too deeply nested; send loads like {EXAMPLE}") from None
    if not isinstance(data, dict):
        raise InputError(f"the JSON form is one object with an array for each column, like {EXAMPLE}")
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, times in Counter(key for key, _ in pairs).items():
        if times > 1:
            raise InputError(f"the key {quoted(key)} is there {times} times; give it once")
    return dict(pairs)


def _check_key(key: str, ctx: ReadContext) -> None:
    if key in _KEYS or key in ctx.form.ignore_columns or key in ctx.form.columns.values():
        return
    if near := get_close_matches(key[:100].casefold().strip(), _KEYS[:3], n=1, cutoff=0.79):
        raise InputError(f"unknown key {quoted(key)}; did you mean {near[0]!r}?")
    if _CHANGES_THE_MEANING.match(key):
        remedy = f"remove it, send a table instead, or leave it out with {ctx.option('ignore_columns', key[:100])}"
        raise InputError(f"unknown key {quoted(key)}: arrays are hourly from start, in their names' units; {remedy}")


def _instant(key: str, value: Any, ctx: ReadContext) -> datetime:
    remedy = 'write it with its offset, like "2026-07-26T00:00:00+02:00"'
    try:
        time = datetime.fromisoformat(value.strip().upper())
    except (AttributeError, ValueError):
        time = None
    if time is None or time.year not in YEARS:
        raise InputError(f"{key}: {quoted(str(value))} is not a time; {remedy}")
    time = time.replace(tzinfo=time.tzinfo or ctx.zone)
    if time.utcoffset() != time.replace(fold=1).utcoffset():
        raise InputError(f"{key}: {quoted(value)} is ambiguous, as the clock changes then; {remedy}")
    return time.astimezone(UTC)


def _check_lengths(arrays: dict[str, Any]) -> None:
    for key, array in arrays.items():
        if not isinstance(array, list):
            raise InputError(f"{key}: this must be an array with a number for each hour, like [4100, 3950]")
    usual = Counter(sorted(map(len, arrays.values()), reverse=True)).most_common(1)[0][0]
    for key, array in arrays.items():
        if len(array) != usual:
            other = next(name for name, values in arrays.items() if len(values) == usual)
            raise InputError(f"{key} has {len(array)} values where {other} has {usual}; give one for each hour")
    if usual > len(YEARS) * 365 * 24 // 2:
        raise InputError(f"the arrays have {usual:,} hours, over {len(YEARS) // 2} years; send fewer")


def _values(name: str, source: Source, array: list[Any], start: int, ctx: ReadContext) -> Floats:
    def refusal(hour: int, cause: str) -> InputError:
        value = json.dumps(array[hour], ensure_ascii=False)[:60]
        return InputError(
            f"{source.header} at {ctx.local_time(start + hour * HOUR_S)} (value {hour + 1}): {value} {cause}"
        )

    for hour, value in enumerate(array):
        if value is not None and (type(value) not in (int, float) or value != value):
            raise refusal(hour, "is not a number; give one without quotes, or null for a missing value")
    bound = 2 * LARGEST
    values = np.array([math.nan if value is None else max(-bound, min(value, bound)) for value in array], dtype=float)
    if impossible := first_impossible(name, values):
        raise refusal(*impossible)
    return converted(values, source)


def _envelope(data: dict[str, Any], ctx: ReadContext) -> Envelope:
    issued_at, confirmed, name = data.get("issued_at"), data.get("confirmed", False), data.get("id")
    if not isinstance(confirmed, bool):
        raise InputError("confirmed: this must be true or false, without quotes")
    if type(name) not in (str, int, type(None)):
        raise InputError("id: this must be text or a whole number")
    return Envelope(None if issued_at is None else _instant("issued_at", issued_at, ctx), confirmed, name)
