"""`dhc history --at`: one hour's setpoints, all that they rested on, and the reason for each unit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from rich.console import Console

from dhc_daemon.adapters.store.history import History, SetpointsLine
from dhc_daemon.documents.base import Json
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.report import formats
from dhc_daemon.report.hindsight import UnitReasons, reasons_for
from dhc_daemon.report.history_lines import line_as_json
from dhc_daemon.report.terminal_facts import Fact, counts, levels, moment, print_facts


@dataclass(frozen=True)
class Account:
    """One publication of setpoints, with its reasons."""

    line: SetpointsLine
    reasons: list[UnitReasons]
    plan: Json | None
    plant: Json | None

    def as_json(self, zone: ZoneInfo) -> Json:
        reasons = [reason.as_json() for reason in self.reasons]
        return line_as_json(self.line, zone) | {"reasons": reasons, "plan": self.plan, "plant": self.plant}


def accounts_of_hour(history: History, instant: datetime, units: Sequence[str]) -> list[Account]:
    """Explain each publication in the step, as a re-plan can make several. By default, for the units that ran."""
    lines = [(line, history.plant_file(line.plant_file)) for line in history.setpoints_of_hour(instant)]
    known = [name for line, plant in lines for name in _types_by_name(line, plant)]
    if lines and (unknown := [name for name in units if name not in known]):
        raise InputError(f"--unit: the plant had no unit {unknown[0]!r} then; {suggest(unknown[0], known)}")
    accounts = []
    for line, plant in lines:
        types, ran = _types_by_name(line, plant), (name for name, count in line.units.items() if count)
        asked = list(dict.fromkeys(types[name] for name in units or ran if name in types))
        accounts.append(Account(line, reasons_for(history, line, asked), history.plan(line.plan_id), plant))
    return accounts


def _types_by_name(line: SetpointsLine, plant: Json | None) -> dict[str, str]:
    """Find the unit type for a name. A machine is explained by its type, as a plan decides only how many run."""
    types = {name: name for name in line.units}
    for unit in (plant or {}).get("units", ()):
        types |= dict.fromkeys(unit.get("machines", ()), unit["name"])
    return types


def print_account(console: Console, account: Account, zone: ZoneInfo) -> None:
    print_facts(console, _grounds(account, zone))
    console.print()
    print_facts(console, (fact for reasons in account.reasons for fact in _reasons(reasons, zone)))
    console.print()


def _grounds(account: Account, zone: ZoneInfo) -> Iterator[Fact]:
    line, grounds = account.line, account.line.document
    setpoints, gas = grounds["setpoints"], grounds["gas"]
    span = f"{moment(line.valid_from, zone)} to {formats.clock(line.valid_until, zone)}"
    degraded = ", DEGRADED" * (setpoints["status"] == "degraded")
    yield "Hour", f"{span}, published at {formats.clock(line.at, zone)} in {setpoints['mode']} mode{degraded}"
    yield "Setpoints", counts(line.units)
    if line.machines_on:
        yield "", f"machines on: {', '.join(line.machines_on)}"
    yield "Plan", f"{line.plan_id}{_aim(account.plan)}; made because: {grounds['cause']}"
    yield "Forecast", _forecast(grounds["forecast"], zone)
    threshold = f"; the day's threshold {formats.gas(gas['daily_threshold_m3'])}" if gas["year_target_m3"] else ""
    discount = f"; a discount of {formats.number(gas['discount'])} per m³" if gas["discount"] else ""
    yield "Gas", f"{formats.gas(gas['used_m3'])} so far in {gas['month']}{threshold}{discount}"
    yield "Levels", levels(grounds["reference"])
    for label, key in (("Out", "out"), ("Must run", "must_run")):
        if any(grounds[key].values()):
            yield label, counts(grounds[key])
    yield "Plant file", f"version {line.plant_file}; --json gives it and the plan in full"


def _aim(plan: Json | None) -> str:
    return f", objective {plan['objective']}" if plan else ""


def _forecast(forecast: Json, zone: ZoneInfo) -> str:
    loads = [
        f"{column.removesuffix('_kw').replace('_', ' ')} {formats.power(kw)}"
        for column, kw in forecast.items()
        if column.endswith("_kw") and kw
    ]
    issued = forecast["issued_at"] and moment(datetime.fromisoformat(forecast["issued_at"]), zone)
    source = "; a FALLBACK from an earlier day" if forecast["fallback"] else f"; issued {issued}" if issued else ""
    return (", ".join(loads) or "no load") + source


def _reasons(reasons: UnitReasons, zone: ZoneInfo) -> Iterator[Fact]:
    yield f"{reasons.unit}={reasons.count}", f"{reasons.why or 'The plant as it was then can no longer be read'}."
    if reasons.since:
        yield "", f"Went from {reasons.before} at {moment(reasons.since, zone)}. {reasons.why_changed}."
