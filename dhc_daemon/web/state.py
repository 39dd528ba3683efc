"""The document that /api/state gives, and from which the page is drawn."""

from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime, Field

from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.alarms import Alarm
from dhc_daemon.documents.base import Document
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import GasReport, Mode, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.status import HorizonSummary, Order
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.report.reasons import Change, explain
from dhc_daemon.web.guards import Access


class OutageOrMustRun(Document):
    """An outage or a must-run, with the keys of its request."""

    unit: str
    count: int
    start: AwareDatetime = Field(alias="from")
    until: AwareDatetime | None
    tripped: bool


class State(Document):
    """What `GET /api/state` answers. Times carry the plant's offset. Later versions may add keys."""

    schema_version: Literal[1] = Field(default=1, alias="schema")
    plant: str
    timezone: str
    currency: str
    now: AwareDatetime
    """The daemon's time."""
    fault: str | None
    """Why nothing reaches the plant, if so. /healthz says the same."""
    access: Access
    """Whether changes are allowed. It is unlocked if the request carried the token."""
    mode: Mode
    dispatching: bool
    solving: bool
    """A plan is being made."""
    alarms: tuple[Alarm, ...]
    setpoints: Setpoints | None
    """In advisory mode, the advice."""
    reported: dict[str, int]
    """What the plant says is running."""
    changes: tuple[Change, ...]
    """The coming starts and stops, with their reasons."""
    today: Plan | None
    tomorrow: Plan | None
    horizon: Plan | None
    """The rolling plan, if the plant has one."""
    ahead: HorizonSummary | None
    measured: Measured
    forecast_errors: dict[str, dict[str, float]]
    """The forecasts' recent errors, as shares."""
    gas: GasReport
    reference: Reference
    """The reference levels in force."""
    outages: tuple[OutageOrMustRun, ...]
    must_runs: tuple[OutageOrMustRun, ...]


def state_of(view: View, fault: str | None, access: Access) -> State:
    def local(instant: datetime) -> datetime:
        return wall_time(instant, view.plant.zone)

    def orders(given: tuple[Order, ...]) -> tuple[OutageOrMustRun, ...]:
        times = ({"from": local(order.start), "until": order.until and local(order.until)} for order in given)
        return tuple(
            OutageOrMustRun.model_validate(dict(order) | span) for order, span in zip(given, times, strict=True)
        )

    days = [day for day in (view.today, view.tomorrow) if day]
    return State(
        plant=view.plant.name,
        timezone=view.plant.timezone,
        currency=view.plant.currency,
        now=local(view.now),
        fault=fault,
        access=access,
        mode=view.mode,
        dispatching=view.dispatching,
        solving=view.solving,
        alarms=tuple(sorted(view.alarms, key=lambda alarm: (alarm.severity != "critical", alarm.since))),
        setpoints=view.setpoints,
        reported=dict(view.reported),
        changes=tuple(change for day in days for change in explain(day.problem, day.schedule)),
        today=view.today.plan if view.today else None,
        tomorrow=view.tomorrow.plan if view.tomorrow else None,
        horizon=view.horizon,
        ahead=HorizonSummary.of(view.horizon),
        forecast_errors={column: dict(errors) for column, errors in view.forecast_errors.items()},
        measured=view.measured,
        gas=view.gas,
        reference=view.reference,
        outages=orders(view.outages),
        must_runs=orders(view.must_runs),
    )
