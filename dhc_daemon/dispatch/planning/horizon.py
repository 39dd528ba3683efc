"""The rolling horizon: which hours of today and tomorrow are to be planned, and from what."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from itertools import takewhile

from dhc_daemon.dispatch.forecasts.merged import Expected
from dhc_daemon.dispatch.orders import in_hour, must_run_by_type, out_by_type
from dhc_daemon.dispatch.planning.brief import Brief
from dhc_daemon.dispatch.planning.standing import Basis, Cause, Standing
from dhc_daemon.dispatch.running.run_log import counts_of
from dhc_daemon.dispatch.site import Site
from dhc_daemon.dispatch.tally.estimates import on_pace_m3_per_h
from dhc_daemon.dispatch.tally.ledger import year_start
from dhc_daemon.dispatch.view import Order
from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.problem import StoredStep
from dhc_daemon.model.goals import Goal
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start, hour_start, hours_of
from dhc_daemon.model.problem import Problem, problem_from
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Commitment, Step, make_step
from dhc_daemon.solver import Options


@dataclass(frozen=True)
class _Terms:
    """What a day's hours are made from."""

    expected: Mapping[datetime, Expected]
    outages: tuple[Order, ...]
    tripped: Mapping[str, int]
    must_runs: tuple[Order, ...]
    plant: str


class Horizon:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._made: dict[date, tuple[_Terms, tuple[Step, ...]]] = {}

    def day_ahead_at(self, today: date) -> datetime:
        return datetime.combine(today, self._site.rules.day_ahead_at, self._site.plant.zone).astimezone(UTC)

    def due_days(self, now: datetime) -> list[date]:
        """Today, and tomorrow once a forecast covers it or `day_ahead_at` has come."""
        zone = self._site.plant.zone
        today = day_of(now, zone)
        expected = self._site.forecasts.expected(today + DAY).values()
        covered = sum(hour.fallback_day is None for hour in expected) == len(hours_of(today + DAY, zone))
        return [today, today + DAY] if covered or now >= self.day_ahead_at(today) else [today]

    def today(self, now: datetime) -> Brief | None:
        """None if none of the hours left has a load."""
        site, plant = self._site, self._site.plant
        day, hour = day_of(now, plant.zone), hour_start(now, plant.zone)
        if not (hours := self._open_hours(day, hour)):
            return None
        first, tally = hours[0].time, site.ledger.before(day)
        history, run = site.log.history(plant, first), site.log.at(first)
        commanded = None if run is None or run.commanded is None else counts_of(plant, run.commanded)
        # Setpoints that went out at this very instant have not run yet.
        running = counts_of(plant, run.ran) if run and (commanded is None or now > first) else None
        if running and not (commanded or history):
            history = (running,)
        problem = self._problem(day, hours, history, tally.month_m3, site.ledger.on_day(day, first).m3)
        overdue = (m for m in site.feedback.mismatches(now) if m.answered and now > m.due)
        astray = " ".join(f"{m.name}={m.reported}" for m in overdue)
        basis = replace(self._basis(problem), astray=astray, ahead=tuple(map(StoredStep.of, self._ahead(problem))))
        brief = self._brief(problem, basis, tally.year_m3)
        follows = site.log.commanded(first - HOUR) is not None
        return replace(brief, commanded=commanded, running=running, follows_setpoints=follows)

    def tomorrow(self, now: datetime, today: Brief | None) -> Brief | None:
        """None if it is not due, or none of its hours has a load."""
        site, plant = self._site, self._site.plant
        day, *later = self.due_days(now)
        if not later or not (hours := self._open_hours(later[0], hour_start(now, plant.zone))):
            return None
        standing, history = today.standing if today else None, Commitment()
        if today and standing and today.problem.steps[-1].time + HOUR == hours[0].time:
            planned = standing.counts(plant)
            rest = (planned[hour.time] for hour in today.problem.steps if hour.time in planned)
            history = (*today.problem.history, *rest)[-plant.memory_steps :]
        tally, today_m3 = site.ledger.before(day), self._whole_day_m3(now, standing)
        month_m3 = tally.month_m3 + today_m3 if later[0].month == day.month else 0.0
        year_m3 = tally.year_m3 + today_m3 if year_start(plant, later[0]) <= day else 0.0
        burnt_m3 = on_pace_m3_per_h(plant, hours[0].time) * ((hours[0].time - day_start(later[0], plant.zone)) / HOUR)
        problem = self._problem(later[0], hours, history, month_m3, burnt_m3)
        follows, day_ahead = standing.plan.id if standing else "", now >= self.day_ahead_at(day)
        return self._brief(problem, replace(self._basis(problem), follows=follows, day_ahead=day_ahead), year_m3)

    def _ahead(self, today: Problem) -> tuple[Step, ...]:
        reach_h = max(unit.min_rest_steps for unit in today.plant.units) - 1
        if not reach_h:
            return ()
        day, end = today.day + DAY, today.steps[-1].time + HOUR
        hours, expected = self._open_hours(day, end)[:reach_h], self._site.forecasts.expected(day)
        forecast = tuple(takewhile(lambda hour: expected[hour.time].fallback_day is None, hours))
        return forecast if forecast and forecast[0].time == end else ()

    def _whole_day_m3(self, now: datetime, standing: Standing | None) -> float:
        """Today's tally, and what its plan has still to burn. Hours with no plan are on pace."""
        plant = self._site.plant
        day, end = day_of(now, plant.zone), hour_start(now, plant.zone) + HOUR
        planned, pace = standing.hours if standing else {}, on_pace_m3_per_h(plant, now)
        rest = (hour for hour in hours_of(day, plant.zone) if hour >= end)
        to_burn = sum(planned[hour].gas_m3 if hour in planned else pace for hour in rest)
        return self._site.ledger.on_day(day, end).m3 + to_burn

    def _open_hours(self, day: date, current: datetime) -> tuple[Step, ...]:
        """The first unbroken run of hours that have a load and are not over."""
        site = self._site
        orders = site.outages.open(current), site.trips.counts, site.must_runs.open(current)
        terms = _Terms(site.forecasts.expected(day), *orders, site.plant_digest)
        if day not in self._made or self._made[day][0] != terms:
            self._made = {known: made for known, made in self._made.items() if abs(known - day) <= DAY}
            self._made[day] = terms, tuple(self._hour(time, terms) for time in terms.expected)
        hours = [hour for hour in self._made[day][1] if hour.time >= current]
        return tuple(hour for n, hour in enumerate(hours) if hour.time == hours[0].time + n * HOUR)

    def _hour(self, time: datetime, terms: _Terms) -> Step:
        plant, out, must_run = self._site.plant, in_hour(terms.outages, time), in_hour(terms.must_runs, time)
        hour = make_step(plant, time, terms.expected[time].load)
        if not (out or must_run or terms.tripped):
            return hour
        least = must_run_by_type(plant, must_run, {*out, *terms.tripped})
        return hour.restricted(out=out_by_type(plant, out, terms.tripped), must_run=least)

    def _problem(self, day: date, hours: tuple[Step, ...], history: Commitment, used: float, burnt: float) -> Problem:
        plant, chase = self._site.plant, self._site.rules.gas_policy == "paper"
        return replace(problem_from(plant, hours, PlantState(history, (), used, burnt)), chase_gas=chase)

    def _basis(self, problem: Problem) -> Basis:
        site, expected = self._site, self._site.forecasts.expected(problem.day)
        return Basis(
            plant=site.plant_digest,
            rules=site.rules_digest,
            reference=site.reference,
            prompt=site.prompt,
            hours=tuple(map(StoredStep.of, problem.steps)),
            fallback=tuple(hour.time for hour in problem.steps if expected[hour.time].fallback_day),
            history=problem.history,
            gas_used_m3=problem.state.gas_used_m3 if site.plant.contracts.min_gas else 0.0,
            gas_needed_m3=problem.gas_needed_m3,
        )

    def _brief(self, problem: Problem, basis: Basis, year_m3: float) -> Brief:
        site, first = self._site, problem.steps[0].time
        standing, expected = site.standing(problem.day), site.forecasts.expected(problem.day)
        earlier = None
        outdated: Cause | None = Cause.FIRST
        if standing:
            earlier, outdated = self._as_published(standing.plan, first), standing.outdated_by(basis, site.plant)
            if earlier is not standing.plan and standing.plan.hours[0].time < first:
                outdated = outdated if outdated and not outdated.is_routine else Cause.MISSED
        fallback = {time: day for time in basis.fallback if (day := expected[time].fallback_day)}
        options = _for_open_hours(site.rules.options(site.reference), problem, earlier)
        return Brief(problem, basis, options, fallback, year_m3, standing, earlier, outdated)

    def _as_published(self, plan: Plan, first: datetime) -> Plan | None:
        """The plan from the first hour that had setpoints, if there is one before `first`."""
        midnight = day_start(plan.date, self._site.plant.zone)  # The plan may be for another time zone.
        past = (n for n, h in enumerate(plan.hours) if midnight <= h.time < first and not (h.time - midnight) % HOUR)
        start = next((n for n in past if self._site.log.commanded(plan.hours[n].time) is not None), None)
        if not start:
            return None if start is None else plan
        warnings = tuple(w for w in plan.warnings if w.time and w.time >= plan.hours[start].time)
        before = plan.hours[start - 1].units
        return plan.model_copy(update={"hours": plan.hours[start:], "warnings": warnings, "running_before": before})


def _for_open_hours(options: Options, problem: Problem, earlier: Plan | None) -> Options:
    """The operator's goals are for a whole day. The open hours get what the past ones have left of them."""
    if not (options.goal_cost or options.goal_energy):
        return options
    past = [hour for hour in earlier.hours if hour.time < problem.steps[0].time] if earlier else []
    share = (len(past) + len(problem.steps)) / len(hours_of(problem.day, problem.plant.zone))
    cost = sum(
        h.gas_cost + h.electricity_cost + h.supply_cost + h.switch_cost + sum(h.penalties.values()) for h in past
    )

    def left(goal: Goal | None, spent: float) -> Goal | None:
        return Goal(goal.best * share - spent, goal.worst * share - spent) if goal else None

    energy = sum(hour.primary_energy_mj for hour in past)
    return replace(options, goal_cost=left(options.goal_cost, cost), goal_energy=left(options.goal_energy, energy))
