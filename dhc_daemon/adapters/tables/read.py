"""Reads loads from a file or a payload."""

from dataclasses import asdict, replace
from pathlib import Path

from dhc_daemon.adapters.tables.cells import Grid
from dhc_daemon.adapters.tables.delimited import text_grids
from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.gaps import fill_gaps, without_empty
from dhc_daemon.adapters.tables.hourly import Hourly
from dhc_daemon.adapters.tables.json_form import Envelope, is_json, read_json
from dhc_daemon.adapters.tables.layout import find_layout
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.plausibility import doubt_values
from dhc_daemon.adapters.tables.reading import Reading, moment
from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.adapters.tables.table import read_table
from dhc_daemon.adapters.tables.workbook import is_workbook, sheet_grids
from dhc_daemon.adapters.text import UndecodableError, decode, read_file
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import Loads
from dhc_daemon.model.plant import Plant

MOST_BYTES = 400 * 10**6
MOST_LINES = 5 * 10**6

_Read = tuple[Hourly, dict[str, Source], Envelope]


def read_loads(path: Path, plant: Plant, form: LoadFormat | None = None, *, partial: bool = False) -> LoadFile:
    """A file for a command. Unless `partial`, it must hold every column that the plant needs."""
    data = read_file(path, MOST_BYTES)
    try:
        return replace(_read(data, Reading(plant, form or LoadFormat(), partial)), source=str(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def parse_loads(payload: bytes, plant: Plant, form: LoadFormat | None = None) -> LoadFile:
    """A forecast for the daemon, which may hold only some of the columns."""
    return _read(payload, Reading(plant, form or LoadFormat(), partial=True, in_daemon=True))


def _read(data: bytes, reading: Reading) -> LoadFile:
    hourly, sources, envelope = _read_workbook(data, reading) if is_workbook(data) else _read_text(data, reading)
    hourly = without_empty(hourly, {name: source.header for name, source in sources.items()}, reading)
    fill_gaps(hourly, reading)
    doubt_values(hourly, reading)
    loads = Loads(moment(hourly.start), hourly.columns)
    return LoadFile(loads, reading.plant.zone, tuple(reading.doubts), tuple(reading.notes), **asdict(envelope))


def _read_workbook(data: bytes, reading: Reading) -> _Read:
    reading.row_word = "row"
    return _read_grids(sheet_grids(data, reading), reading)


def _read_text(data: bytes, reading: Reading) -> _Read:
    if max(data.count(b"\n"), data.count(b"\r")) > MOST_LINES:
        raise InputError(f"it has more than the limit of {MOST_LINES:,} lines; split it")
    try:
        text = decode(data, reading.form.encoding)
    except UndecodableError as error:
        raise InputError(f"{error}, or name its code page with {reading.option('encoding', 'NAME')}") from None
    return read_json(text, reading) if is_json(text) else _read_grids(text_grids(text), reading)


def _read_grids(grids: list[Grid], reading: Reading) -> _Read:
    layout = find_layout(grids, reading)
    try:
        return *read_table(layout, reading), Envelope()
    except InputError as error:
        raise InputError(f"sheet {layout.grid.sheet!r}: {error}" if layout.grid.sheet else error) from None
