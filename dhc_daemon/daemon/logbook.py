"""The log: one line for each thing that an operator would ask about."""

import logging
import time

from dhc_daemon.dispatch.view import View
from dhc_daemon.documents.messages import Setpoints
from dhc_daemon.report.terminal_facts import counts, printable

log = logging.getLogger(__name__)

MOST_COMPLAINTS_A_MINUTE = 30


class Logbook:
    def __init__(self) -> None:
        self._alarms: set[str] = set()
        self._plans: set[str] = set()
        self._setpoints: tuple[object, ...] | None = None
        self._complaints: set[str] = set()
        self._minute = 0

    def note(self, view: View) -> None:
        """Log the plans, setpoints and alarms that changed since the last view."""
        days = [day for day in (view.today, view.tomorrow) if day]
        for day in days:
            if (plan := day.plan).id not in self._plans:
                cost = f"{plan.totals.cost:,.0f} {plan.currency}".strip()
                log.info("Plan %s for %s (%s): %s, %s", plan.id, plan.date, day.cause, plan.status, cost)
        self._plans = {day.plan.id for day in days}
        self._note_setpoints(view.setpoints)
        for alarm in view.alarms:
            if alarm.code not in self._alarms:
                level = logging.ERROR if alarm.severity == "critical" else logging.WARNING
                log.log(level, "Alarm %s: %s", alarm.code, alarm.message)
        active = {alarm.code for alarm in view.alarms}
        for code in sorted(self._alarms - active):
            log.info("Alarm %s has cleared", code)
        self._alarms = active

    def complain(self, message: str) -> None:
        """Log a warning, unless it was logged in this minute or there have been too many."""
        if (minute := int(time.monotonic() // 60)) != self._minute:
            self._minute, self._complaints = minute, set()
        if message not in self._complaints and len(self._complaints) < MOST_COMPLAINTS_A_MINUTE:
            self._complaints.add(message)
            log.warning("%s", printable(message))

    def _note_setpoints(self, setpoints: Setpoints | None) -> None:
        summary = (setpoints.valid_from, setpoints.units, setpoints.machines) if setpoints else None
        if setpoints and summary != self._setpoints:
            running = counts(setpoints.units)
            if machines := [name for name, on in setpoints.machines.items() if on]:
                running += f" ({', '.join(machines)})"
            kind = "Setpoints" if setpoints.mode == "auto" else "Advice"
            log.info("%s for %s: %s", kind, f"{setpoints.valid_from:%Y-%m-%d %H:%M}", running)
        self._setpoints = summary
