"""The conditions behind the alarms. Each is worked out afresh from the state, so it clears by itself."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta

from dhc_daemon.dispatch.planning.scheduler import PlanScheduler
from dhc_daemon.dispatch.state.forecasts.merged import ExpectedLoad, MergedForecasts
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.tally.ledger import GasLedger
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.dispatch.state.units.feedback import Mismatch
from dhc_daemon.dispatch.state.units.orders import sizes
from dhc_daemon.dispatch.state.units.run_log import RunLog
from dhc_daemon.dispatch.state.units.tracker import UnitTracker
from dhc_daemon.documents.alarms import Alarm, AlarmCode
from dhc_daemon.documents.records import Incident, UnreadableRecord
from dhc_daemon.model.parts.carriers import GAS
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_start
from dhc_daemon.model.plant import Plant

Conditions = Iterator[tuple[AlarmCode, str | None]]
"""Codes with their messages. An alarm whose message is None is not active."""

GAS_DOUBT_SHOWN = 6 * HOUR
UNREADABLE_SHOWN = 7 * DAY
FEEDBACK_GIVEN_UP = 7 * DAY
"""Unit feedback is optional. After this long a site is taken to have stopped sending it."""
MOST_NAMED = 10


def active_alarms(
    messages: Mapping[AlarmCode, str | None], before: Iterable[Alarm], now: datetime
) -> tuple[Alarm, ...]:
    """Return the alarms that have a message, the critical ones first. One that was active before keeps its start."""
    since = {alarm.code: min(alarm.since, now) for alarm in before}
    alarms = (
        Alarm(code=code.value, severity=code.severity, since=since.get(code, now), message=message)
        for code in AlarmCode
        if (message := messages.get(code))
    )
    return tuple(sorted(alarms, key=lambda alarm: alarm.severity != "critical"))


def plan_conditions(plant: Plant, scheduler: PlanScheduler, has_setpoints: bool, now: datetime) -> Conditions:
    step = plant.grid.step_start(now)
    if not has_setpoints:
        why = "its plan is being made" if scheduler.running_request(now) else "it has no forecast and no fallback"
        span = "hour" if plant.grid.step == HOUR else "step"
        yield AlarmCode.NO_SETPOINTS, f"The {span} from {shown(step, plant.zone)} has no setpoints: {why}."
    segments = [request.active for request in scheduler.requests if request.active]
    firm_end = day_start(scheduler.requests[0].firm_until + DAY, plant.zone) if segments else step
    warnings = (warning for segment in segments for warning in segment.plan.warnings)
    if unserved := [w for w in warnings if w.code == "unserved_load" and w.time and step <= w.time < firm_end]:
        times, worst, rest = {w.time for w in unserved if w.time}, max(unserved, key=lambda w: w.kw or 0.0), ""
        if len(times) > 1 and worst.time:
            end = shown(max(times) + plant.grid.step, plant.zone)
            span = f"{len(times) * plant.grid.step_h:g} h between then and {end}"
            rest = f" Load is unserved for {span}, at worst {worst.kw:,.0f} kW at {shown(worst.time, plant.zone)}."
        day = f"{unserved[0].time:%Y-%m-%d} "
        yield AlarmCode.UNSERVED_LOAD, f"{day}{unserved[0].message.removeprefix(day)}.{rest}"
    if failure := scheduler.backoff.failure:
        yield AlarmCode.SOLVE_FAILED, f"{failure} The active plan holds, repaired where it must be."
    if segments:
        yield AlarmCode.GAS_CONTRACT_AT_RISK, segments[0].gas_warning


def forecast_conditions(
    plant: Plant,
    rules: Rules,
    forecasts: MergedForecasts,
    expected_of: Callable[[date], Mapping[datetime, ExpectedLoad]],
    days: Sequence[date],
    refusal: Incident | None,
    now: datetime,
) -> Conditions:
    """`days` are those that are due for a plan."""
    grid, step, stale_after = plant.grid, plant.grid.step_start(now), rules.stale_after_h * HOUR
    by_day = ((expected_of(day), grid.steps_of(day)) for day in days)
    due = {time: expected.get(time) for expected, times in by_day for time in times if time >= step}

    def gap(times: Sequence[datetime]) -> str:
        lacking, hours = " and ".join(forecasts.lacking(times[0])) or "loads", len(times) * grid.step_h
        return f"No forecast gives {lacking} for {shown(times[0], grid.zone)}; {hours:g} h in all lack a forecast."

    if missing := [time for time, expected in due.items() if expected is None]:
        yield AlarmCode.FORECAST_MISSING, f"{gap(missing)} No earlier day can stand in, so they get no setpoints."
    if borrowed := {time: e.fallback for time, e in due.items() if e and e.fallback}:
        yield AlarmCode.FORECAST_FALLBACK, f"{gap(list(borrowed))} They take {borrowed[min(borrowed)]}."
    oldest = min((e.issued_at for e in due.values() if e and not e.fallback), default=now)
    if now - oldest >= stale_after:
        age = f"{rules.stale_after_h:g} h or more ago"
        yield AlarmCode.FORECAST_STALE, f"A forecast in use was issued at {shown(oldest, grid.zone)}, {age}."
    if carried := [time for time, expected in due.items() if expected and expected.temperature_carried_on]:
        text = f"No forecast gives outdoor_c from {shown(carried[0], grid.zone)}. Its recent pattern is carried on."
        yield AlarmCode.TEMPERATURE_MISSING, text
    yield AlarmCode.FORECAST_IMPLAUSIBLE, _if_recent(refusal, stale_after, now)


def unit_conditions(plant: Plant, rules: Rules, units: UnitTracker, now: datetime) -> Conditions:
    step, known = plant.grid.step_start(now), sizes(plant)
    if trips := [u if known[u] == 1 else f"{n} of {u}" for u, n in sorted(units.trips.counts.items()) if u in known]:
        until = "Counted as out until seen running, or cleared by an outage with count 0."
        yield AlarmCode.UNIT_TRIPPED, f"Commanded on, but stayed off: {_listed(trips)}. {until}"
    orders = (*units.out_of_service(step), *units.must_runs.open(step))
    if orphans := sorted({order.unit for order in orders} - known.keys() - {tank.name for tank in plant.tanks}):
        what = f"An outage or a must-run names {_listed(orphans)}, which the plant no longer has"
        yield AlarmCode.ORDER_ORPHANED, f"{what}. It holds back nothing."
    mismatches = [mismatch for mismatch in units.feedback.mismatches(now) if not mismatch.under_way]
    if differences := [_difference(mismatch, known.get(mismatch.name, 0)) for mismatch in mismatches]:
        told = "setpoints" if rules.mode == "auto" else "advice"
        yield AlarmCode.UNITS_MISMATCH, f"The plant differs from the {told}: {_listed(differences, '; ')}."
    stale_after = rules.meter_stale_after_h * HOUR
    if (last := units.feedback.last_at) and stale_after < now - last < stale_after + FEEDBACK_GIVEN_UP:
        yield AlarmCode.UNITS_STALE, f"No unit feedback since {shown(last, plant.zone)}. Setpoints are taken as obeyed."


def gas_conditions(plant: Plant, rules: Rules, ledger: GasLedger, run_log: RunLog, now: datetime) -> Conditions:
    since, last = now - rules.meter_stale_after_h * HOUR, ledger.meter.last_mark_at
    if last and last < since:
        text = f"No usable gas reading since {shown(last, plant.zone)}. Gas since is estimated."
        yield AlarmCode.GAS_METER_STALE, text
    elif ledger.meter.stands_still(since) and _burnt_gas_throughout(plant, run_log, since, now):
        span = f"{rules.meter_stale_after_h:g} h"
        yield AlarmCode.GAS_METER_STALE, f"The gas meter's total has not moved for {span}, though boilers ran."
    yield AlarmCode.GAS_METER_JUMP, _if_recent(ledger.doubt.get(), GAS_DOUBT_SHOWN, now)


def host_conditions(clock_jump: Incident | None, unreadable: Iterable[UnreadableRecord], now: datetime) -> Conditions:
    yield AlarmCode.CLOCK_JUMPED, _if_recent(clock_jump, HOUR, now)
    if keys := sorted({record.key for record in unreadable if abs(now - record.found_at) < UNREADABLE_SHOWN}):
        what = f"Stored records cannot be read: {_listed(keys)}"
        yield AlarmCode.RECORD_UNREADABLE, f"{what}. They are kept, and dispatch goes on without them."


def _if_recent(incident: Incident | None, span: timedelta, now: datetime) -> str | None:
    return incident.message if incident and abs(now - incident.at) < span else None


def _difference(mismatch: Mismatch, size: int) -> str:
    if size == 1:
        return f"{mismatch.name} is {'on, not off' if mismatch.reported else 'off, not on'}"
    return f"{mismatch.reported} of {mismatch.name} run, not {mismatch.commanded}"


def _burnt_gas_throughout(plant: Plant, run_log: RunLog, start: datetime, end: datetime) -> bool:
    """Return whether some unit that burns gas ran in every step between two times."""
    burners = [unit.name for unit in plant.units if unit.takes(GAS)]
    first, length = plant.grid.step_start(start), plant.grid.step
    runs = (run_log.at(first + n * length) for n in range((end - first) // length + 1))
    return all(run and any(run.ran.get(name) for name in burners) for run in runs)


def _listed(items: Sequence[str], between: str = ", ") -> str:
    more = len(items) - MOST_NAMED
    return between.join(items[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
