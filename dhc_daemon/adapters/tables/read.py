"""Reads loads from a file or a payload."""

from dataclasses import asdict, replace
from pathlib import Path

from dhc_daemon.adapters.tables.context import ReadContext, utc_time
from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.grids import Grid, text_grids
from dhc_daemon.adapters.tables.json_form import Envelope, is_json, read_json
from dhc_daemon.adapters.tables.layout import find_layout
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.plausibility import check_values
from dhc_daemon.adapters.tables.resample import StepTable, fill_gaps, without_empty
from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.adapters.tables.table import read_table
from dhc_daemon.adapters.tables.workbook import is_workbook, sheet_grids
from dhc_daemon.adapters.text import UndecodableError, decode, read_file
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import Loads
from dhc_daemon.model.plant import Plant

MAX_BYTES = 400 * 10**6
MAX_LINES = 5 * 10**6

_Read = tuple[StepTable, dict[str, Source], Envelope]


def read_loads(path: Path, plant: Plant, form: LoadFormat | None = None, *, partial: bool = False) -> LoadFile:
    """A file for a command. Unless `partial`, it must hold every column that the plant needs."""
    data = read_file(path, MAX_BYTES)
    try:
        return replace(_read(data, ReadContext(plant, form or LoadFormat(), partial)), source=str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_loads(payload: bytes, plant: Plant, form: LoadFormat | None = None) -> LoadFile:
    """A forecast for the daemon, which may hold only some of the columns."""
    return _read(payload, ReadContext(plant, form or LoadFormat(), partial=True, in_daemon=True))


def _read(data: bytes, ctx: ReadContext) -> LoadFile:
    table, sources, envelope = _read_workbook(data, ctx) if is_workbook(data) else _read_text(data, ctx)
    table = without_empty(table, {name: source.header for name, source in sources.items()}, ctx)
    fill_gaps(table, ctx)
    check_values(table, ctx)
    loads = Loads(utc_time(table.start), table.columns)
    return LoadFile(loads, ctx.plant.zone, tuple(ctx.findings), tuple(ctx.notes), **asdict(envelope))


def _read_workbook(data: bytes, ctx: ReadContext) -> _Read:
    ctx.row_word = "row"
    return _read_grids(sheet_grids(data, ctx), ctx)


def _read_text(data: bytes, ctx: ReadContext) -> _Read:
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InputError(f"it has more than the limit of {MAX_LINES:,} lines; split it")
    try:
        text = decode(data, ctx.form.encoding)
    except UndecodableError as error:
        raise InputError(f"{error}, or name its code page with {ctx.option('encoding', 'NAME')}") from None
    return read_json(text, ctx) if is_json(text) else _read_grids(text_grids(text), ctx)


def _read_grids(grids: list[Grid], ctx: ReadContext) -> _Read:
    layout = find_layout(grids, ctx)
    try:
        return *read_table(layout, ctx), Envelope()
    except InputError as error:
        raise InputError(f"sheet {layout.grid.sheet!r}: {error}" if layout.grid.sheet else error) from None
