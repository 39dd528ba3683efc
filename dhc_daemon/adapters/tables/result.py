"""The result of reading a load file: the loads, with the warnings and notes about them."""

from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.documents.plan import PlanWarning
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import Load, loads_of_days
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start, wall_time
from dhc_daemon.model.plant import Plant

BAD_ROW = "bad_row"
"""The code of a finding that refuses its own day, and is a warning for the file."""
_HINTS = ("time_label", "date_order", "bad_status")
"""Warnings that may explain why a day is refused."""


@dataclass(frozen=True)
class Finding:
    """Something to warn of in the time from `start` up to `end`."""

    code: str
    message: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class LoadFile:
    loads: TimeSeries
    zone: ZoneInfo
    """The plant's."""
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    """How the file was read: what was ignored, converted or dropped."""
    absent: tuple[int, ...] = ()
    """The steps that lack a price or a limit because there is no row for it, as against an empty cell."""
    issued_at: datetime | None = None
    """This and the following come from the JSON form only."""
    confirmed: bool = False
    id: str | int | None = None
    upper: TimeSeries | None = None
    """The loads' upper bounds."""
    source: str = "the loads"
    """The file's name, for messages."""

    @property
    def whole_days(self) -> tuple[date, date]:
        """The first and the last day that the loads cover from end to end. Where there is none, first > last."""
        return day_of(self.loads.start - self.loads.step, self.zone) + DAY, day_of(self.loads.end, self.zone) - DAY

    @property
    def span(self) -> str:
        first, last = (wall_time(time, self.zone) for time in (self.loads.start, self.loads.end - self.loads.step))
        return f"its hours run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} on the plant's clock"

    def check(self, first: date | None = None, last: date | None = None) -> None:
        """Refuse the first bad row in the days from `first` to `last`, by default in the whole file."""
        for finding in self._findings(first, last):
            if finding.code == BAD_ROW:
                raise InputError(f"{self.source}: {finding.message}")

    def day(self, plant: Plant, first: date, last: date | None = None) -> dict[datetime, Load]:
        """Return the load of each step of a day, or of the days up to `last`. A refusal names the file and the line."""
        last = last or first
        self.check(first, last)
        try:
            return loads_of_days(self.loads, plant, first, last)
        except InputError as error:
            causes = {warning.code: warning.message for warning in reversed(self.warnings(first, last))}
            hints = "".join(f". Note that {causes[code]}" for code in _HINTS if code in causes)
            raise InputError(f"{self.source}: {causes.get('gap', error)}{hints}") from None

    def warnings(self, first: date | None = None, last: date | None = None) -> list[PlanWarning]:
        """Return the warnings for the days from `first` to `last`, both included, by default for the whole file."""
        start = day_start(first, self.zone) if first else self.loads.start
        return [
            PlanWarning(code=each.code, time=wall_time(max(each.start, start), self.zone), message=each.message)
            for each in sorted(self._findings(first, last), key=lambda finding: finding.start)
        ]

    def _findings(self, first: date | None, last: date | None) -> list[Finding]:
        start, end = first and day_start(first, self.zone), last and day_start(last + DAY, self.zone)
        return [each for each in self.findings if (not end or each.start < end) and (not start or start < each.end)]
