"""Prints the daemon's status, for `dhc status`."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from rich.console import Console

from dhc_daemon.adapters.store.commands import StoredStatus
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import GasReport, Setpoints
from dhc_daemon.documents.status import DaemonStatus, HorizonSummary, Order
from dhc_daemon.model.loads import DEMANDS
from dhc_daemon.report import formats
from dhc_daemon.report.terminal_facts import Fact, counts, levels, moment, print_facts

OUT_OF_DATE = timedelta(minutes=5)
"""A daemon that can write to its database stores its status more often than this."""
_SEVERITY_STYLES = {"critical": "bold red", "warning": "yellow"}


def status_as_json(plant: str, stored: StoredStatus) -> dict[str, Any]:
    """The status as JSON. It has the same keys whether the daemon ever ran or not."""
    unknown = dict.fromkeys(DaemonStatus.model_fields) | {"reference": stored.levels}
    return (stored.status.as_json() if stored.status else unknown) | {"plant": plant, "running": stored.running}


def print_status(console: Console, plant: str, stored: StoredStatus, zone: ZoneInfo, now: datetime) -> None:
    facts: list[Fact] = [("Plant", plant), _daemon(stored, zone, now)]
    if status := stored.status:
        facts += [
            _mode(status, stored.running, now),
            *_setpoints(status.setpoints, zone, now),
            *_measured(status.measured, zone),
            *_ahead(status.ahead),
            *_gas(status.gas),
            ("Trade-off", levels(status.reference)),
            *(("Out", _order(order, zone)) for order in status.outages),
            *(("Must run", _order(order, zone)) for order in status.must_runs),
            *_alarms(status, zone),
        ]
    elif stored.levels:
        facts.append(("Trade-off", levels(stored.levels)))
    print_facts(console, facts)


def _daemon(stored: StoredStatus, zone: ZoneInfo, now: datetime) -> Fact:
    if stored.status is None:
        return "Daemon", "starting" if stored.running else "has not run yet; start it with `dhc run`"
    as_of = moment(stored.status.at, zone)
    if stored.running is False:
        return "Daemon", f"NOT RUNNING; this is how it stood at {as_of}", "bold red"
    if now - stored.status.at > OUT_OF_DATE:
        return "Daemon", f"has stored nothing since {as_of}, so this is OUT OF DATE; see its log", "bold red"
    return "Daemon", f"running; as of {as_of}" if stored.running else f"as of {as_of}"


def _mode(status: DaemonStatus, running: bool | None, now: datetime) -> Fact:
    """Describe the daemon's state. It says that the plant is commanded only if nothing known speaks against that."""
    if status.mode == "advisory":
        return "Mode", "advisory: nothing is commanded"
    alarms = {alarm.code for alarm in status.alarms}
    if running is False:
        reason = "the daemon is not running"
    elif now - status.at > OUT_OF_DATE or running is None:
        return "Mode", "auto; whether the plant is commanded is not known", "yellow"
    elif status.setpoints is None:
        reason = "this hour has no setpoints"
    elif "broker_disconnected" in alarms:
        reason = "the broker is not connected"
    elif "publish_denied" in alarms:
        return "Mode", "auto; the broker refuses some topics, so the plant may not be commanded", "bold red"
    else:
        return "Mode", "auto: the plant is commanded"
    return "Mode", f"auto, but nothing is commanded: {reason}", "bold red"


def _setpoints(setpoints: Setpoints | None, zone: ZoneInfo, now: datetime) -> Iterator[Fact]:
    if setpoints is None:
        yield "Setpoints", "none", "bold red"
        return
    yield "Setpoints" if setpoints.mode == "auto" else "Advice", counts(setpoints.units)
    if running := [machine for machine, on in setpoints.machines.items() if on]:
        yield "", f"machines on: {', '.join(running)}"
    if setpoints.tanks or any(setpoints.follows.values()):
        outputs = [f"{name} {formats.power(kw)}" for name, kw in setpoints.output_kw.items() if kw >= 0.5]
        flows = [f"{name} {formats.flow(tank.flow_kw)}" for name, tank in setpoints.tanks.items()]
        yield "", ", ".join(outputs + flows)
    if followers := [f"{name} ({medium.replace('_', ' ')})" for medium, name in setpoints.follows.items() if name]:
        yield "", f"following the load: {', '.join(followers)}"
    span = f"{moment(setpoints.valid_from, zone)} to {formats.clock(setpoints.valid_until, zone)}"
    faults = ", DEGRADED" * (setpoints.status == "degraded") + ", EXPIRED" * (setpoints.valid_until <= now)
    yield "", f"{span}, plan {setpoints.plan_id}{faults}", "bold red" if faults else ""


def _measured(measured: Measured, zone: ZoneInfo) -> Iterator[Fact]:
    for column, load in measured.loads.items():
        if column in DEMANDS:
            yield "Load", f"{DEMANDS[column].label} {formats.power(load.value)}, {formats.against_forecast(load)}"
    for name, tank in measured.tanks.items():
        read_at = tank.measured_at
        source = "ESTIMATED from the setpoints" if tank.estimated or not read_at else f"read {moment(read_at, zone)}"
        yield "Tank", f"{name} {formats.percent(tank.level)}, {formats.kwh(tank.level_kwh)}, {source}"
    for name, peak in measured.peaks.items():
        charge = f" for {name}" if len(measured.peaks) > 1 else ""
        yield "Peak", f"{formats.power(peak.peak_kw)} this month{charge}{', ESTIMATED' * peak.estimated}"


def _ahead(ahead: HorizonSummary | None) -> Iterator[Fact]:
    if ahead:
        totals = f"cost {formats.number(ahead.cost)}, highest import {formats.power(ahead.peak_kw)}"
        yield "Plan", f"{ahead.days} days from {ahead.first_day}: {totals}"


def _gas(gas: GasReport) -> Iterator[Fact]:
    if not (gas.used_this_year_m3 or gas.year_target_m3):
        return
    yield "Gas", _tally(f"in {gas.month}", gas.used_m3, gas.month_target_m3, gas.estimated_m3)
    yield "", _tally(f"since {gas.year_start}", gas.used_this_year_m3, gas.year_target_m3, gas.estimated_this_year_m3)
    if gas.projected_year_m3 is not None:
        discount = f", with a discount of {formats.number(gas.discount)} per m³" if gas.discount else ""
        yield "", f"the year is heading for {formats.gas(gas.projected_year_m3)}{discount}"
    if gas.year_target_m3:
        threshold, penalty = formats.gas(gas.daily_threshold_m3), formats.number(gas.daily_penalty)
        yield "", f"today's threshold is {threshold}, and its penalty {penalty}"


def _tally(period: str, used_m3: float, target_m3: float, estimated_m3: float) -> str:
    target = f" of {formats.gas(target_m3)}" if target_m3 else ""
    estimated = f" ({formats.gas(estimated_m3)} estimated)" if estimated_m3 >= 0.5 else ""
    return f"{formats.gas(used_m3)}{target} {period}{estimated}"


def _order(order: Order, zone: ZoneInfo) -> str:
    until = moment(order.until, zone) if order.until else "cleared"
    return f"{order.count} of {order.unit}{', tripped,' * order.tripped} from {moment(order.start, zone)} until {until}"


def _alarms(status: DaemonStatus, zone: ZoneInfo) -> Iterator[Fact]:
    if not status.alarms:
        yield "Alarms", "none"
    for alarm in status.alarms:
        text = f"{alarm.code} ({alarm.severity}, since {moment(alarm.since, zone)}): {alarm.message}"
        yield "Alarm", text, _SEVERITY_STYLES[alarm.severity]
