"""The state that the reader's stages share: the options, the wording of remedies, and what there is to report."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.names import Columns, is_same_header
from dhc_daemon.adapters.tables.result import BAD_ROW, Finding
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import OUTDOOR, columns_of
from dhc_daemon.model.loads import Column as ColumnKind
from dhc_daemon.model.plant import Plant

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
"""Times are whole seconds since 1970: in UTC for an instant, and as if in UTC for a time on a wall clock."""
YEARS = range(1900, 2200)
MAX_BAD_ROWS = 50_000

_FLAGS = {"columns": "--column", "ignore_columns": "--ignore-column"}
_MAX_LISTED = 12


def utc_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def quoted(text: str) -> str:
    """Quote a user's text for a message, cut to a readable length."""
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


def listed(texts: Sequence[str]) -> str:
    more = f" and {len(texts) - _MAX_LISTED} more" if len(texts) > _MAX_LISTED else ""
    return ", ".join(map(quoted, texts[:_MAX_LISTED])) + more


def duration(seconds: int) -> str:
    return f"{seconds / HOUR_S:g} h" if seconds >= HOUR_S else f"{seconds / MINUTE_S:g} min"


def run_bounds(mask: Mask) -> tuple[Ints, Ints]:
    """Return the index at which each run of True starts, and the index after its end."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


class RowFinding(NamedTuple):
    """A finding about some lines, made before their times are known."""

    code: str
    message: str
    first_line: int
    last_line: int


@dataclass
class ReadContext:
    plant: Plant
    form: LoadFormat
    partial: bool = False
    """It is a forecast: it need not have every column, and all its rows are in use."""
    in_daemon: bool = False
    """Remedies name settings, not flags."""
    history: bool = False
    """It is the past, to learn from: it need not have every column, and `outdoor_c` is read for any plant."""
    until: datetime | None = None
    """Only `outdoor_c` is taken from this time on."""
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    row_findings: list[RowFinding] = field(default_factory=list)
    first_rejection: InputError | None = None

    @property
    def zone(self) -> tzinfo:
        """The time zone of times that have no offset."""
        return self.form.zone or self.plant.zone

    @cached_property
    def kinds(self) -> dict[str, ColumnKind]:
        """The columns that this plant takes, without the prices of fuels that it does not burn."""
        unused = {
            f"{fuel.name}_price" for fuel in self.plant.fuels if not any(u.takes(fuel.name) for u in self.plant.units)
        }
        kinds = {name: kind for name, kind in columns_of(self.plant).items() if name not in unused}
        return kinds | ({OUTDOOR: ColumnKind("temperature", signed=True)} if self.history or self.partial else {})

    @cached_property
    def guessed(self) -> Columns:
        """The columns that are known by other headers too. A forecast's `outdoor_c` is not, unless a unit needs it."""
        needs_outdoor = self.history or OUTDOOR in columns_of(self.plant)
        return tuple(name for name in self.kinds if name != OUTDOOR or needs_outdoor)

    @cached_property
    def columns(self) -> Columns:
        return tuple(self.kinds)

    @property
    def step(self) -> int:
        """The plant's step, in seconds."""
        return self.plant.grid.step_minutes * MINUTE_S

    def ignores(self, header: str) -> bool:
        return any(is_same_header(header, ignored) for ignored in self.form.ignore_columns)

    def error_at(self, line: int | np.integer, message: str) -> InputError:
        return InputError(f"{self.row_word} {line}: {message}")

    def reject(self, line: int | np.integer | None, message: str, instant: int | None = None) -> None:
        """Record a bad row, which refuses only its own day. The caller leaves out the row or the value.

        Without `instant`, the day is found from the line. A forecast is refused at once, as is a file of bad rows.
        """
        error = InputError(message) if line is None else self.error_at(line, message)
        self.first_rejection = self.first_rejection or error
        if self.partial or len(self.findings) + len(self.row_findings) >= MAX_BAD_ROWS:
            raise self.first_rejection
        if instant is not None:
            self.warn(BAD_ROW, str(error), instant, instant + 1)
        elif line is not None:
            self.row_findings.append(RowFinding(BAD_ROW, str(error), int(line), int(line)))

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, code: str, message: str, start: int | None = None, end: int | None = None) -> None:
        """Record a warning for the time from `start` up to `end`, by default for the whole file."""
        first = datetime(YEARS.start - 1, 1, 1, tzinfo=UTC) if start is None else utc_time(start)
        last = datetime(YEARS.stop + 1, 1, 1, tzinfo=UTC) if end is None else utc_time(end)
        self.findings.append(Finding(code, message, first, last))

    def local_time(self, instant: int | np.integer) -> str:
        return f"{utc_time(int(instant)).astimezone(self.plant.zone):%Y-%m-%d %H:%M}"

    def option(self, key: str, *choices: str) -> str:
        """Word the flag or the setting for a key of `LoadFormat`, with one value or a choice of them."""
        if not self.in_daemon:
            return f"{_FLAGS.get(key, '--' + key.replace('_', '-'))} {' or '.join(map(shlex.quote, choices))}"
        is_list = isinstance(getattr(self.form, key), tuple)
        values = (json.dumps([choice] if is_list else choice, ensure_ascii=False) for choice in choices)
        return f"the setting loads.{key} = {' or '.join(values)}"

    def mapping(self, ours: str, theirs: str = "HEADER") -> str:
        """Word the flag or the setting that maps a header to one of our columns."""
        if self.in_daemon:
            return f"the setting loads.columns.{ours} = {json.dumps(theirs[:100], ensure_ascii=False)}"
        return self.option("columns", f"{ours}={theirs[:100]}")
