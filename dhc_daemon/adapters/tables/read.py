"""Reads loads from a file or a payload."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from dhc_daemon.adapters.tables.context import ReadContext, utc_time
from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.grids import Grid, text_grids
from dhc_daemon.adapters.tables.intervals import Series
from dhc_daemon.adapters.tables.json_form import Envelope, is_json, read_json
from dhc_daemon.adapters.tables.layout import find_layout
from dhc_daemon.adapters.tables.plausibility import check_values
from dhc_daemon.adapters.tables.resample import StepTable, fill_gaps, resample
from dhc_daemon.adapters.tables.result import BAD_ROW, LoadFile
from dhc_daemon.adapters.tables.table import read_table
from dhc_daemon.adapters.tables.workbook import is_workbook, sheet_grids, unpacked
from dhc_daemon.adapters.text import UndecodableError, decode, read_file
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import OUTDOOR
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.plant import Plant

MAX_BYTES = 400 * 10**6
MAX_LINES = 5 * 10**6


def read_loads(path: Path, plant: Plant, form: LoadFormat | None = None, *, partial: bool = False) -> LoadFile:
    """Read a file for a command. A bad row refuses only its own day, when `LoadFile` is asked for that day.

    With `partial` the file is a forecast: it may lack columns that the plant needs, and a bad row refuses it at once.
    """
    return _read_path(path, ReadContext(plant, form or LoadFormat(), partial))


def read_history(path: Path, plant: Plant, form: LoadFormat | None = None, until: datetime | None = None) -> LoadFile:
    """Read measurements to learn from. Gaps stay gaps, and a bad row is left out with a warning.

    From `until` on only `outdoor_c` is taken, so that no later load shapes an earlier one or a warning about it.
    """
    return _read_path(path, ReadContext(plant, form or LoadFormat(), history=True, until=until))


def _read_path(path: Path, ctx: ReadContext) -> LoadFile:
    data = read_file(path, MAX_BYTES)
    try:
        return replace(_read(unpacked(data), ctx), source=str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_loads(payload: bytes, plant: Plant, form: LoadFormat | None = None) -> LoadFile:
    """Read a forecast for the daemon. It may hold only some of the columns."""
    return _read(payload, ReadContext(plant, form or LoadFormat(), partial=True, in_daemon=True))


def _read(data: bytes, ctx: ReadContext) -> LoadFile:
    sheet = ""
    try:
        content = _grids_or_json(data, ctx)
        if isinstance(content, str):
            return _finish(*read_json(content, ctx), ctx)
        layout = find_layout(content, ctx)
        sheet = f"sheet {layout.grid.sheet!r}: " if layout.grid.sheet else ""
        file = _finish(read_table(layout, ctx), Envelope(), ctx)
    except InputError as error:  # A bad row that was left out is the likely cause of any later error.
        raise InputError(f"{sheet}{ctx.first_rejection or error}") from None
    findings = (replace(f, message=sheet + f.message) if f.code == BAD_ROW else f for f in file.findings)
    return replace(file, findings=tuple(dict.fromkeys(findings)))


def _grids_or_json(data: bytes, ctx: ReadContext) -> list[Grid] | str:
    if is_workbook(data):
        ctx.row_word = "row"
        return sheet_grids(data, ctx)
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines; split it")
    try:
        text = decode(data, ctx.form.encoding)
    except UndecodableError as error:
        raise InputError(f"{error}, or name its code page with {ctx.option('encoding', 'NAME')}") from None
    return text if is_json(text) else text_grids(text)


def _finish(series: dict[str, Series], envelope: Envelope, ctx: ReadContext) -> LoadFile:
    if ctx.until:
        series = _before(ctx.until, series, ctx)
    table = resample(series, ctx)
    if not ctx.history:
        fill_gaps(table, ctx)
    check_values(table, series, ctx)
    return LoadFile(
        _time_series(table, ctx),
        ctx.plant.zone,
        tuple(ctx.findings),
        tuple(ctx.notes),
        tuple(np.flatnonzero(table.absent).tolist()),
        envelope.issued_at,
        envelope.confirmed,
        envelope.id,
        _time_series(resample(envelope.upper, replace(ctx, findings=[], notes=[])), ctx) if envelope.upper else None,
    )


def _before(until: datetime, series: dict[str, Series], ctx: ReadContext) -> dict[str, Series]:
    end = int(until.timestamp())
    early = {
        name: each if name == OUTDOOR else each._replace(filled=each.filled.only(each.filled.starts < end))
        for name, each in series.items()
    }
    if not any(len(each.filled.starts) for name, each in early.items() if name != OUTDOOR):
        raise InputError(f"it has no loads before {ctx.local_time(end)}; choose a later time")
    return early


def _time_series(table: StepTable, ctx: ReadContext) -> TimeSeries:
    return TimeSeries(utc_time(table.start), table.columns, ctx.plant.grid.step)
