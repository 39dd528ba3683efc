"""Prints a line for each message that passes through the demo's broker."""

import json
from datetime import date, datetime

from rich.console import Console
from rich.text import Text

from dhc_daemon.adapters.mqtt import topics
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import (
    Forecast,
    GasReport,
    GasRequest,
    Message,
    OutageRequest,
    ReferenceRequest,
    Setpoints,
)
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.loads import DEMANDS
from dhc_daemon.model.parts.time_grid import DAY, day_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.terminal_facts import counts, levels
from dhc_daemon.report.terminal_plan import print_plan

TALLY_EVERY_H, METERS_EVERY_H = 6, 3
STYLES = {"forecast": "cyan", "request": "magenta", "plan": "green", "gas": "yellow", "meters": "blue", "alarm": "red"}


class Commentary:
    def __init__(self, console: Console, plant: Plant) -> None:
        self._console, self._plant = console, plant
        self._day: date | None = None
        self._plans: set[str] = set()
        self._plans_to_tell = set[str]()
        """The topics whose next plan follows a forecast or a request. The meters cause too many to tell them all."""
        self._setpoints: Setpoints | None = None
        self._gas: GasReport | None = None
        self._alarms: set[str] = set()

    def sent(self, now: datetime, message: Message) -> None:
        self._plans_to_tell = {topics.PLAN_HORIZON} if self._plant.tanks and self._plans else set(topics.PLANS)
        match message:
            case Forecast(loads=loads):
                peaks = (
                    f"{DEMANDS[name].label} up to {formats.power(values.max())}"
                    for name, values in loads.columns.items()
                    if name in DEMANDS
                )
                days = _days(*(day_of(time, self._plant.zone) for time in (loads.start, loads.end - loads.step)))
                self._say(now, "forecast", f"for {days}: {', '.join(peaks)}")
            case GasRequest(used_before_today_m3=float(used)):
                self._say(now, "request", f"the month's gas so far is {formats.gas(used)}")
            case OutageRequest(unit=unit, count=count, until=datetime() as until):
                self._say(
                    now, "request", f"{count} of {unit} out of service until {formats.clock(until, self._plant.zone)}"
                )
            case ReferenceRequest(reference=reference):
                self._say(now, "request", f"new reference levels: {levels(reference)}")

    def heard(self, now: datetime, topic: str, payload: bytes) -> None:
        match topic if payload else None:
            case str() if topic in self._plans_to_tell:
                self._plans_to_tell.remove(topic)
                self._tell_plan(now, Plan.model_validate_json(payload))
            case topics.SETPOINTS:
                self._tell_setpoints(now, Setpoints.model_validate_json(payload))
            case topics.GAS:
                self._gas = GasReport.model_validate_json(payload)
            case topics.ALARMS if self._setpoints:
                self._tell_alarms(now, {alarm["code"]: alarm["message"] for alarm in json.loads(payload)})

    def metered(self, now: datetime, measured: Measured) -> None:
        self._plans_to_tell, hour = set(), now.astimezone(self._plant.zone).hour
        if hour % METERS_EVERY_H == 0:
            loads = ((DEMANDS[name].label, load) for name, load in measured.loads.items() if name in DEMANDS)
            parts = [
                f"{name} {formats.power(load.value)}, {formats.against_forecast(load)}"
                for name, load in loads
                if load.value
            ]
            parts += [f"{name} {formats.percent(tank.level)} full" for name, tank in measured.tanks.items()]
            parts += [f"month's peak {formats.power(peak.peak_kw)}" for peak in measured.peaks.values() if peak.peak_kw]
            self._say(now, "meters", "; ".join(parts))
        if self._gas and self._plant.contracts.min_gas and hour % TALLY_EVERY_H == 0:
            used, threshold = formats.gas(self._gas.used_m3), formats.gas(self._gas.daily_threshold_m3)
            self._say(now, "gas", f"{used} in {self._gas.month}; today's threshold is {threshold}")

    def _tell_plan(self, now: datetime, plan: Plan) -> None:
        if plan.id in self._plans:
            return
        totals, days = plan.totals, _days(plan.date, plan.date + (plan.days - 1) * DAY)
        figures = [formats.money(totals.cost, plan.currency)]
        figures += [formats.energy(totals.primary_energy_mj)] if totals.primary_energy_mj else []
        figures += [f"gas {formats.gas(totals.gas_m3)}"] if totals.gas_m3 else []
        self._say(now, "plan", f"for {days}: {', '.join(figures)}")
        if not self._plans:
            self._console.print()
            print_plan(self._console, plan, self._plant)
            self._console.print()
        self._plans.add(plan.id)

    def _tell_setpoints(self, now: datetime, setpoints: Setpoints) -> None:
        before, self._setpoints = self._setpoints, setpoints
        flows = [f"{name} {formats.flow(tank.flow_kw)}" for name, tank in setpoints.tanks.items()]
        if before is None:
            self._say(now, "setpoints", ", ".join([counts(setpoints.units), *flows]))
            return
        changed = [f"{n} {before.units[n]}→{count}" for n, count in setpoints.units.items() if count != before.units[n]]
        if before.valid_from != setpoints.valid_from:
            self._say(now, "setpoints", ", ".join(changed + flows) or "as before", "" if changed else "dim")
        elif changed:
            self._say(now, "setpoints", f"planned again: {', '.join(changed + flows)}")

    def _tell_alarms(self, now: datetime, alarms: dict[str, str]) -> None:
        for code in alarms.keys() - self._alarms:
            self._say(now, "alarm", alarms[code])
        for code in self._alarms - alarms.keys():
            self._say(now, "alarm", f"{code} has cleared", "dim")
        self._alarms = set(alarms)

    def _say(self, now: datetime, kind: str, text: str, style: str = "") -> None:
        if (day := day_of(now, self._plant.zone)) != self._day:
            self._day = day
            self._console.print()
            self._console.print(formats.long_date(day), style="bold")
        time = formats.clock(now, self._plant.zone)
        line = Text.assemble(f"{time}  ", (f"{kind:<10} ", STYLES.get(kind, "")), text, style=style)
        self._console.print(line, soft_wrap=True)


def _days(first: date, last: date) -> str:
    return " to ".join(dict.fromkeys(f"{day.day} {day:%b}" for day in (first, last)))
