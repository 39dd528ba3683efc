"""Makes the view."""

from dataclasses import replace
from datetime import datetime
from itertools import takewhile

from dhc_daemon.dispatch.alarms import Alarm
from dhc_daemon.dispatch.commands import Commands
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.cycle import Planning
from dhc_daemon.dispatch.site import Site
from dhc_daemon.dispatch.view import DayView, Status, View
from dhc_daemon.model.parts.time_grid import hour_start, wall_time
from dhc_daemon.model.step import schedule_of


def view_of(site: Site, planning: Planning, commands: Commands, alarms: tuple[Alarm, ...], now: datetime) -> View:
    hour, gas_today = hour_start(now, site.plant.zone), site.ledger.today(now)
    return View(
        now=now,
        plant=site.plant,
        rules=site.rules,
        reference=site.reference,
        setpoints=commands.setpoints,
        today=_day_view(planning.today),
        tomorrow=_day_view(planning.tomorrow),
        gas=site.gas_report(now),
        gas_days=(*site.ledger.before(gas_today.day).days, gas_today),
        alarms=alarms,
        outages=site.out_of_service(hour),
        must_runs=site.must_runs.open(hour),
        reported=site.feedback.reported(now),
        machine_hours={name: machine.hours(now) for name, machine in commands.fleet.machines.items()},
        solving=planning.solving(now),
        stored=not site.journal.has_news,
        last_forecast_at=site.intake.last_at,
        last_gas_reading_at=site.ledger.meter.last_reading_at,
        last_units_reading_at=site.feedback.last_at,
        last_plan_at=site.last_plan_at,
    )


def status_of(site: Site, commands: Commands, alarms: tuple[Alarm, ...], now: datetime) -> Status:
    hour = hour_start(now, site.plant.zone)
    return Status(
        at=wall_time(now, site.plant.zone),
        plant=site.plant.name,
        mode=site.rules.mode,
        setpoints=commands.setpoints,
        gas=site.gas_report(now),
        reference=site.reference,
        alarms=alarms,
        outages=site.out_of_service(hour),
        must_runs=site.must_runs.open(hour),
    )


def _day_view(brief: Brief | None) -> DayView | None:
    if brief is None or (standing := brief.standing) is None:
        return None
    planned = standing.counts(brief.problem.plant)
    if not (hours := tuple(takewhile(lambda hour: hour.time in planned, brief.problem.steps))):
        return None
    problem = replace(brief.problem, steps=hours, gas_discount=standing.plan.min_gas.discount)
    schedule = schedule_of(hour.clip(planned[hour.time]) if brief.cause else planned[hour.time] for hour in hours)
    return DayView(standing.plan, str(standing.cause), problem, schedule, brief)
