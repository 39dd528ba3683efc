"""Draws the operator's page, and the trial that it shows on request."""

import math
import threading
import time
from datetime import datetime
from pathlib import Path
from typing import Any

from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.plan import PlanHour
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.carriers import GAS, Medium
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start
from dhc_daemon.report import formats
from dhc_daemon.report.gas_chart import cumulative_gas_chart
from dhc_daemon.report.html_pages import environment
from dhc_daemon.report.load_trend_chart import load_trend_charts
from dhc_daemon.report.plan_charts import on_the_scale_of, plan_charts
from dhc_daemon.report.timeline import Timeline
from dhc_daemon.web.files import EDITION
from dhc_daemon.web.guards import Access
from dhc_daemon.web.runbook import remedies
from dhc_daemon.web.state import State, state_of
from dhc_daemon.web.trial import Trial

YIELD_S = 5.0
"""Drawing holds the GIL, which slows a search. So while the daemon plans, a page may stand this long."""

_templates = environment(Path(__file__).parent / "templates")
_templates.globals |= {"edition": EDITION, "remedies": remedies()}


class Pages:
    """Draws one page at a time, and each only once, so that no number of open tabs can crowd out the event loop."""

    def __init__(self) -> None:
        self._drawing = threading.Lock()
        self._view: View | None = None
        self._since = -math.inf
        self._fault: str | None = None
        self._drawn: dict[Access, str] = {}
        self._ahead: tuple[Timeline, str] | None = None

    def of(self, view: View, fault: str | None, access: Access) -> str:
        with self._drawing:
            waits = view.solving and time.monotonic() < self._since + YIELD_S
            if (view is not self._view and not waits) or fault != self._fault:
                self._view, self._fault, self._drawn, self._since = view, fault, {}, time.monotonic()
            if access not in self._drawn:
                self._drawn[access] = _draw_page(view, state_of(view, fault, access), self._days_ahead(view))
            return self._drawn[access]

    def _days_ahead(self, view: View) -> str:
        """Draw the horizon, if it goes past tomorrow. That takes long, so it is kept until its plan or step changes."""
        if view.horizon is None or view.horizon.days <= 2:
            return ""
        timeline = Timeline(view.plant, view.horizon, now=view.plant.grid.step_start(view.now))
        if self._ahead is None or self._ahead[0] != timeline:
            section = _templates.get_template("ahead.html").render(timeline=timeline, charts=plan_charts(timeline))
            self._ahead = timeline, section
        return self._ahead[1]


def _draw_page(view: View, state: State, ahead: str) -> str:
    days = [day and Timeline(view.plant, day.plan, day.problem, view.now) for day in (view.today, view.tomorrow)]
    hour = next((column.hour for column in days[0].columns if column.current), None) if days[0] else None
    today, tomorrow = (plan_charts(day) if day else [] for day in days)
    charts = {"today": on_the_scale_of(today, tomorrow), "tomorrow": on_the_scale_of(tomorrow, today)}
    context = {"state": state, "days": days, "hour": hour, "charts": charts, "planned": _planned(view)}
    context |= {"differences": _differences(view), "tripped": _tripped(view, hour), "ahead": ahead}
    context |= {"all_reported": _all_reported(view), "by_products_of": _by_products(view)}
    return _templates.get_template("page.html").render(context | _common(view) | _meters(view) | _gas(view))


def draw_waiting(fault: str) -> str:
    return _templates.get_template("waiting.html").render(fault=fault)


def draw_trial(view: View, trial: Trial) -> str:
    problems = {day.plan.date: day.problem for day in (view.today, view.tomorrow) if day}
    pairs = [
        [Timeline(view.plant, plan, problems[plan.date], view.now) for plan in (day.current, day.trial)]
        for day in trial.days
    ]
    return _templates.get_template("trial.html").render(trial=trial, pairs=pairs, **_common(view))


def _common(view: View) -> dict[str, Any]:
    zone = view.plant.zone
    today = day_of(view.now, zone)

    def when(instant: datetime) -> str:
        """The time, with its day unless that is today."""
        day, clock = day_of(instant, zone), formats.clock(instant, zone)
        if day == today:
            return clock
        if abs(day - today) == DAY:
            return f"{day:%a} {clock}"
        return f"{day.day} {day:%b}{f' {day.year}' if day.year != today.year else ''} {clock}"

    return {"view": view, "plant": view.plant, "dates": (today, today + DAY), "when": when}


def _planned(view: View) -> tuple[datetime, datetime] | None:
    """The start and the end of the first unbroken run of planned steps that are not over."""
    times = [hour.time for day in (view.today, view.tomorrow) if day for hour in day.problem.steps]
    length = view.plant.grid.step
    unbroken = [time for n, time in enumerate(times) if time == times[0] + n * length]
    return (unbroken[0], unbroken[-1] + length) if unbroken else None


def _tripped(view: View, hour: PlanHour | None) -> dict[str, int]:
    """By type, the tripped units that the setpoints keep on beyond the plan. They are commanded, but do not run."""
    if not (view.setpoints and hour):
        return {}
    trips, tripped = {order.unit: order.count for order in view.outages if order.tripped}, {}
    for unit in view.plant.units:
        beyond = view.setpoints.units.get(unit.name, 0) - hour.units.get(unit.name, 0)
        if (count := min(beyond, sum(trips.get(name, 0) for name in {unit.name, *unit.machines}))) > 0:
            tripped[unit.name] = count
    return tripped


def _differences(view: View) -> dict[str, int]:
    """What the plant reports that the setpoints do not say. With no setpoints, that is whatever runs."""
    wanted = {**view.setpoints.machines, **view.setpoints.units} if view.setpoints else {}
    return {name: count for name, count in view.reported.items() if count != wanted.get(name, 0)}


def _all_reported(view: View) -> bool:
    """Say whether the plant reports every unit, so that what runs is known and not just commanded."""
    units, known = (unit for unit in view.plant.units if unit.count), view.reported.keys()
    return all(unit.name in known or (unit.machines and known >= set(unit.machines)) for unit in units)


def _by_products(view: View) -> dict[Medium, list[str]]:
    """By medium, the commanded types that give it beside their own."""
    running = [unit for unit in view.plant.units if view.setpoints and view.setpoints.units.get(unit.name)]
    return {m: [unit.name for unit in running if unit.medium is not m and unit.gives(m)] for m in Medium}


def _meters(view: View) -> dict[str, Any]:
    now_kw = {column: load.value for column, load in view.measured.loads.items()}
    step_end = view.plant.grid.step_start(view.now) + view.plant.grid.step
    return {
        "load_charts": load_trend_charts(view.load_trend, view.plant, now_kw) if view.load_trend else {},
        "out_now": {order.unit for order in view.outages if order.start < step_end},
        "burns_gas": view.plant.contracts.min_gas or any(unit.takes(GAS) for unit in view.plant.units),
        "trades_off": view.plant.paper_form or view.rules.objective is Objective.COMPROMISE,
    }


def _gas(view: View) -> dict[str, Any]:
    """What the contract's pace asks for by now, in the month and in the year."""
    contract, zone, first = view.plant.contracts.min_gas, view.plant.zone, view.gas.year_start
    if contract is None:
        return {}
    today = day_of(view.now, zone)
    start, end = day_start(today, zone), day_start(today + DAY, zone)
    today_m3 = contract.annual_m3 * contract.day_share(today) * ((view.now - start) / (end - start))
    year_m3 = contract.annual_m3 * sum(contract.day_share(first + n * DAY) for n in range((today - first).days))
    tally = {"Tally": [day.m3 for day in view.gas_days if day.day < today]}
    return {
        "month_pace_m3": contract.on_pace_m3(today) + today_m3,
        "year_pace_m3": year_m3 + today_m3,
        "year_chart": cumulative_gas_chart(first, (first.replace(year=first.year + 1) - first).days, tally, contract),
    }
