"""Reads the JSON form: one array for each column, with a value for each step from `start`."""

import json
import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any

import numpy as np

from dhc_daemon.adapters.tables.context import DAY_S, HOUR_S, MINUTE_S, YEARS, Mask, ReadContext, duration, quoted
from dhc_daemon.adapters.tables.intervals import Intervals, Series, plant_hour
from dhc_daemon.adapters.tables.load_columns import Source, choose_sources
from dhc_daemon.adapters.tables.plausibility import LARGEST, impossible
from dhc_daemon.model.base.errors import InputError

EXAMPLE = '{"start": "2026-07-26T00:00:00+02:00", "hot_water_kw": [4100, 3950, …]}'

_KEYS = ("start", "issued_at", "confirmed", "step_minutes", "absent", "id", "schema")
_END = re.compile(r"(end|stop)(_?(time|date|at))?|to|until", re.IGNORECASE)
_CHANGES_THE_MEANING = re.compile(
    r"(time_?)?step|interval|resolution|freq|units?$|time_?zone|tz$|time(stamp)?s?$", re.I
)


@dataclass(frozen=True)
class Envelope:
    """What the JSON form says besides the loads."""

    issued_at: datetime | None = None
    confirmed: bool = False
    id: str | int | None = None
    upper: dict[str, Series] | None = None


def is_json(text: str) -> bool:
    """Tell whether the text is JSON, or is meant to be but has a comment above it."""
    return bool(re.match(r'\s*(\{|\[\s*[\[\]{"\d]|(.*\n){1,3}\{\s*")', text[:1000]))


def read_json(text: str, ctx: ReadContext) -> tuple[dict[str, Series], Envelope]:
    data = _parse(text)
    upper = data.pop("upper") if isinstance(data.get("upper"), dict) else {}
    keys = list(data)
    for key in keys:
        _check_key(key, ctx)
    if "start" not in data:
        raise InputError(f"start is missing; give the first hour, as in {EXAMPLE}")
    step, start = _step(data), _instant("start", data["start"], ctx).timestamp()
    if (start - plant_hour(int(start), ctx)) % min(math.gcd(step, HOUR_S), ctx.step):
        what = "a full hour" if min(step, ctx.step) >= HOUR_S else "the start of a step"
        raise InputError(f"start: {quoted(data['start'])} is not {what} on the plant's clock; give one that is")
    ends = [key for key in keys if _END.fullmatch(key) and isinstance(data[key], str) and not ctx.ignores(key)]
    sources = choose_sources(keys, ctx, [place for place, key in enumerate(keys) if key in (*_KEYS, *ends)])
    count = _length({source.header: data[source.header] for source in sources.values()}, step)
    for key in ends:
        _check_end(key, data[key], int(start), count, step, ctx)
    rows = Intervals(int(start) + step * np.arange(count), np.full(count, step), np.full(count, np.nan))
    listed_rows = rows._replace(lengths=rows.lengths * _present(data.get("absent", []), count))
    series = {
        name: Series(source, _filled(name, source, data[source.header], rows, ctx), listed_rows)
        for name, source in sources.items()
    }
    return series, replace(_envelope(data, ctx), upper=_upper(upper, sources, rows, ctx))


def _upper(arrays: dict[str, Any], sources: dict[str, Source], rows: Intervals, ctx: ReadContext) -> dict[str, Series]:
    """Read the upper bounds. Each has the key, the unit and the length of its load."""
    names, bounds = {source.header: name for name, source in sources.items()}, {}
    for key, array in arrays.items():
        if ctx.ignores(key):
            continue
        if key not in names or not isinstance(array, list) or len(array) != len(rows.starts):
            raise InputError(f"upper: {quoted(key)} must be the key of a load, with an array of that load's length")
        source = sources[names[key]]._replace(header=f"upper.{key}")
        if len((filled := _filled(names[key], source, array, rows, ctx)).starts):
            bounds[names[key]] = Series(source, filled, rows)
    return bounds


def _step(data: dict[str, Any]) -> int:
    minutes = data.get("step_minutes", 60)
    if type(minutes) not in (int, float) or minutes not in range(1, 24 * 60 + 1):
        raise InputError("step_minutes: this must be a whole number from 1 to 1440, such as 60, 30 or 15")
    return int(minutes) * MINUTE_S


def _present(absent: Any, count: int) -> Mask:
    if not isinstance(absent, list) or not all(type(index) is int and 0 <= index < count for index in absent):
        raise InputError("absent: this must be an array of places in the other arrays, counted from 0")
    return ~np.isin(np.arange(count), absent)


def _check_end(key: str, value: str, start: int, count: int, step: int, ctx: ReadContext) -> None:
    """Refuse arrays that do not fill the stated span. Its end may be the start or the end of the last step."""
    try:
        span = int(_instant(key, value, ctx).timestamp()) - start
    except InputError:
        ctx.note(f"ignored {quoted(key)}, which is not a time")
        return
    if len(value.strip()) <= len("2026-07-26") and abs(span + DAY_S - count * step) <= HOUR_S:
        return  # It names the last day.
    if count and not (count - 1) * step <= span <= count * step:
        cause = f"{count} values at steps of {duration(step)} do not fill the {duration(span)} from start to {key}"
        fitting = round(span / count / MINUTE_S)
        example = f'"step_minutes": {fitting}' if fitting > 0 and 60 % fitting == 0 else "step_minutes"
        raise InputError(f"{cause}; state the step with {example}, or correct {key}")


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
    if near := get_close_matches(key[:100].casefold().strip(), _KEYS[:4], n=1, cutoff=0.79):
        raise InputError(f"unknown key {quoted(key)}; did you mean {near[0]!r}?")
    if _CHANGES_THE_MEANING.match(key):
        remedy = f"remove it, send a table instead, or leave it out with {ctx.option('ignore_columns', key[:100])}"
        raise InputError(f"unknown key {quoted(key)}: step_minutes gives the step, and names the units; {remedy}")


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


def _length(arrays: dict[str, Any], step: int) -> int:
    for key, array in arrays.items():
        if not isinstance(array, list):
            raise InputError(f"{key}: this must be an array with a number for each step, like [4100, 3950]")
    usual = Counter(sorted(map(len, arrays.values()), reverse=True)).most_common(1)[0][0]
    for key, array in arrays.items():
        if len(array) != usual:
            other = next(name for name, values in arrays.items() if len(values) == usual)
            remedy = "give one for each step, or send them apart, each with its step_minutes"
            raise InputError(f"{key} has {len(array)} values where {other} has {usual}; {remedy}")
    if usual * step > len(YEARS) // 2 * 365 * DAY_S:
        raise InputError(f"the arrays have {usual:,} steps, over {len(YEARS) // 2} years; send fewer")
    return usual


def _filled(name: str, source: Source, array: list[Any], rows: Intervals, ctx: ReadContext) -> Intervals:
    """Check an array, and return the steps that have a value."""

    def reject(index: int, cause: str) -> None:
        value, instant = json.dumps(array[index], ensure_ascii=False)[:60], int(rows.starts[index])
        ctx.reject(None, f"{source.header} at {ctx.local_time(instant)} (value {index + 1}): {value} {cause}", instant)
        values[index] = np.nan

    values = np.full(len(array), np.nan)
    for index, value in enumerate(array):
        if type(value) in (int, float) and value == value:
            values[index] = max(-2 * LARGEST, min(value, 2 * LARGEST))
        elif value is not None:
            reject(index, "is not a number; give one without quotes, or null for a missing value")
    for index, cause in impossible(name, values, source.unit, ctx):
        reject(index, cause)
    return rows._replace(values=values).only(~np.isnan(values))


def _envelope(data: dict[str, Any], ctx: ReadContext) -> Envelope:
    issued_at, confirmed, name = data.get("issued_at"), data.get("confirmed", False), data.get("id")
    if not isinstance(confirmed, bool):
        raise InputError("confirmed: this must be true or false, without quotes")
    if type(name) not in (str, int, type(None)):
        raise InputError("id: this must be text or a whole number")
    return Envelope(None if issued_at is None else _instant("issued_at", issued_at, ctx), confirmed, name)
