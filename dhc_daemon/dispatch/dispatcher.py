"""The dispatcher: messages and the time go in, views and jobs come out.

One thread owns it. Each call that takes `now` brings everything up to that time and stores what changed, so a missed
step, a restart and a jump of the clock are all the same case. After any call, start `jobs` and publish the `view`.
"""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain
from uuid import uuid4

from dhc_daemon import solver
from dhc_daemon.dispatch.control import alarms
from dhc_daemon.dispatch.control.load_tracking import LoadTracker
from dhc_daemon.dispatch.control.setpoints import SetpointController
from dhc_daemon.dispatch.forecasting.forecaster import Forecaster
from dhc_daemon.dispatch.forecasting.job import ForecastOutcome
from dhc_daemon.dispatch.forecasting.settings import ForecastingSettings
from dhc_daemon.dispatch.gas import year
from dhc_daemon.dispatch.gas.seen_days import SeenDays
from dhc_daemon.dispatch.planning.active_plan import ActivePlan
from dhc_daemon.dispatch.planning.expected_loads import ExpectedLoads
from dhc_daemon.dispatch.planning.horizon import Horizon, StudyEnd
from dhc_daemon.dispatch.planning.inputs import Cause
from dhc_daemon.dispatch.planning.jobs import GasOutlook, Job, JobOutcome, Planner, Prover
from dhc_daemon.dispatch.planning.scheduler import CheckedStep, PlanScheduler
from dhc_daemon.dispatch.reporter import Reporter
from dhc_daemon.dispatch.state.clock import ClockMonitor
from dhc_daemon.dispatch.state.forecasts.intake import ForecastIntake
from dhc_daemon.dispatch.state.forecasts.merged import MergedForecasts
from dhc_daemon.dispatch.state.journal import Journal
from dhc_daemon.dispatch.state.measurements.meters import Measurements
from dhc_daemon.dispatch.state.restore import ORIGIN_KEY
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import Change, Received, Store
from dhc_daemon.dispatch.state.tally.ledger import GasLedger
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.dispatch.state.units.tracker import UnitTracker
from dhc_daemon.dispatch.state.units.trips import CommandPath
from dhc_daemon.dispatch.view import View
from dhc_daemon.documents import messages
from dhc_daemon.documents.alarms import Alarm, AlarmCode
from dhc_daemon.documents.messages import Message, Reply, RequestId, Setpoints
from dhc_daemon.documents.records import STATUS
from dhc_daemon.documents.status import STATUS_KEY
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import wall_time
from dhc_daemon.model.plant import Plant

POLL = timedelta(seconds=2)
"""How often the stored levels are read, and a store that failed is tried again."""
STATUS_EVERY = timedelta(minutes=2)
INSTANT = timedelta(milliseconds=1)


class Dispatcher:
    def __init__(
        self,
        plant: Plant,
        rules: Rules,
        store: Store,
        now: datetime,
        *,
        forecasting: ForecastingSettings | None = None,
        planner: Planner = solver.solve,
        prover: Prover = solver.prove,
        gas_outlook: GasOutlook = year.outlook,
        running_before: Counts | None = None,
        end: StudyEnd | None = None,
    ) -> None:
        """Go on from what the store holds. Raise `StoreError` if that cannot be read.

        `running_before` is what ran in the step before `now`, for a store that does not know.
        """
        rules.check_against(plant)
        self._plant, self._rules = plant, rules
        self._journal = journal = Journal(store, now)
        self._forecasts = MergedForecasts(journal, plant, rules.retired_columns)
        self._intake = ForecastIntake(journal, self._forecasts, rules)
        self._ledger = GasLedger(journal, plant)
        self._units = UnitTracker(journal, plant, rules)
        self._expected = expected = ExpectedLoads(journal, plant, lambda day: self._forecaster.expected(day))
        self._measurements = measured = Measurements(journal, plant, rules, expected.forecast_at)
        forecasting = forecasting or ForecastingSettings()
        self._forecaster: Forecaster = Forecaster(journal, plant, rules, forecasting, self._forecasts, measured.means)
        self._load_tracker = LoadTracker(plant, rules, measured.loads, expected)
        self._active = ActivePlan(journal, plant)
        self._horizon = Horizon(plant, rules, journal, expected, self._units, self._ledger, measured, self._active, end)
        seen = SeenDays(journal, expected.uncorrected, self._ledger)
        self._scheduler = PlanScheduler(self._horizon, self._active, seen, planner, prover, gas_outlook)
        self._controller = SetpointController(journal, self._units, rules.mode)
        inputs = self._intake, self._forecaster, expected, self._ledger, self._units, measured
        self._reporter = Reporter(*inputs, self._active, self._horizon, self._scheduler, self._controller)

        status = journal.read(STATUS_KEY, STATUS.read).get("")
        stopped_at = status.at if status else now
        self._clock = ClockMonitor(journal, max(stopped_at, now))
        self._command_path = CommandPath(timedelta(seconds=rules.trip_grace_s), now - stopped_at, now)
        self._alarms: tuple[Alarm, ...] = status.alarms if status else ()
        self._set_alarms: dict[AlarmCode, str | None] = {}
        self._polled_at = self._status_at = now
        self._view: View | None = None
        if running_before is not None:
            self._units.run_log.assume_before(plant, plant.grid.step_start(now), plant.named(running_before))
        if not journal.read(ORIGIN_KEY, str):
            journal.put(ORIGIN_KEY, f'"{uuid4()}"')
        journal.dirty = True
        self.tick(now)

    @property
    def now(self) -> datetime:
        """The time that the last call brought everything up to."""
        return self._clock.now

    def receive(self, message: Message, source: str, now: datetime) -> Reply:
        """Apply and store a message. `source` names its way in for the history, such as "mqtt"."""
        now = self._set_clock(now)
        entry, is_news = self._take(message, source, now)
        self._advance(now, retry_store=is_news)
        if (reply := entry.reply).status == "ok" and self._journal.failure:
            text = f"{self._journal.failure} The message is in force, but a restart would lose it."
            reply = Reply(status="error", error=text, id=message.id, in_memory_only=True)
            if is_news:
                self._journal.record(replace(entry, reply=reply))
        return reply

    def refuse(self, topic: str, error: str, source: str, now: datetime, id: RequestId | None = None) -> Reply:
        """Record a payload that could not be read as a message."""
        now, reply = self._set_clock(now), Reply(status="error", error=error, id=id)
        self._journal.record(Received(at=now, source=source, topic=topic, payload={}, reply=reply))
        self._advance(now)
        return reply

    def tick(self, now: datetime) -> None:
        """Let time pass. Call it at `next_due`, and every few seconds besides. Calling it again changes nothing."""
        self._advance(self._set_clock(now))

    def next_due(self, now: datetime) -> datetime:
        """Return the next time for a tick: the next step's start at the latest. It may be under a second away."""
        graces = (mismatch.due + INSTANT for mismatch in self._units.feedback.mismatches(now))
        times = (self._plant.grid.step_start(now) + self._plant.grid.step, *graces, *self._scheduler.deadlines(now))
        return min(time for time in times if time and time > now)

    def jobs(self, now: datetime) -> list[Job]:
        """Return the work to start now. Run each job beside the owning thread, and pass its outcome to `finish`.

        One is wanted at a time, but one that was stopped may take a while to end. No job may queue behind it.
        """
        self._catch_up(now)
        return self._due_jobs(self._clock.now)

    def finish(self, outcome: JobOutcome, now: datetime) -> None:
        """Put a job's forecast, plan or bound in force, unless events have overtaken it."""
        now = self._set_clock(now)
        self._finish(outcome, now)
        self._advance(now)

    def settle(self, now: datetime) -> None:
        """Tick, and run all jobs on this thread while time stands still. For studies and tests."""
        self._catch_up(now)
        while jobs := self._due_jobs(self._clock.now, at_once=True):
            for job in jobs:
                self.finish(job.run(), now)

    def decide(self, arrived: Iterable[Message], now: datetime) -> Setpoints | None:
        """Take messages that came together, and return the setpoints as if solves took no time. For studies.

        Raise `InputError` if a message is refused.
        """
        now = self._set_clock(now)
        for message in arrived:
            if error := self._take(message, "study", now)[0].reply.error:
                raise InputError(f"the daemon refused {message.topic} at {shown(now, self._plant.zone)}: {error}")
        self._update(now)
        while jobs := self._due_jobs(now, at_once=True):
            for job in jobs:
                self._finish(job.run(), now)
            self._update(now)
        self._command(now)
        self._commit(now, retry=True)
        return self._controller.setpoints

    def change_plant(self, plant: Plant, now: datetime) -> None:
        """Plan for another plant from now on. Past steps keep the unit types that they were published with."""
        self._rules.check_against(plant)
        now = self._set_clock(now)
        self._plant = self._horizon.plant = plant
        meters = self._measurements, self._load_tracker
        for part in (self._forecasts, self._expected, self._ledger, self._units, *meters, self._forecaster):
            part.change_plant(plant)
        self._advance(now)

    def set_alarm(self, code: AlarmCode, message: str | None, now: datetime) -> None:
        """Raise an alarm for what only the caller can see, or clear it with None. A restart clears it too."""
        self._set_alarms[code] = message
        self.tick(now)

    def unsaved(self) -> Change:
        """Return all that is not yet committed to the store, for a dispatcher that takes over."""
        return self._journal.unsaved()

    def view(self) -> View:
        """Return the state as of the last call."""
        if self._view is None:
            self._view = self._reporter.view(self._clock.now, self._alarms, stored=not self._journal.dirty)
        return self._view

    def _due_jobs(self, now: datetime, *, at_once: bool = False) -> list[Job]:
        """A forecast that is due goes first, so that the step is not planned twice."""
        if job := self._forecaster.job(now, self._horizon.spans):
            return [job]
        return [] if self._forecaster.is_awaited(now) else self._scheduler.jobs(now, at_once=at_once)

    def _finish(self, outcome: JobOutcome, now: datetime) -> None:
        if isinstance(outcome, ForecastOutcome):
            self._forecaster.finish(outcome)
        else:
            self._scheduler.finish(outcome, now)

    def _take(self, message: Message, source: str, now: datetime) -> tuple[Received, bool]:
        """Apply a message. Return its line for the history, and whether that is recorded."""
        reply, is_news = Reply(id=message.id), True
        try:
            if isinstance(message, messages.Measurement):
                warnings, is_news = self._measurements.read(message, now)
                reply = Reply(id=message.id, warnings=warnings)
            elif isinstance(message, messages.History):
                reply = Reply(id=message.id, warnings=self._forecaster.add_history(message, now))
            else:
                is_news = self._apply(message, now)
        except InputError as error:
            reply = Reply(status="error", error=str(error), id=message.id)
        entry = Received(at=now, source=source, topic=message.topic, payload=message.summary(), reply=reply)
        if is_news:
            self._journal.record(entry)
        return entry, is_news

    def _apply(self, message: Message, now: datetime) -> bool:
        """Apply a message, and return whether it belongs in the history. One that is refused changes nothing."""
        match message:
            case messages.Forecast():
                self._intake.take(message, self._plant, now)
                self._forecaster.note_forecast(message)
                self._scheduler.debounce.note_forecast(now)
            case messages.GasReading():
                self._ledger.read(message, now)
            case messages.UnitsReading():
                return self._units.feedback.read(message, self._plant, now)
            case messages.ReferenceRequest():
                self._journal.set_reference(message.reference)
            case messages.GasRequest():
                self._ledger.correct(message, now)
                self._horizon.invalidate_plans(Cause.CORRECTION)
            case messages.PeakRequest():
                self._measurements.power.correct(message, now)
                self._horizon.invalidate_plans(Cause.PEAK_CORRECTION)
            case messages.OutageRequest():
                self._units.place_outage(message, now)
            case messages.MustRunRequest():
                self._units.must_runs.place(message, self._plant, now)
            case messages.ReplanRequest():
                self._horizon.invalidate_plans(Cause.REQUEST)
            case _:
                raise TypeError(f"no rule takes a {type(message).__name__}")
        return True

    def _set_clock(self, now: datetime) -> datetime:
        """Take the caller's time, deal with a jump, and return the time to work with."""
        before = self._clock.now
        if self._clock.set(now, self._plant.zone):
            self._horizon.invalidate_plans(Cause.CLOCK)
            if now > before:
                self._intake.retry_early_ones(self._plant, self._clock.now)
            else:
                self._units.follow_clock_back(before, self._clock.now)
        return self._clock.now

    def _catch_up(self, now: datetime) -> None:
        if now != self._clock.now:
            self.tick(now)

    def _advance(self, now: datetime, *, retry_store: bool = False) -> None:
        """Bring the plan, the setpoints and the store up to now, in that order."""
        if polling := abs(now - self._polled_at) >= POLL:
            self._polled_at = now
            self._journal.reread_reference()
        self._update(now)
        self._command(now)
        self._commit(now, retry=retry_store or polling)

    def _update(self, now: datetime) -> None:
        """Bring the units, the expected loads and the planning requests up to now."""
        self._view = None
        is_cut = bool(self._set_alarms.get(AlarmCode.BROKER_DISCONNECTED))
        self._units.update(now, self._command_path.obeyed_by(now, is_cut=is_cut))
        self._forecaster.update(now)
        is_new_step = self._units.run_log.commanded(self._plant.grid.step_start(now)) is None
        self._load_tracker.update(now, before_hourly_plan=is_new_step and self._horizon.routine_plan_is_due(now))
        self._scheduler.refresh(now)
        if (running := self._scheduler.running_request(now)) and self._load_tracker.react(running):
            self._scheduler.refresh(now)

    def _command(self, now: datetime) -> None:
        """Replace the setpoints by a checked set. While there is none, the last set stays as long as it is valid."""
        scheduler, controller = self._scheduler, self._controller
        held = controller.still_valid(self._plant, now) if scheduler.running_request(now) else None
        if checked := scheduler.check_running_step(now, held.plan_id if held else None):
            if setpoints := controller.issue(checked, now):
                self._record(setpoints, checked, now)
                scheduler.refresh(now)
        elif controller.setpoints and not held:
            controller.withdraw()

    def _record(self, setpoints: Setpoints, checked: CheckedStep, now: datetime) -> None:
        """Write new setpoints to the estimates of gas, levels and import, and to the history."""
        step, grid = checked.request.first.time, self._plant.grid
        planned = checked.segment.steps[step]
        self._ledger.note_setpoints(now, step + grid.step, planned.gas_m3 / grid.step_h)
        flows_kw = {name: tank.flow_kw for name, tank in planned.tanks.items()}
        self._measurements.note_setpoints(now, flows_kw, planned.import_kw)
        self._journal.record(self._reporter.published(setpoints, checked, now))

    def _commit(self, now: datetime, *, retry: bool) -> None:
        """Work out the alarms, and store all that has changed. A store that has failed is tried only on `retry`."""
        journal, wall, before = self._journal, wall_time(now, self._plant.zone), self._alarms
        conditions = self._alarm_conditions(now)
        if retry or not journal.failure:
            self._alarms = alarms.active_alarms(conditions, before, wall)
            if journal.dirty or self._alarms != before or abs(now - self._status_at) >= STATUS_EVERY:
                journal.put(STATUS_KEY, STATUS.write(self._reporter.status(now, self._alarms)))
                self._status_at = now
            journal.commit()
        if journal.failure:
            conditions[AlarmCode.STORE_FAILED] = f"{journal.failure} Dispatch goes on from memory."
            self._alarms = alarms.active_alarms(conditions, before, wall)

    def _alarm_conditions(self, now: datetime) -> dict[AlarmCode, str | None]:
        plant, rules, days = self._plant, self._rules, self._horizon.due_days(now)
        refusal = self._intake.refusal.get()
        conditions = chain(
            alarms.plan_conditions(plant, self._scheduler, self._controller.setpoints is not None, now),
            alarms.forecast_conditions(plant, rules, self._forecasts, self._expected.uncorrected, days, refusal, now),
            self._forecaster.conditions(now),
            alarms.unit_conditions(plant, rules, self._units, now),
            alarms.gas_conditions(plant, rules, self._ledger, self._units.run_log, now),
            self._measurements.conditions(now),
            alarms.host_conditions(self._clock.last_jump.get(), self._journal.unreadable.values(), now),
        )
        return dict(conditions) | {code: message for code, message in self._set_alarms.items() if message}
