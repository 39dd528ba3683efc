"""Turns a payload on one of the daemon's own topics into a message."""

import json
import re
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from dhc_daemon.adapters.mqtt.topics import REQUESTS
from dhc_daemon.adapters.settings import Site
from dhc_daemon.adapters.tables.read import parse_loads
from dhc_daemon.adapters.text import decode
from dhc_daemon.adapters.validation import validated
from dhc_daemon.documents.messages import INBOUND, Forecast, Message, RequestId
from dhc_daemon.model.base.errors import InputError, suggest

DEEPEST_NESTING = 16
MAX_WARNINGS = 20

_ID = re.compile(rb'"id"\s{0,100}:\s{0,100}("(?:[^"\\]|\\.){0,1200}"|-?\d{1,19}(?![\d.eE]))')
_REQUEST_ID: TypeAdapter[RequestId] = TypeAdapter(RequestId)
_BEGINS_AS_JSON = re.compile(rb"(?:\xef\xbb\xbf)?\s*[\[{]")


def read_message(topic: str, payload: bytes, retained: bool, site: Site) -> tuple[Message, tuple[str, ...]]:
    """Parse a payload. Return the message, and warnings for its sender."""
    if topic not in INBOUND:
        remedy = suggest(topic, [known for known in INBOUND if known.startswith(REQUESTS)])
        raise InputError(f"there is no such request; {remedy}")
    if not payload.strip():
        raise InputError(f"the payload is empty; send {'loads' if topic == Forecast.topic else 'a JSON object'}")
    check_nesting(payload)
    if topic != Forecast.topic:
        return validated(INBOUND[topic], json_object(payload), topic), ()
    file = parse_loads(payload, site.plant, site.settings.loads)
    keys: dict[str, object] = {"loads": file.loads, "issued_at": file.issued_at, "confirmed": file.confirmed}
    keys |= {"id": file.id, "absent": file.absent, "upper": file.upper}
    warnings = tuple(warning.message for warning in file.warnings()[:MAX_WARNINGS])
    return validated(Forecast, keys | {"retained": retained}, topic), warnings


def id_in(payload: bytes) -> RequestId | None:
    """Find a payload's id without parsing it, so that a broken or oversized one can still be answered."""
    with suppress(ValidationError):
        if found := _ID.search(payload):
            return _REQUEST_ID.validate_json(found[1])
    return None


def check_nesting(payload: bytes) -> None:
    if not _BEGINS_AS_JSON.match(payload) or payload.count(b"[") + payload.count(b"{") <= DEEPEST_NESTING:
        return
    outside_strings = b"".join(payload.replace(b"\\\\", b"").replace(b'\\"', b"").split(b'"')[::2])
    marks = np.frombuffer(outside_strings, dtype=np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if steps.cumsum(dtype=np.int32).max() > DEEPEST_NESTING:
        raise InputError(f"the JSON is nested too deeply: the limit is {DEEPEST_NESTING} levels; flatten it")


def json_object(payload: bytes) -> dict[str, Any]:
    text = decode(payload)
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"the payload is not valid JSON ({error.msg.lower()} at {place}); correct it") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError("a value in the payload is far too long or too deeply nested; correct it") from None
    if not isinstance(document, dict):
        raise InputError('the payload is not a JSON object; send one like {"key": value}')
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, times in Counter(key for key, _ in pairs).items():
        if times > 1:
            raise InputError(f"the key {key[:100]!r} is there {times} times; give it once")
    return dict(pairs)
