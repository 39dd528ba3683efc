"""What the steps of reading a file share: how to read, how to word a remedy, and what there is to report."""

import json
import shlex
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.adapters.tables.result import Finding
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.plant import Plant

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

MINUTE_S, HOUR_S, DAY_S = 60, 3600, 86400
"""Times are whole seconds since 1970: in UTC for an instant, and as if in UTC for a time on a wall clock."""
YEARS = range(1900, 2200)

_FLAGS = {"columns": "--column", "ignore_columns": "--ignore-column"}


def utc_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def quoted(text: str) -> str:
    """A user's text in a message."""
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


@dataclass
class ReadContext:
    plant: Plant
    form: LoadFormat
    partial: bool = False
    """The loads need not have every column that the plant needs, nor every one that is mapped."""
    in_daemon: bool = False
    """Remedies name settings, not flags."""
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    @property
    def zone(self) -> tzinfo:
        """The clock of times that have no offset."""
        return self.form.zone or self.plant.zone

    def error_at(self, line: int | np.integer, message: str) -> InputError:
        return InputError(f"{self.row_word} {line}: {message}")

    def warn(self, code: str, message: str, start: int | None = None, end: int | None = None) -> None:
        """Without instants it concerns every hour."""
        first = datetime(YEARS.start - 1, 1, 1, tzinfo=UTC) if start is None else utc_time(start)
        last = datetime(YEARS.stop + 1, 1, 1, tzinfo=UTC) if end is None else utc_time(end)
        self.findings.append(Finding(code, message, first, last))

    def local_time(self, instant: int | np.integer) -> str:
        return f"{utc_time(int(instant)).astimezone(self.plant.zone):%Y-%m-%d %H:%M}"

    def option(self, key: str, *choices: str) -> str:
        """The flag or the setting for a key of `LoadFormat`, with one value or a choice of them."""
        if not self.in_daemon:
            return f"{_FLAGS.get(key, '--' + key.replace('_', '-'))} {' or '.join(map(shlex.quote, choices))}"
        is_list = isinstance(getattr(self.form, key), tuple)
        values = (json.dumps([choice] if is_list else choice, ensure_ascii=False) for choice in choices)
        return f"the setting loads.{key} = {' or '.join(values)}"

    def mapping(self, ours: str, theirs: str = "HEADER") -> str:
        if self.in_daemon:
            return f"the setting loads.columns.{ours} = {json.dumps(theirs[:100], ensure_ascii=False)}"
        return self.option("columns", f"{ours}={theirs[:100]}")
