"""The daemon's status, which it stores for `dhc status`, and the orders that the status lists."""

from datetime import date

from pydantic import AwareDatetime

from dhc_daemon.documents.alarms import Alarm
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import GasReport, Mode, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.goals import Reference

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


class HorizonSummary(Document):
    """The rolling plan in a few figures."""

    first_day: date
    days: int
    cost: float
    peak_kw: float

    @classmethod
    def of(cls, plan: Plan | None) -> "HorizonSummary | None":
        if plan is None:
            return None
        return cls(first_day=plan.date, days=plan.days, cost=plan.totals.cost, peak_kw=plan.totals.peak_kw)


class DaemonStatus(Document):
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
    measured: Measured = Measured()
    ahead: HorizonSummary | None = None
