"""The rolling horizon: which steps are to be planned, and from what. It turns the stored state into requests."""

import hashlib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from itertools import chain, takewhile
from operator import attrgetter
from typing import NamedTuple

from dhc_daemon.dispatch.planning.active_plan import ActivePlan
from dhc_daemon.dispatch.planning.expected_loads import ExpectedLoads
from dhc_daemon.dispatch.planning.inputs import NO_TRIGGER, Cause, PlanInputs
from dhc_daemon.dispatch.planning.open_end import end_levels_kwh
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.state.journal import Journal, PersistentValue
from dhc_daemon.dispatch.state.measurements.meters import Measurements
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.tally.estimates import on_pace_m3_per_h
from dhc_daemon.dispatch.state.tally.ledger import GasLedger, year_start
from dhc_daemon.dispatch.state.units.availability import CountLimits
from dhc_daemon.dispatch.state.units.run_log import counts_of
from dhc_daemon.dispatch.state.units.switch_log import ON_TIME
from dhc_daemon.dispatch.state.units.tracker import UnitTracker
from dhc_daemon.documents.plan import Plan
from dhc_daemon.documents.records import REPLAN_TRIGGER, ReplanTrigger
from dhc_daemon.documents.write_up import totals_of
from dhc_daemon.model.goals import Goal, Reference
from dhc_daemon.model.loads import Load
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start, days_between
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem, problem_from
from dhc_daemon.model.state import PlantState
from dhc_daemon.model.step import Step, make_step
from dhc_daemon.solver import Options

CLOSING_TIME = 3 * HOUR
"""In the last hours of a study every step is planned anew, so that the tanks end on their levels."""
_FALLBACK = attrgetter("fallback")


class StudyEnd(NamedTuple):
    """Where a study ends. No plan reaches beyond it."""

    last_day: date
    levels_kwh: tuple[float, ...]


class Horizon:
    def __init__(
        self,
        plant: Plant,
        rules: Rules,
        journal: Journal,
        expected: ExpectedLoads,
        units: UnitTracker,
        ledger: GasLedger,
        measurements: Measurements,
        active: ActivePlan,
        end: StudyEnd | None = None,
    ) -> None:
        self.plant, self.rules, self._rules_digest = plant, rules, rules.digest
        self._journal, self._expected, self._units, self._ledger = journal, expected, units, ledger
        self._measurements, self._active, self._end = measurements, active, end
        self._trigger = PersistentValue(journal, REPLAN_TRIGGER)
        self._steps: dict[date, tuple[object, tuple[Step, ...]]] = {}
        """Each day's steps, with what they were made from. Every tick asks for them."""

    @property
    def reference(self) -> Reference:
        return self._journal.reference or self.rules.reference

    @property
    def trigger(self) -> ReplanTrigger:
        return self._trigger.get() or NO_TRIGGER

    def invalidate_plans(self, cause: Cause) -> None:
        """Make every segment out of date, although its inputs may look the same."""
        self._trigger.set(ReplanTrigger(self.trigger.serial + 1, cause.value))

    def day_ahead_at(self, today: date) -> datetime:
        return datetime.combine(today, self.rules.day_ahead_at, self.plant.zone).astimezone(UTC)

    def due_days(self, now: datetime) -> list[date]:
        """Return today, and tomorrow once a forecast covers it or `day_ahead_at` has come."""
        today = day_of(now, self.plant.zone)
        if self._end and today >= self._end.last_day:
            return [today]
        expected = self._expected.uncorrected(today + DAY).values()
        covered = len(expected) == len(self.plant.grid.steps_of(today + DAY)) and not any(map(_FALLBACK, expected))
        return [today, today + DAY] if covered or now >= self.day_ahead_at(today) else [today]

    def spans(self, now: datetime) -> list[tuple[date, date]]:
        """Return the first and the last day of each span that is planned as one problem."""
        plant, days = self.plant, self.due_days(now)
        if plant.paper_form:
            return [(day, day) for day in days]
        last = min(days[0] + (self.rules.days_planned(plant) - 1) * DAY, self._end.last_day if self._end else date.max)
        return [(days[0], max(last, days[-1]))]

    def requests(self, now: datetime) -> Iterator[PlanRequest]:
        """Yield a request for each span that has loads. Each starts where the active plan leaves the one before."""
        today, before = day_of(now, self.plant.zone), None
        for first, last in self.spans(now):
            if steps := self._open_steps(first, last, self.plant.grid.step_start(now)):
                before = self._for_today(steps, now) if steps[0].day == today else self._for_later(steps, before, now)
                yield before

    def routine_plan_is_due(self, now: datetime) -> bool:
        """Return whether today's plan was made `replan_every_h` or more before the running step."""
        grid, segment = self.plant.grid, self._active.segment_of(day_of(now, self.plant.zone))
        if segment is None:
            return True
        age = grid.step_start(now) - grid.step_start(segment.made_at)
        is_closing = self._end and now >= day_start(self._end.last_day + DAY, grid.zone) - CLOSING_TIME
        return age >= (grid.step if is_closing else self.rules.replan_every_h * HOUR)

    def circumstances(self, step: Step) -> str:
        """Return a digest of all that comes from outside and bears on a step. It leaves out which step that is."""
        orders = [sorted(counts.items()) for counts in vars(self._units.availability(step.time)).values()]
        settings = self.plant.digest, self._rules_digest, self.reference, self.trigger
        facts = replace(step, time=datetime.min, day=date.min), orders, settings  # noqa: DTZ901
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def _for_today(self, steps: tuple[Step, ...], now: datetime) -> PlanRequest:
        plant, log, day, first = self.plant, self._units.run_log, steps[0].day, steps[0].time
        history, run, tally = log.history(plant, first), log.at(first), self._ledger.before(day)
        commanded = None if run is None or run.commanded is None else counts_of(plant, run.commanded)
        # A plant's first setpoints have not run yet, if they went out at this very instant.
        running = counts_of(plant, run.ran) if run and (history or commanded is None or now > first) else None
        if running and not (commanded or history):
            history = (running,)
        problem = self._problem(steps, PlantState(history, (), tally.month_m3, self._ledger.on_day(day, first).m3), now)
        inputs = replace(
            self._inputs(problem, now), mismatches=self._mismatches(now), lookahead=self._lookahead(steps[-1])
        )
        return replace(
            self._request(problem, inputs, tally.year_m3, now),
            commanded=commanded,
            running=running,
            is_late=now - first >= ON_TIME,
            previous_step_commanded=log.commanded(first - plant.grid.step) is not None,
        )

    def _for_later(self, steps: tuple[Step, ...], before: PlanRequest | None, now: datetime) -> PlanRequest:
        plant, today, day, first = self.plant, day_of(now, self.plant.zone), steps[0].day, steps[0].time
        segment, history = self._active.segment_of(today) if before else None, PlantState().history
        if before and segment and before.problem.steps[-1].time + plant.grid.step == first:
            decisions = segment.decisions(plant)
            planned = (decisions[step.time].counts for step in before.problem.steps if step.time in decisions)
            history = (*before.problem.history, *planned)
        tally, today_m3 = self._ledger.before(today), self._whole_day_m3(now)
        month_m3 = tally.month_m3 + today_m3 if day.month == today.month else 0.0
        year_m3 = tally.year_m3 + today_m3 if year_start(plant, day) <= today else 0.0
        burnt_m3 = on_pace_m3_per_h(plant, first) * ((first - day_start(day, plant.zone)) / HOUR)
        problem = self._problem(steps, PlantState(history, (), month_m3, burnt_m3), now)
        follows, day_ahead = segment.plan.id if segment else "", now >= self.day_ahead_at(today)
        return self._request(
            problem, replace(self._inputs(problem, now), follows=follows, day_ahead=day_ahead), year_m3, now
        )

    def _whole_day_m3(self, now: datetime) -> float:
        """Return today's gas so far, and what its plan has still to burn. Steps with no plan count as on pace."""
        grid, today = self.plant.grid, day_of(now, self.plant.zone)
        segment, end = self._active.segment_of(today), grid.step_start(now) + grid.step
        planned, pace_m3 = segment.steps if segment else {}, on_pace_m3_per_h(self.plant, now) * grid.step_h
        to_burn = sum(planned[t].gas_m3 if t in planned else pace_m3 for t in grid.steps_of(today) if t >= end)
        return self._ledger.on_day(today, end).m3 + to_burn

    def _mismatches(self, now: datetime) -> str:
        return " ".join(f"{mismatch.name}={mismatch.reported}" for mismatch in self._units.feedback.overdue(now))

    def _lookahead(self, last: Step) -> tuple[Step, ...]:
        """Return the next day's steps, as far as a minimum time that begins in `last` can reach.

        The paper's method looks only at minimum rests, and only at steps that have a forecast.
        """
        plant, day, end = self.plant, last.day + DAY, last.time + self.plant.grid.step
        reach = (max(unit.min_rest_steps for unit in plant.units) if plant.paper_form else plant.memory_steps) - 1
        if not reach or (self._end and day > self._end.last_day):
            return ()
        steps, expected = self._open_steps(day, day, end)[:reach], self._expected.of(day)
        if plant.paper_form:
            steps = tuple(takewhile(lambda step: expected[step.time].fallback is None, steps))
        return steps if steps and steps[0].time == end else ()

    def _open_steps(self, first: date, last: date, start: datetime) -> tuple[Step, ...]:
        """Return the first unbroken run of steps that have a load, in these days and from `start` on."""
        steps = list(chain.from_iterable(self._steps_of(day, start) for day in days_between(first, last)))
        del steps[: bisect_left(steps, start, key=attrgetter("time"))]
        length = self.plant.grid.step
        if not steps or steps[-1].time == steps[0].time + (len(steps) - 1) * length:
            return tuple(steps)
        return tuple(step for n, step in enumerate(steps) if step.time == steps[0].time + n * length)

    def _steps_of(self, day: date, start: datetime) -> tuple[Step, ...]:
        units, expected = self._units, self._expected.of(day)
        terms = expected, units.outages.open(start), units.trips.counts, units.must_runs.open(start), self.plant.digest
        if day not in self._steps or self._steps[day][0] != terms:
            today = day_of(start, self.plant.zone)
            self._steps = {d: steps for d, steps in self._steps.items() if today - DAY <= d <= today + 32 * DAY}
            self._steps[day] = terms, tuple(self._step(time, step.load) for time, step in expected.items())
        return self._steps[day][1]

    def _step(self, time: datetime, load: Load) -> Step:
        plant, orders = self.plant, self._units.availability(time)
        step = make_step(plant, time, load)
        if not (orders.outages or orders.trips or orders.must_runs):
            return step
        tanks_out = tuple(k for k, tank in enumerate(plant.tanks) if tank.name in orders.outages)
        step = step.restricted(out=orders.out_by_type(plant), must_run=orders.must_run_by_type(plant))
        return replace(step, tanks_out=tanks_out)

    def _problem(self, steps: tuple[Step, ...], state: PlantState, now: datetime) -> Problem:
        """Return the problem from a state, with the measured levels and peaks."""
        plant, first, end = self.plant, steps[0], self._end
        same_month = first.day.month == day_of(now, plant.zone).month
        peaks_kw = tuple(peak.peak_kw * same_month for peak in self._measurements.power.peaks(now).values())
        state = replace(state, levels_kwh=self._levels_kwh(first.time, now), peaks_kw=peaks_kw)
        ends_kwh = end_levels_kwh(plant, steps[-1], end.levels_kwh if end and steps[-1].day == end.last_day else ())
        return replace(problem_from(plant, steps, state, ends_kwh), chase_gas=self.rules.gas_policy == "paper")

    def _levels_kwh(self, step: datetime, now: datetime) -> tuple[float, ...]:
        """Return the tanks' levels at a step's start.

        Within a step, the level is clamped, so that a flow planned for the whole step cannot take the tank past
        a limit in the time that is left.
        """
        meters, left = self._measurements.tanks, 1 - (now - step) / self.plant.grid.step
        at_start = [level.level_kwh for level in meters.levels(now, at=step).values()]
        if left >= 1:
            return tuple(at_start)
        levels_kwh = []
        for tank, kwh, present in zip(self.plant.tanks, at_start, meters.levels(now).values(), strict=True):
            to_give, to_take = max(0.0, present.level_kwh - tank.min_kwh), max(0.0, tank.max_kwh - present.level_kwh)
            most_kwh, least_kwh = (present.level_kwh + room * (1 / left - 1) for room in (to_give, -to_take))
            levels_kwh.append(min(max(kwh, least_kwh), most_kwh))
        return tuple(levels_kwh)

    def _inputs(self, problem: Problem, now: datetime) -> PlanInputs:
        return PlanInputs(
            plant_digest=self.plant.digest,
            rules_digest=self._rules_digest,
            reference=self.reference,
            trigger=self.trigger,
            steps=problem.steps,
            fallback=tuple(self._borrowed(problem, self.due_days(now))),
            history=problem.history,
            gas_used_m3=problem.state.gas_used_m3 if self.plant.contracts.min_gas else 0.0,
            gas_needed_m3=problem.gas_needed_m3,
            last_switch_at=self._units.switch_log.last_switch_at,
            correction=self._expected.last_change,
            levels_kwh=problem.state.levels_kwh,
            levels_measured=tuple(not level.estimated for level in self._measurements.tanks.levels(now).values()),
            peaks_kw=problem.state.peaks_kw,
        )

    def _borrowed(self, problem: Problem, days: list[date]) -> dict[datetime, str]:
        """Return the problem's steps on these days that have no forecast, with what stands in for one."""
        first, last = problem.steps[0].time, problem.steps[-1].time
        steps = (item for day in days for item in self._expected.of(day).items())
        return {time: step.fallback for time, step in steps if step.fallback and first <= time <= last}

    def _holds(self, problem: Problem, now: datetime) -> Mapping[datetime, CountLimits]:
        limits = {}
        for step in problem.steps:
            if not (holds := self._units.switch_log.holds(step.time, now, partial(self.circumstances, step))):
                break  # Holds only ever run out.
            limits[step.time] = self._units.availability(step.time).limits_under(holds, self.plant)
        return limits

    def _request(self, problem: Problem, inputs: PlanInputs, year_m3: float, now: datetime) -> PlanRequest:
        first, active, holds = problem.steps[0].time, self._active.segment_of(problem.day), self._holds(problem, now)
        published, due = None, self.due_days(now)
        cause: Cause | None = Cause.FIRST
        if active:
            planned = active.day_plan(problem.day, self.plant)
            published, cause = self._as_published(planned, first), active.outdated_by(inputs, holds, self.plant)
            if published is not planned and planned.hours[0].time < first:
                cause = cause if cause and not cause.is_routine else Cause.MISSED
            if not (cause or self.plant.paper_form or inputs.follows is not None) and self.routine_plan_is_due(now):
                cause = Cause.ROLLING
        return PlanRequest(
            problem=problem,
            holds=holds,
            inputs=inputs,
            options=_for_open_steps(self.rules.options(self.plant, self.reference), problem, published),
            fallback=self._borrowed(problem, due) if inputs.fallback else {},
            year_used_m3=year_m3,
            active=active,
            published=published,
            cause=cause,
            firm_until=due[-1],
            expected=tuple(map(self._expected.of, days_between(problem.day, problem.steps[-1].day))),
            last_day=self._end.last_day if self._end else None,
        )

    def _as_published(self, plan: Plan, first: datetime) -> Plan | None:
        """Return a day's plan from its first step that had setpoints, if there is one before `first`."""
        grid, log = self.plant.grid, self._units.run_log
        if plan.step_minutes != grid.step_minutes:
            return None
        midnight = day_start(plan.date, grid.zone)  # The plan may be for another time zone.
        past = (
            n for n, s in enumerate(plan.hours) if midnight <= s.time < first and not (s.time - midnight) % grid.step
        )
        start = next((n for n in past if log.commanded(plan.hours[n].time) is not None), None)
        if not start:
            return None if start is None else plan
        warnings = tuple(w for w in plan.warnings if w.time and w.time >= plan.hours[start].time)
        before = plan.hours[start - 1].units
        return plan.model_copy(update={"hours": plan.hours[start:], "warnings": warnings, "running_before": before})


def _for_open_steps(options: Options, problem: Problem, published: Plan | None) -> Options:
    """Scale the operator's goals, which are for a whole day, to the steps, less what today's past steps have spent."""
    if not (options.goal_cost or options.goal_energy):
        return options
    past = [step for step in published.hours if step.time < problem.steps[0].time] if published else []
    share = (len(past) + len(problem.steps)) / len(problem.plant.grid.steps_of(problem.day))
    spent = totals_of(past, 0.0) if past else None

    def left(goal: Goal | None, used: float) -> Goal | None:
        return Goal(goal.best * share - used, goal.worst * share - used) if goal else None

    cost, energy = (spent.cost, spent.primary_energy_mj) if spent else (0.0, 0.0)
    return replace(options, goal_cost=left(options.goal_cost, cost), goal_energy=left(options.goal_energy, energy))
