"""What the dispatcher shows of itself. Nothing here changes once it is made, so any thread may read it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from pydantic import AwareDatetime

from dhc_daemon.dispatch.alarms import Alarm
from dhc_daemon.dispatch.messages import GasReport, Mode, Setpoints
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.ports import Store
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Schedule

STATUS_KEY = "status"


class Order(Document):
    """An outage or a must-run, in force or to come. It holds for every hour that it touches."""

    unit: str
    """A unit type or a machine."""
    count: int
    start: AwareDatetime
    until: AwareDatetime | None = None
    tripped: bool = False
    """An outage that nobody asked for: the unit did not follow its setpoint."""


@dataclass(frozen=True)
class GasDay:
    day: date
    m3: float
    estimated_m3: float


@dataclass(frozen=True)
class DayView:
    plan: Plan
    cause: str
    """Why it was made."""
    problem: Problem
    """The plan's open hours as they stand now, with outages and must-runs, and no hour pinned."""
    schedule: Schedule
    """The plan's counts for those hours. `evaluate(problem, schedule)` accepts them."""
    brief: Brief
    """What a re-plan would start from now."""


@dataclass(frozen=True)
class View:
    now: datetime
    plant: Plant
    rules: Rules
    reference: Reference
    setpoints: Setpoints | None
    """For this hour. In advisory mode they are advice."""
    today: DayView | None
    tomorrow: DayView | None
    gas: GasReport
    gas_days: tuple[GasDay, ...]
    """Every day of the contract year, with today's so far."""
    alarms: tuple[Alarm, ...]
    outages: tuple[Order, ...]
    must_runs: tuple[Order, ...]
    reported: Mapping[str, int]
    """What the plant last reported, by unit type and by machine."""
    machine_hours: Mapping[str, float]
    """Running hours, by machine."""
    solving: bool
    """A plan is being made, or is about to be."""
    stored: bool
    """The database has everything that came before this view."""
    last_forecast_at: datetime | None
    last_gas_reading_at: datetime | None
    last_units_reading_at: datetime | None
    last_plan_at: datetime | None

    @property
    def mode(self) -> Mode:
        return self.rules.mode

    @property
    def dispatching(self) -> bool:
        return self.mode == "auto" and self.setpoints is not None


class Status(Document):
    """What `dhc status` shows. It is stored with every other change, and at least every few minutes."""

    at: AwareDatetime
    plant: str
    mode: Mode
    setpoints: Setpoints | None
    gas: GasReport
    reference: Reference
    alarms: tuple[Alarm, ...]
    outages: tuple[Order, ...]
    must_runs: tuple[Order, ...]


def read_status(store: Store) -> Status | None:
    """As the daemon last stored it, with the levels stored since. None if it never ran."""
    if (document := store.state().get(STATUS_KEY)) is None:
        return None
    status = Status.model_validate_json(document)
    return status.model_copy(update={"reference": store.levels() or status.reference})
