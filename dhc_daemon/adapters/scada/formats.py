"""Finds a source's samples in a payload. One that is left out is no fault: many senders report only changes."""

import codecs
import json
from collections.abc import Callable
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import jsonpath

from dhc_daemon.adapters.scada.samples import NO_QUALITY, Sample
from dhc_daemon.adapters.settings.scada import Format, Source
from dhc_daemon.model.base.errors import InputError

if TYPE_CHECKING:
    from dhc_daemon.adapters.scada.sparkplug.payload import Report

_compiled = cache(jsonpath.compile)


class Payload:
    """A message's content. It is parsed and indexed once, however many sources read it."""

    def __init__(self, topic: str, content: bytes) -> None:
        self.topic, self._content = topic, content

    def samples(self, source: Source) -> list[Sample]:
        return _READERS[source.format](self, source)

    @cached_property
    def text(self) -> str:
        """The content as text, without the NULs that PLCs pad with. Bytes that are not UTF-8 spoil only their tag."""
        encoding = "utf-16" if self._content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
        return self._content.decode(encoding, errors="replace").strip("\0 \t\r\n")

    @cached_property
    def document(self) -> Any:
        try:
            document = json.loads(self.text)
        except json.JSONDecodeError as error:
            fault = f"{error.msg.lower()} at line {error.lineno}, column {error.colno}"
            raise InputError(f"the payload is not JSON ({fault}); check format against what the sender sends") from None
        except (ValueError, RecursionError):
            document = None
        if not isinstance(document, dict | list):
            raise InputError("the payload is not a JSON object or array; check format against what the sender sends")
        return document

    @cached_property
    def kepware_tags(self) -> dict[str, list[Sample]]:
        sent_at = self.document.get("timestamp") if isinstance(self.document, dict) else None
        tags: dict[str, list[Sample]] = {}
        for entry in self._entries("values"):
            if not isinstance(entry, dict) or not isinstance(entry.get("id"), str):
                raise InputError(
                    'the payload is not like {"values": [{"id": …, "v": …, "q": …, "t": …}]}; '
                    'use the standard template, or format = "json"'
                )
            sample = Sample(entry.get("v"), entry.get("t", sent_at), entry.get("q", NO_QUALITY))
            tags.setdefault(entry["id"].casefold(), []).append(sample)
        return tags

    @cached_property
    def telegraf_fields(self) -> dict[str, list[dict[str, Any]]]:
        fields: dict[str, list[dict[str, Any]]] = {}
        for metric in self._entries("metrics"):
            if not isinstance(metric, dict) or not all(
                isinstance(part, dict) for part in (metric.get("fields"), metric.get("tags", {}))
            ):
                raise InputError(
                    'the payload is not like {"name": …, "fields": {…}, "tags": {…}, "timestamp": …}; '
                    'set data_format = "json" in Telegraf'
                )
            for name in metric["fields"]:
                fields.setdefault(name, []).append(metric)
        return fields

    @cached_property
    def sparkplug_reports(self) -> "list[Report]":
        from dhc_daemon.adapters.scada.sparkplug.payload import decode_reports

        return decode_reports(self._content)

    def _entries(self, key: str) -> list[Any]:
        entries = self.document.get(key, self.document) if isinstance(self.document, dict) else self.document
        return entries if isinstance(entries, list) else [entries]


def _bare(payload: Payload, _: Source) -> list[Sample]:
    text = payload.text.strip('"')
    return [Sample(None if text in ("", "null") else text)]


def _by_path(payload: Payload, source: Source) -> list[Sample]:
    values = _find(payload, source.path or "")
    if not values:
        return []

    def beside(key: str, path: str | None, default: object) -> list[object]:
        found = [default] if path is None else _find(payload, path)
        if len(found) not in (1, len(values)):
            raise InputError(f"{key} finds {len(found)} values where path finds {len(values)}; make them match")
        return found * (len(values) // len(found))

    times = beside("time_path", source.time_path, None)
    qualities = beside("quality_path", source.quality_path, NO_QUALITY)
    if len(values) > 1 and all(time == times[0] for time in times) and any(value != values[0] for value in values):
        raise InputError(f"path finds {len(values)} values for one time; narrow it, or give each its own by time_path")
    return list(map(Sample, values, times, qualities))


def _find(payload: Payload, path: str) -> list[object]:
    try:
        return _compiled(path).findall(payload.document)
    except (jsonpath.JSONPathError, RecursionError):
        raise InputError(f"the path {path} cannot be followed in this payload; make it simpler") from None


def _kepware(payload: Payload, source: Source) -> list[Sample]:
    return payload.kepware_tags.get((source.tag or "").casefold(), [])


def _telegraf(payload: Payload, source: Source) -> list[Sample]:
    samples = []
    for metric in payload.telegraf_fields.get(source.field or "", []):
        tags = metric.get("tags", {})
        if source.measurement in (None, metric.get("name")) and source.where.items() <= tags.items():
            parts = tags | metric["fields"]
            quality = parts.get("Quality", parts.get("quality", NO_QUALITY))
            labels = (f"{key}={value}" for key, value in sorted(tags.items()) if key.lower() != "quality")
            series = ",".join([str(metric.get("name")), *labels])
            samples.append(Sample(metric["fields"][source.field], metric.get("timestamp"), quality, series))
    return samples


_READERS: dict[Format, Callable[[Payload, Source], list[Sample]]] = {
    "number": _bare,
    "json": _by_path,
    "kepware": _kepware,
    "telegraf": _telegraf,
}
