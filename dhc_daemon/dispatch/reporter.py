"""Reports the dispatcher's state: as the view, as the stored status, and as lines of the history."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime

from dhc_daemon.dispatch.control.setpoints import SetpointController
from dhc_daemon.dispatch.forecasting.forecaster import Forecaster
from dhc_daemon.dispatch.planning.active_plan import ActivePlan
from dhc_daemon.dispatch.planning.expected_loads import ExpectedLoads
from dhc_daemon.dispatch.planning.horizon import Horizon
from dhc_daemon.dispatch.planning.scheduler import CheckedStep, PlanScheduler
from dhc_daemon.dispatch.state.forecasts.intake import ForecastIntake
from dhc_daemon.dispatch.state.forecasts.merged import ExpectedLoad
from dhc_daemon.dispatch.state.measurements.meters import LoadTrend, Measurements
from dhc_daemon.dispatch.state.store import Published
from dhc_daemon.dispatch.state.tally.ledger import GasLedger
from dhc_daemon.dispatch.state.units.tracker import UnitTracker
from dhc_daemon.dispatch.view import DayView, View
from dhc_daemon.documents.alarms import Alarm
from dhc_daemon.documents.messages import GasReport, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.status import DaemonStatus, HorizonSummary
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start, days_between, wall_time
from dhc_daemon.model.problem import Problem


@dataclass(frozen=True)
class Reporter:
    """It reads the dispatcher's parts, and changes none of them."""

    intake: ForecastIntake
    forecaster: Forecaster
    expected: ExpectedLoads
    ledger: GasLedger
    units: UnitTracker
    measurements: Measurements
    active: ActivePlan
    horizon: Horizon
    scheduler: PlanScheduler
    controller: SetpointController

    def view(self, now: datetime, alarms: tuple[Alarm, ...], *, stored: bool) -> View:
        plant, units, gas_today = self.horizon.plant, self.units, self.ledger.today(now)
        step, running = plant.grid.step_start(now), self.scheduler.running_request(now)
        return View(
            now=now,
            plant=plant,
            rules=self.horizon.rules,
            reference=self.horizon.reference,
            setpoints=self.controller.setpoints,
            today=DayView.of(self.scheduler.requests, gas_today.day),
            tomorrow=DayView.of(self.scheduler.requests, gas_today.day + DAY),
            horizon=self._rolling_plan(now),
            planned_load=running.first.load if running else None,
            gas=self._gas_report(now),
            gas_days=(*self.ledger.before(gas_today.day).days, gas_today),
            alarms=alarms,
            outages=units.out_of_service(step),
            must_runs=units.must_runs.open(step),
            reported=units.feedback.reported(now),
            measured=self.measurements.report(now),
            load_trend=self._load_trend(now),
            forecast_errors=self.forecaster.errors(now),
            machine_hours={name: machine.hours(now) for name, machine in self.controller.fleet.machines.items()},
            solving=self.scheduler.solving(now),
            stored=stored,
            last_forecast_at=self.intake.last_at,
            last_gas_reading_at=self.ledger.meter.last_reading_at,
            last_units_reading_at=units.feedback.last_at,
            last_plan_at=self.active.last_made_at,
        )

    def status(self, now: datetime, alarms: tuple[Alarm, ...]) -> DaemonStatus:
        plant = self.horizon.plant
        step = plant.grid.step_start(now)
        return DaemonStatus(
            at=wall_time(now, plant.zone),
            plant=plant.name,
            mode=self.horizon.rules.mode,
            setpoints=self.controller.setpoints,
            gas=self._gas_report(now),
            reference=self.horizon.reference,
            alarms=alarms,
            outages=self.units.out_of_service(step),
            must_runs=self.units.must_runs.open(step),
            measured=self.measurements.report(now),
            ahead=HorizonSummary.of(self._rolling_plan(now)),
        )

    def published(self, setpoints: Setpoints, checked: CheckedStep, now: datetime) -> Published:
        """Return the history's line for new setpoints, with all that they rest on."""
        step, segment = checked.request.first, checked.segment
        expected, orders = self.expected.of(step.day)[step.time], self.units.availability(step.time)
        load = (segment.inputs.step_at(step.time) or step).load
        return Published(
            at=now,
            setpoints=setpoints,
            cause=segment.cause,
            load=load,
            issued_at=expected.issued_at if load == expected.load else None,
            fallback=step.time in segment.inputs.fallback,
            gas=self._gas_report(now),
            reference=segment.inputs.reference,
            out=dict(Counter(orders.outages) + Counter(orders.trips)),
            must_run=orders.must_runs,
            plant=self.horizon.plant,
            problem=_first_day(replace(checked.request.problem, gas_discount=segment.plan.min_gas.discount)),
        )

    def _gas_report(self, now: datetime) -> GasReport:
        plant = self.horizon.plant
        segment = self.active.segment_of(day_of(now, plant.zone))
        if segment is None or plant.contracts.min_gas is None:
            return self.ledger.report(now, None, 0.0)
        return self.ledger.report(now, segment.projected_m3, segment.plan.min_gas.discount)

    def _load_trend(self, now: datetime) -> LoadTrend | None:
        """Return the loads of the day before now and the day after it. None for a site that measures none."""
        if self.measurements.loads.last_at is None:
            return None
        grid, measured = self.horizon.plant.grid, self.measurements.loads.history(now, DAY)
        forecast: list[ExpectedLoad | None] = []
        days = days_between(day_of(measured.start, grid.zone), day_of(measured.end + DAY, grid.zone))
        for day in days:
            forecast += map(self.expected.uncorrected(day).get, grid.steps_of(day))
        first = (measured.start - day_start(days[0], grid.zone)) // grid.step
        shown = forecast[first:][: 2 * len(measured)]
        return LoadTrend(measured, tuple(step.forecast if step else None for step in shown))

    def _rolling_plan(self, now: datetime) -> Plan | None:
        running = None if self.horizon.plant.paper_form else self.scheduler.running_request(now)
        return running.active.plan if running and running.active else None


def _first_day(problem: Problem) -> Problem:
    if problem.days == 1:
        return problem
    steps = tuple(step for step in problem.steps if step.day == problem.day)
    return replace(problem, steps=steps, gas_targets=problem.gas_targets[:1], end_levels_kwh=())
