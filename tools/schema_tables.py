"""Markdown tables from a JSON Schema: one table of keys for each object in it."""

import json
import re

from dhc_daemon.model.base.fields import LARGEST
from dhc_daemon.model.parts.window import Window

_TYPES = {"integer": "whole number", "string": "text", "boolean": "true or false", "object": "table"}
_FORMATS = {"date-time": "time with an offset", "date": "date", "time": "time of day", "path": "path"}
_BOUNDS = ({"exclusiveMinimum": ">", "minimum": "≥"}, {"exclusiveMaximum": "<", "maximum": "≤"})


def prose(text):
    """Return a docstring as one line of Markdown. Outside code, `<name>` must not pass for HTML."""
    parts = " ".join((text or "").split()).split("`")
    return "`".join(part if n % 2 else part.replace("<", "&lt;") for n, part in enumerate(parts))


def table(header, rows):
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)


def link(heading):
    return f"[{heading}](#{re.sub(r'[^a-z0-9_ -]', '', heading.lower()).replace(' ', '-')})"


class SchemaTables:
    """Collects the sections of one page. An object that several keys share gets one section, and they link to it."""

    def __init__(self, toml):
        self._toml = toml
        self._definitions = {}
        self._headings = {}
        self.sections = {}

    def describe(self, schema, heading):
        """Add the sections for a whole schema. Return a link to the first, or else the type of its bare value."""
        self._definitions |= schema.get("$defs", {})
        return self._section(schema, heading, "") if "properties" in schema else self._type(schema, "")

    def _section(self, schema, heading, path):
        if schema["title"] not in self._headings:
            self._headings[schema["title"]] = heading
            self.sections[heading] = ""  # Keeps its place before the sections of its keys.
            window_last = sorted(schema["properties"], key=lambda key: self._toml and key in Window.model_fields)
            rows = [self._row(key, schema, f"{path}.{key}".strip(".")) for key in window_last]
            keys = table(["Key", "Value", "Default", "Meaning"], rows)
            self.sections[heading] = "\n\n".join(filter(None, [prose(schema.get("description")), keys]))
        return link(self._headings[schema["title"]])

    def _row(self, key, parent, path):
        schema = parent["properties"][key]
        default = "" if schema.get("default") in (None, "", []) else f"`{json.dumps(schema['default'])}`"
        default = "required" if key in parent.get("required", ()) else default
        return [f"`{key}`", self._type(schema, path), default, prose(schema.get("description"))]

    def _type(self, schema, path, brackets="[{}]"):
        if "$ref" in schema:
            name = schema["$ref"].rpartition("/")[2]
            schema = self._definitions[name]
            if "properties" in schema:
                return self._section(schema, f"`{brackets.format(path)}`" if self._toml else name, path)
        if "anyOf" in schema:
            options = [each for each in schema["anyOf"] if not (self._toml and each.get("type") == "null")]
            return ", or ".join(self._type(each, path) for each in options)
        if "enum" in schema or "const" in schema:
            return ", ".join(f"`{json.dumps(value)}`" for value in schema.get("enum") or [schema["const"]])
        if "prefixItems" in schema:
            return "pair of numbers"
        most = schema.get("maxItems") or schema.get("maxProperties")
        limit = f" (up to {most:,})" if most else ""
        if "items" in schema:
            return f"list{limit}: {self._type(schema['items'], path, '[[{}]]')}"
        if isinstance(schema.get("additionalProperties"), dict):
            return f"by name{limit}: {self._type(schema['additionalProperties'], f'{path}.NAME')}"
        name = _FORMATS.get(schema.get("format")) or _TYPES.get(schema["type"], schema["type"])
        bounds = []
        for side in _BOUNDS:
            stated = [key for key in side if abs(schema.get(key, LARGEST)) < LARGEST]
            bounds += [f"{side[key]} {schema[key]:,.10g}" for key in stated[:1]]
        return f"{name} {' and '.join(bounds)}".strip()
