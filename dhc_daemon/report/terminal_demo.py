"""Prints a line for each message that passes through the demo's broker."""

import json
from datetime import date, datetime

from rich.console import Console
from rich.text import Text

from dhc_daemon.adapters.mqtt import topics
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
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.terminal_facts import counts, levels
from dhc_daemon.report.terminal_plan import print_plan

TALLY_EVERY_H = 6
STYLES = {"forecast": "cyan", "request": "magenta", "plan": "green", "gas": "yellow", "alarm": "red"}


class Commentary:
    def __init__(self, console: Console, plant: Plant) -> None:
        self._console, self._plant = console, plant
        self._day: date | None = None
        self._plans: set[str] = set()
        self._setpoints: Setpoints | None = None
        self._gas: GasReport | None = None
        self._alarms: set[str] = set()

    def sent(self, now: datetime, message: Message) -> None:
        match message:
            case Forecast(loads=loads):
                peaks = (
                    f"{name.removesuffix('_kw').replace('_', ' ')} up to {formats.power(values.max())}"
                    for name, values in loads.columns.items()
                )
                self._say(now, "forecast", f"for {_short(day_of(loads.start, self._plant.zone))}: {', '.join(peaks)}")
            case GasRequest(used_before_today_m3=float(used)):
                self._say(now, "request", f"the month's gas so far is {formats.gas(used)}")
            case OutageRequest(unit=unit, until=datetime() as until):
                self._say(now, "request", f"{unit} is out of service until {formats.clock(until, self._plant.zone)}")
            case ReferenceRequest(reference=reference):
                self._say(now, "request", f"new reference levels: {levels(reference)}")

    def heard(self, now: datetime, topic: str, payload: bytes) -> None:
        match topic if payload else None:
            case topics.PLAN_TODAY | topics.PLAN_TOMORROW:
                self._tell_plan(now, Plan.model_validate_json(payload))
            case topics.SETPOINTS:
                self._tell_setpoints(now, Setpoints.model_validate_json(payload))
            case topics.GAS:
                self._gas = GasReport.model_validate_json(payload)
            case topics.ALARMS if self._setpoints:
                self._tell_alarms(now, {alarm["code"]: alarm["message"] for alarm in json.loads(payload)})

    def metered(self, now: datetime) -> None:
        if self._gas and now.astimezone(self._plant.zone).hour % TALLY_EVERY_H == 0:
            used, threshold = formats.gas(self._gas.used_m3), formats.gas(self._gas.daily_threshold_m3)
            self._say(now, "gas", f"{used} in {self._gas.month}; today's threshold is {threshold}")

    def _tell_plan(self, now: datetime, plan: Plan) -> None:
        if plan.id in self._plans:
            return
        cost, energy = formats.money(plan.totals.cost, plan.currency), formats.energy(plan.totals.primary_energy_mj)
        self._say(now, "plan", f"for {_short(plan.date)}: {cost}, {energy}, gas {formats.gas(plan.totals.gas_m3)}")
        if not self._plans:
            self._console.print()
            print_plan(self._console, plan, self._plant)
            self._console.print()
        self._plans.add(plan.id)

    def _tell_setpoints(self, now: datetime, setpoints: Setpoints) -> None:
        before, self._setpoints = self._setpoints, setpoints
        if before is None:
            self._say(now, "setpoints", counts(setpoints.units))
        elif before.units != setpoints.units:
            changed = (name for name, count in setpoints.units.items() if count != before.units[name])
            self._say(now, "setpoints", ", ".join(f"{n} {before.units[n]}→{setpoints.units[n]}" for n in changed))
        elif before.valid_from != setpoints.valid_from:
            self._say(now, "setpoints", "as before", "dim")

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


def _short(day: date) -> str:
    return f"{day.day} {day:%b}"
