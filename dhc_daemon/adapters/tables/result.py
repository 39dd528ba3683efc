"""What the reader returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from dhc_daemon.model.days import DAY, HOUR, day_of, day_start, wall_time
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import Load, Loads
from dhc_daemon.model.plan import PlanWarning
from dhc_daemon.model.plant import Plant


@dataclass(frozen=True)
class Finding:
    """Something to warn of in the hours from `start` up to `end`."""

    code: str
    message: str
    start: datetime
    end: datetime


@dataclass(frozen=True)
class LoadFile:
    loads: Loads
    zone: ZoneInfo
    """The plant's."""
    findings: tuple[Finding, ...] = ()
    notes: tuple[str, ...] = ()
    """How the file was read: what was ignored, converted or dropped."""
    issued_at: datetime | None = None
    """This and the following come from the JSON form only."""
    confirmed: bool = False
    id: str | int | None = None
    source: str = "the loads"
    """The file's name, for messages."""

    @property
    def whole_days(self) -> tuple[date, date]:
        """The first and the last day that the loads cover from end to end. Where there is none, first > last."""
        return day_of(self.loads.start - HOUR, self.zone) + DAY, day_of(self.loads.end, self.zone) - DAY

    @property
    def span(self) -> str:
        first, last = (wall_time(hour, self.zone) for hour in (self.loads.start, self.loads.end - HOUR))
        return f"its hours run from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} on the plant's clock"

    def day(self, plant: Plant, day: date) -> dict[datetime, Load]:
        """As `Loads.day`, but a refusal names the file, and the line or the flag where the reader knows it."""
        try:
            return self.loads.day(plant, day)
        except InputError as error:
            causes = {warning.code: warning.message for warning in reversed(self.warnings(day, day))}
            hints = "".join(f". Note that {causes[code]}" for code in ("time_label", "date_order") if code in causes)
            raise InputError(f"{self.source}: {causes.get('gap', error)}{hints}") from None

    def warnings(self, first: date | None = None, last: date | None = None) -> list[PlanWarning]:
        """The warnings that concern the days from `first` to `last`, both included. None is the file's own end."""
        start = day_start(first, self.zone) if first else self.loads.start
        end = day_start(last + DAY, self.zone) if last else self.loads.end
        findings: Iterable[Finding] = (
            finding for finding in self.findings if finding.start < end and start < finding.end
        )
        return [
            PlanWarning(
                code=finding.code, time=wall_time(max(finding.start, start), self.zone), message=finding.message
            )
            for finding in sorted(findings, key=lambda finding: finding.start)
        ]
