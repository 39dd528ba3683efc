"""The conditions behind the alarms. Each is worked out afresh from the state, so it clears by itself."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime

from dhc_daemon.dispatch.alarms import Alarm, AlarmCode
from dhc_daemon.dispatch.messages import Setpoints
from dhc_daemon.dispatch.orders import sizes
from dhc_daemon.dispatch.planning.cycle import Planning
from dhc_daemon.dispatch.running.feedback import Mismatch
from dhc_daemon.dispatch.site import Site
from dhc_daemon.dispatch.times import shown
from dhc_daemon.model.parts.carriers import GAS
from dhc_daemon.model.parts.time_grid import DAY, HOUR, hour_start, hours_of

Condition = tuple[AlarmCode, str | None]

DOUBT_SHOWN = 6 * HOUR
FEEDBACK_GIVEN_UP = 7 * DAY
"""Unit feedback is optional. After this long a site is taken to have stopped sending it."""
MOST_NAMED = 10


def active(conditions: Mapping[AlarmCode, str | None], before: Iterable[Alarm], now: datetime) -> tuple[Alarm, ...]:
    """The gravest first. An alarm that was active keeps its start."""
    since = {alarm.code: min(alarm.since, now) for alarm in before}
    alarms = (
        Alarm(code=code.value, severity=code.severity, since=since.get(code, now), message=message)
        for code in AlarmCode
        if (message := conditions.get(code))
    )
    return tuple(sorted(alarms, key=lambda alarm: alarm.severity != "critical"))


def conditions(site: Site, planning: Planning, setpoints: Setpoints | None, now: datetime) -> Iterator[Condition]:
    hour = hour_start(now, site.plant.zone)
    if setpoints is None:
        has_load = planning.today is not None and planning.today.first == hour
        why = "its plan is being made" if has_load else "it has no forecast and no fallback"
        yield AlarmCode.NO_SETPOINTS, f"The hour from {shown(hour, site.plant.zone)} has no setpoints: {why}."
    yield from _of_plans(planning, hour)
    yield from _of_forecasts(site, planning, hour, now)
    yield from _of_units(site, hour, now)
    yield from _of_meters(site, now)


def _of_plans(planning: Planning, hour: datetime) -> Iterator[Condition]:
    standings = [brief.standing for brief in planning.briefs if brief.standing]
    warnings = (warning for standing in standings for warning in standing.plan.warnings)
    if unserved := [w for w in warnings if w.code == "unserved_load" and w.time and w.time >= hour]:
        more = len({warning.time for warning in unserved}) - 1
        rest = f" Load is unserved in {more} more h." if more else ""
        yield AlarmCode.UNSERVED_LOAD, f"{unserved[0].time:%Y-%m-%d} {unserved[0].message}.{rest}"
    if planning.pacing.failure:
        yield AlarmCode.SOLVE_FAILED, f"{planning.pacing.failure} The standing plan holds, repaired where it must be."
    if standings:
        yield AlarmCode.GAS_CONTRACT_AT_RISK, standings[0].gas_warning


def _of_forecasts(site: Site, planning: Planning, hour: datetime, now: datetime) -> Iterator[Condition]:
    zone, stale_after = site.plant.zone, site.rules.stale_after_h * HOUR
    days = planning.horizon.due_days(now)
    due = {time: site.forecasts.expected(day).get(time) for day in days for time in hours_of(day, zone) if time >= hour}

    def gap(times: Sequence[datetime]) -> str:
        lacking = " and ".join(site.forecasts.lacking(times[0])) or "loads"
        return f"No forecast gives {lacking} for {shown(times[0], zone)}; {len(times)} h in all are not covered."

    if missing := [time for time, expected in due.items() if expected is None]:
        yield AlarmCode.FORECAST_MISSING, f"{gap(missing)} With no covered day to fall back on, they get no setpoints."
    if borrowed := {time: e.fallback_day for time, e in due.items() if e and e.fallback_day}:
        yield AlarmCode.FORECAST_FALLBACK, f"{gap(list(borrowed))} They take the loads of {borrowed[min(borrowed)]}."
    oldest = min((e.issued_at for e in due.values() if e and not e.fallback_day), default=now)
    if now - oldest >= stale_after:
        age = f"{site.rules.stale_after_h:g} h or more ago"
        yield AlarmCode.FORECAST_STALE, f"A forecast in use was issued at {shown(oldest, zone)}, {age}."
    if refusal := site.intake.refusal.get():
        yield AlarmCode.FORECAST_IMPLAUSIBLE, refusal.message_within(stale_after, now)


def _of_units(site: Site, hour: datetime, now: datetime) -> Iterator[Condition]:
    orders = (*site.out_of_service(hour), *site.must_runs.open(hour))
    known = sizes(site.plant)
    if trips := [u if known[u] == 1 else f"{n} of {u}" for u, n in sorted(site.trips.counts.items()) if u in known]:
        until = "Counted as out until seen running, or cleared by an outage with count 0."
        yield AlarmCode.UNIT_TRIPPED, f"Commanded on, but stayed off: {_listed(trips)}. {until}"
    if orphans := sorted({order.unit for order in orders} - known.keys()):
        what = f"An outage or a must-run names {_listed(orphans)}, which the plant no longer has"
        yield AlarmCode.ORDER_ORPHANED, f"{what}. It holds back nothing."
    mismatches = [m for m in site.feedback.mismatches(now) if not m.under_way]
    if differences := [_difference(mismatch, known.get(mismatch.name, 0)) for mismatch in mismatches]:
        told = "setpoints" if site.rules.mode == "auto" else "advice"
        yield AlarmCode.UNITS_MISMATCH, f"The plant differs from the {told}: {_listed(differences, '; ')}."


def _difference(mismatch: Mismatch, size: int) -> str:
    if size == 1:
        return f"{mismatch.name} is {'on, not off' if mismatch.reported else 'off, not on'}"
    return f"{mismatch.reported} of {mismatch.name} run, not {mismatch.commanded}"


def _of_meters(site: Site, now: datetime) -> Iterator[Condition]:
    zone, stale_after = site.plant.zone, site.rules.meter_stale_after_h * HOUR
    if (last := site.feedback.last_at) and stale_after < now - last < stale_after + FEEDBACK_GIVEN_UP:
        yield AlarmCode.UNITS_STALE, f"No unit feedback since {shown(last, zone)}. Setpoints are taken as obeyed."
    if (last := site.ledger.meter.last_mark_at) and now - last > stale_after:
        yield AlarmCode.GAS_METER_STALE, f"No usable gas reading since {shown(last, zone)}. Gas since is estimated."
    elif site.ledger.meter.stands_still(now - stale_after) and _boilers_ran(site, now - stale_after, now):
        span = f"{site.rules.meter_stale_after_h:g} h"
        yield AlarmCode.GAS_METER_STALE, f"The gas meter's total has not moved for {span}, though boilers ran."
    if doubt := site.ledger.doubt.get():
        yield AlarmCode.GAS_METER_JUMP, doubt.message_within(DOUBT_SHOWN, now)


def _boilers_ran(site: Site, start: datetime, end: datetime) -> bool:
    """In every hour between."""
    boilers = [unit.name for unit in site.plant.units if unit.takes(GAS)]
    first = hour_start(start, site.plant.zone)
    runs = (site.log.at(first + n * HOUR) for n in range((end - first) // HOUR + 1))
    return all(run and any(run.ran.get(name) for name in boilers) for run in runs)


def _listed(items: Sequence[str], between: str = ", ") -> str:
    more = len(items) - MOST_NAMED
    return between.join(items[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
