"""Writes the history as text, JSON and CSV. A line is written as it is read, so any span fits in memory."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from typing import IO, Any
from zoneinfo import ZoneInfo

from dhc_daemon.adapters.store.history import Line, MessageLine, SetpointsLine
from dhc_daemon.documents.base import Json
from dhc_daemon.model.loads import COLUMNS as LOAD_COLUMNS
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.report.terminal_facts import counts, printable

_GAS_COLUMNS = ("used_m3", "estimated_m3", "daily_threshold_m3", "daily_penalty", "discount")
CSV_COLUMNS = (
    *("time", "topic", "status", "source", "payload", "error"),
    *("valid_from", "mode", "plan_id", "cause", "plant_file", "cost_level", "energy_level", "out", "must_run"),
    "machines_on",
    *(f"forecast.{column}" for column in (*LOAD_COLUMNS, "issued_at", "fallback")),
    *(f"gas.{column}" for column in _GAS_COLUMNS),
)
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[-=+@－＝＋＠])")
"""Finds where a spreadsheet would see a formula: at a cell's start, and after any other common separator."""


def line_as_json(line: Line, zone: ZoneInfo) -> Json:
    time = {"time": wall_time(line.at, zone).isoformat(timespec="seconds")}
    if isinstance(line, MessageLine):
        return time | {"topic": line.topic, "source": line.source, "payload": line.payload, "reply": line.reply}
    return time | {"topic": _topic(line), **line.document, "plant_file": line.plant_file}


def _topic(line: SetpointsLine) -> str:
    return "setpoints" if line.document["setpoints"]["mode"] == "auto" else "advice"


def write_text(file: IO[str], lines: Iterable[Line], zone: ZoneInfo) -> int:
    """Write the lines as text, and return their number."""
    written = 0
    for line in lines:
        if isinstance(line, MessageLine):
            answer = f"REFUSED: {line.reply.get('error')}" if _refused(line) else "ok"
            topic, text = line.topic, f"{_compact(line.payload)} from {line.source}, {answer}"
        else:
            degraded = ", DEGRADED" * (line.document["setpoints"]["status"] == "degraded")
            machines = f"; machines on: {', '.join(line.machines_on)}" if line.machines_on else ""
            topic, text = _topic(line), f"{counts(line.units)}{machines} (plan {line.plan_id}{degraded})"
        print(printable(f"{line.at.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}  {topic:17}  {text}"), file=file)
        written += 1
    return written


def _refused(line: MessageLine) -> bool:
    return line.reply["status"] != "ok" and not line.reply.get("in_memory_only")


def write_json(file: IO[str], lines: Iterable[Line], zone: ZoneInfo) -> None:
    file.write("[")
    for n, line in enumerate(lines):
        file.write(("," if n else "") + "\n" + json.dumps(line_as_json(line, zone)))
    file.write("\n]\n")


def write_csv(file: IO[str], lines: Iterable[Line], zone: ZoneInfo, units: Sequence[str]) -> None:
    """Write the lines as CSV. `units` must name every unit type that the lines have."""
    columns = [*CSV_COLUMNS, *(f"units.{name}" for name in units)]
    writer = csv.writer(file)
    writer.writerow(map(_as_cell, columns))
    for line in lines:
        cells = line_as_json(line, zone) | (_message_cells(line) if isinstance(line, MessageLine) else _cells(line))
        writer.writerow(_as_cell(cells.get(column)) for column in columns)


def _message_cells(line: MessageLine) -> Json:
    return {"status": line.reply["status"], "error": line.reply.get("error")}


def _cells(line: SetpointsLine) -> Json:
    grounds = line.document
    nested = {"forecast": grounds["forecast"], "gas": grounds["gas"], "units": line.units}
    flat = {f"{group}.{key}": value for group, values in nested.items() for key, value in values.items()}
    levels = dict(zip(("cost_level", "energy_level"), grounds["reference"], strict=True))
    return {**grounds["setpoints"], **flat, **levels, "machines_on": ", ".join(line.machines_on)}


def _as_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Numbers stay numbers."""
    if isinstance(value, dict):
        value = _compact(value) if value else None
    return _FORMULA_START.sub(r"\1'", value) if isinstance(value, str) else value


def _compact(document: Json) -> str:
    return json.dumps(document, ensure_ascii=False)
