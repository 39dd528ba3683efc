"""Keeps the orders, the feedback, the trips and the two logs of the plant's units consistent with each other."""

from datetime import datetime

from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.units.availability import Availability
from dhc_daemon.dispatch.state.units.feedback import Feedback
from dhc_daemon.dispatch.state.units.orders import OrderBook, counts_during
from dhc_daemon.dispatch.state.units.run_log import RunLog
from dhc_daemon.dispatch.state.units.switch_log import SwitchLog
from dhc_daemon.dispatch.state.units.trips import Trips
from dhc_daemon.documents.messages import OutageRequest, Setpoints
from dhc_daemon.documents.records import MUST_RUNS, OUTAGES, StepRun
from dhc_daemon.documents.status import Order
from dhc_daemon.model.parts.time_grid import DAY
from dhc_daemon.model.plant import Plant


class UnitTracker:
    def __init__(self, journal: Journal, plant: Plant, rules: Rules) -> None:
        self.outages = OrderBook(journal, OUTAGES)
        self.must_runs = OrderBook(journal, MUST_RUNS)
        self.feedback = Feedback(journal, rules)
        self.trips = Trips(journal, self.feedback)
        self.run_log = RunLog(journal)
        self.switch_log = SwitchLog(journal, plant)
        self._mode = rules.mode
        self.change_plant(plant)

    def change_plant(self, plant: Plant) -> None:
        self._plant = plant
        self.feedback.forget_unknown_names(plant)
        self.switch_log.change_plant(plant)

    def place_outage(self, request: OutageRequest, now: datetime) -> None:
        """Add or clear an outage. It replaces or clears the unit's trip too."""
        clears_trip = not request.count and request.unit in self.trips.counts
        self.outages.place(request, self._plant, now, known=clears_trip)
        self.trips.replace_by(request, self._plant, now)

    def out_of_service(self, step: datetime) -> tuple[Order, ...]:
        """Return the outages from this step on, and the trips."""
        return self.outages.open(step) + self.trips.orders

    def availability(self, step: datetime) -> Availability:
        end = step + self._plant.grid.step
        outages, must_runs = (counts_during(book.open(step), step, end) for book in (self.outages, self.must_runs))
        return Availability(outages, self.trips.counts, must_runs)

    def update(self, now: datetime, obeyed_by: datetime | None) -> None:
        """Bring the trips and the logs up to date. Only a report from after `obeyed_by` can trip a unit."""
        plant, step = self._plant, self._plant.grid.step_start(now)
        outages = self.availability(step).outages
        self.trips.clear_running(plant, outages, now)
        self._log_switches(now)  # Before a trip renews its unit's grace.
        if obeyed_by and self._mode == "auto":
            self.trips.detect(plant, outages, obeyed_by, now)
        commanded = self.run_log.commanded(step)
        awaits_setpoints = commanded is None and bool(self.feedback.commands)
        if not awaits_setpoints and (running := self.feedback.running(plant, now)):
            self.run_log.note(plant, step, StepRun(running, commanded))

    def note_setpoints(self, setpoints: Setpoints, circumstances: str, now: datetime) -> None:
        """Log the setpoints that are in force. `circumstances` is a digest of what they were decided for."""
        plant, step, feedback = self._plant, setpoints.valid_from, self.feedback
        commands = {name: int(on) for name, on in setpoints.machines.items()} | setpoints.units
        self.switch_log.note_commands(feedback.commanded, commands, circumstances, now)
        feedback.note_commands(commands, setpoints.mode, now)
        self._log_switches(now)
        if (run := self.run_log.at(step)) and run.commanded is None:
            self.run_log.assume_before(plant, step, run.ran)
        self.run_log.note(plant, step, StepRun(feedback.running(plant, now), setpoints.units))

    def withdraw_setpoints(self) -> None:
        self.feedback.commands.clear()

    def follow_clock_back(self, before: datetime, now: datetime) -> None:
        """Move the logs with a clock that has jumped back. A jump of over a day is taken as a wrong clock."""
        if before - now <= DAY:
            self.run_log.shift(self._plant.grid.step_start(now) - self._plant.grid.step_start(before))
            self.switch_log.shift(now - before)

    def _log_switches(self, now: datetime) -> None:
        """Log what runs. In auto mode a command counts as obeyed until its grace is over, and a trip as a stop."""
        feedback = self.feedback
        counts = feedback.reported(now) | feedback.commanded
        if self._mode == "advisory":
            counts |= feedback.reported(now)
        else:
            differing = (m for m in feedback.mismatches(now) if m.name in self.trips.counts)
            counts |= {mismatch.name: mismatch.reported for mismatch in (*differing, *feedback.overdue(now))}
        self.switch_log.note_running(counts, feedback.commands, now)
