"""The daemon's status, which it stores for `dhc status`, and the orders that the status lists."""

from pydantic import AwareDatetime

from dhc_daemon.documents.alarms import Alarm
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.messages import GasReport, Mode, Setpoints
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
