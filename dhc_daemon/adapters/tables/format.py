"""The options for reading a load file. Each is a flag of the commands and a setting of the daemon."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from dhc_daemon.adapters.tables.names import TIME_PARTS, check_our_name
from dhc_daemon.adapters.tables.units import fold
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.base.fields import Table
from dhc_daemon.model.config.plant_file import time_zone

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
TimeLabel = Literal["start", "end"]
Duplicates = Literal["first", "last", "mean"]

_OFFSET = re.compile(r"(?:utc|gmt|z)?\s*(?:([+-])(\d\d?)(?::?([0-5]\d))?)?", re.IGNORECASE)


def fixed_offset(text: str) -> timezone | None:
    """Read Z, UTC, +01:00, -0700 or UTC+1."""
    match = _OFFSET.fullmatch(text.strip())
    if not text.strip() or not match or int(match[2] or 0) > 14:
        return None
    return timezone(timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0)) * (-1 if match[1] == "-" else 1))


def _known_zone(name: str) -> str:
    fixed_offset(name) or time_zone(name)
    return name


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {name[:40]!r}; give one such as cp1250, gbk or euc-kr") from None
    return name


class LoadFormat(Table):
    columns: dict[Annotated[str, AfterValidator(check_our_name)], str] = Field(default_factory=dict)
    """dhc's name, with its unit, for each of the file's own headers: `hot_water_mw = "heat"`. `time`, `date` and `hour`
    can be mapped too."""
    ignore_columns: tuple[str, ...] = ()
    """Headers to leave out, although they look like a load or a status."""
    timezone: Annotated[str, AfterValidator(_known_zone)] | None = None
    """The clock of times that have no offset: an IANA name, UTC, or UTC+01:00 for a clock without summer time. Default:
    the plant's."""
    sheet: str | None = None
    """A workbook's sheet: its name, or its number from 1."""
    date_order: DateOrder | None = None
    """Whether day, month or year comes first in a date such as 01/02/2026."""
    decimal: DecimalMark | None = None
    """The decimal mark, for numbers such as 1,234."""
    time_label: TimeLabel | None = None
    """Whether a row's time is the start or the end of its step."""
    duplicates: Duplicates | None = None
    """What to take where rows give different values for one time."""
    missing: tuple[str, ...] = ()
    """A text, a number or a status that stands for a missing value, such as n/a or -9999."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """For text that is not Unicode, Windows-1252 or Shift-JIS."""

    @property
    def time_columns(self) -> dict[str, str]:
        """The mappings of `time`, `date` and `hour`."""
        return {ours: theirs for ours, theirs in self.columns.items() if fold(ours) in TIME_PARTS}

    @property
    def value_columns(self) -> dict[str, str]:
        """All other mappings."""
        return {ours: theirs for ours, theirs in self.columns.items() if fold(ours) not in TIME_PARTS}

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else fixed_offset(self.timezone) or time_zone(self.timezone)
