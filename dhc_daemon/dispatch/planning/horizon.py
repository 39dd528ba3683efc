"""The rolling horizon: which steps are to be planned, and from what. It turns the stored state into requests."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from itertools import takewhile

from dhc_daemon.dispatch.planning.active_plan import ActivePlan, day_slice
from dhc_daemon.dispatch.planning.inputs import NO_TRIGGER, Cause, PlanInputs
from dhc_daemon.dispatch.planning.request import PlanRequest
from dhc_daemon.dispatch.state.forecasts.merged import MergedForecasts
from dhc_daemon.dispatch.state.journal import Journal, PersistentValue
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


class Horizon:
    def __init__(
        self,
        plant: Plant,
        rules: Rules,
        journal: Journal,
        forecasts: MergedForecasts,
        units: UnitTracker,
        ledger: GasLedger,
        active: ActivePlan,
    ) -> None:
        self.plant, self.rules, self._rules_digest = plant, rules, rules.digest
        self._journal, self._forecasts, self._units, self._ledger = journal, forecasts, units, ledger
        self._active = active
        self._trigger = PersistentValue(journal, REPLAN_TRIGGER)
        self._steps: dict[date, tuple[object, tuple[Step, ...]]] = {}
        """Each day's steps, with what they were made from. Every tick asks for them."""

    @property
    def reference(self) -> Reference:
        return self._journal.levels or self.rules.reference

    @property
    def trigger(self) -> ReplanTrigger:
        return self._trigger.get() or NO_TRIGGER

    def call_for_plans(self, cause: Cause) -> None:
        """Make every segment out of date, although its inputs may look the same."""
        self._trigger.set(ReplanTrigger(self.trigger.serial + 1, cause.value))

    def day_ahead_at(self, today: date) -> datetime:
        return datetime.combine(today, self.rules.day_ahead_at, self.plant.zone).astimezone(UTC)

    def due_days(self, now: datetime) -> list[date]:
        """Return today, and tomorrow once a forecast covers it or `day_ahead_at` has come."""
        today = day_of(now, self.plant.zone)
        expected = self._forecasts.expected(today + DAY).values()
        covered = sum(step.fallback_day is None for step in expected) == len(self.plant.grid.steps_of(today + DAY))
        return [today, today + DAY] if covered or now >= self.day_ahead_at(today) else [today]

    def spans(self, now: datetime) -> list[tuple[date, date]]:
        """Return the first and the last day of each span that is planned as one problem."""
        return [(day, day) for day in self.due_days(now)]

    def requests(self, now: datetime) -> Iterator[PlanRequest]:
        """Yield a request for each span that has loads. Each starts where the active plan leaves the one before."""
        today, before = day_of(now, self.plant.zone), None
        for first, last in self.spans(now):
            if steps := self._open_steps(first, last, self.plant.grid.step_start(now)):
                before = self._for_today(steps, now) if first == today else self._for_later(steps, before, now)
                yield before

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
        # Setpoints that went out at this very instant have not run yet.
        running = counts_of(plant, run.ran) if run and (commanded is None or now > first) else None
        if running and not (commanded or history):
            history = (running,)
        levels_kwh = self._active.levels_at(plant, first)
        problem = self._problem(
            steps, PlantState(history, levels_kwh, tally.month_m3, self._ledger.on_day(day, first).m3)
        )
        inputs = replace(self._inputs(problem), mismatches=self._mismatches(now), lookahead=self._lookahead(steps[-1]))
        return replace(
            self._request(problem, inputs, tally.year_m3, now),
            commanded=commanded,
            running=running,
            is_late=now - first >= ON_TIME,
            follows_setpoints=log.commanded(first - plant.grid.step) is not None,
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
        problem = self._problem(steps, PlantState(history, self._active.levels_at(plant, first), month_m3, burnt_m3))
        follows, day_ahead = segment.plan.id if segment else "", now >= self.day_ahead_at(today)
        return self._request(
            problem, replace(self._inputs(problem), follows=follows, day_ahead=day_ahead), year_m3, now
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
        """Return the steps after `last` that have a forecast, as far as a minimum rest that begins in it can reach."""
        if not (reach := max(unit.min_rest_steps for unit in self.plant.units) - 1):
            return ()
        day, end = last.day + DAY, last.time + self.plant.grid.step
        steps, expected = self._open_steps(day, day, end)[:reach], self._forecasts.expected(day)
        forecast = tuple(takewhile(lambda step: expected[step.time].fallback_day is None, steps))
        return forecast if forecast and forecast[0].time == end else ()

    def _open_steps(self, first: date, last: date, start: datetime) -> tuple[Step, ...]:
        """Return the first unbroken run of steps that have a load, in these days and from `start` on."""
        steps = [step for day in days_between(first, last) for step in self._steps_of(day, start) if step.time >= start]
        return tuple(step for n, step in enumerate(steps) if step.time == steps[0].time + n * self.plant.grid.step)

    def _steps_of(self, day: date, start: datetime) -> tuple[Step, ...]:
        units, expected = self._units, self._forecasts.expected(day)
        terms = expected, units.outages.open(start), units.trips.counts, units.must_runs.open(start), self.plant.digest
        if day not in self._steps or self._steps[day][0] != terms:
            today = day_of(start, self.plant.zone)
            self._steps = {d: steps for d, steps in self._steps.items() if today - DAY <= d <= today + 31 * DAY}
            self._steps[day] = terms, tuple(self._step(time, step.load) for time, step in expected.items())
        return self._steps[day][1]

    def _step(self, time: datetime, load: Load) -> Step:
        plant, orders = self.plant, self._units.availability(time)
        step = make_step(plant, time, load)
        if not (orders.outages or orders.trips or orders.must_runs):
            return step
        return step.restricted(out=orders.out_by_type(plant), must_run=orders.must_run_by_type(plant))

    def _problem(self, steps: tuple[Step, ...], state: PlantState) -> Problem:
        return replace(problem_from(self.plant, steps, state), chase_gas=self.rules.gas_policy == "paper")

    def _inputs(self, problem: Problem) -> PlanInputs:
        return PlanInputs(
            plant_digest=self.plant.digest,
            rules_digest=self._rules_digest,
            reference=self.reference,
            trigger=self.trigger,
            steps=problem.steps,
            fallback=tuple(self._fallback(problem)),
            history=problem.history,
            gas_used_m3=problem.state.gas_used_m3 if self.plant.contracts.min_gas else 0.0,
            gas_needed_m3=problem.gas_needed_m3,
            last_switch_at=self._units.switch_log.last_switch_at,
        )

    def _fallback(self, problem: Problem) -> dict[datetime, date]:
        days = ((step.time, self._forecasts.expected(step.day)[step.time].fallback_day) for step in problem.steps)
        return {time: day for time, day in days if day}

    def _holds(self, problem: Problem, now: datetime) -> Mapping[datetime, CountLimits]:
        limits = {}
        for step in problem.steps:
            if not (holds := self._units.switch_log.holds(step.time, now, partial(self.circumstances, step))):
                break  # Holds only ever run out.
            limits[step.time] = self._units.availability(step.time).limits_under(holds, self.plant)
        return limits

    def _request(self, problem: Problem, inputs: PlanInputs, year_m3: float, now: datetime) -> PlanRequest:
        first, active, holds = problem.steps[0].time, self._active.segment_of(problem.day), self._holds(problem, now)
        published = None
        cause: Cause | None = Cause.FIRST
        if active:
            planned = day_slice(active.plan, problem.day, self.plant)
            published, cause = self._as_published(planned, first), active.outdated_by(inputs, holds, self.plant)
            if published is not planned and planned.hours[0].time < first:
                cause = cause if cause and not cause.is_routine else Cause.MISSED
        options = _for_open_steps(self.rules.options(self.reference), problem, published)
        return PlanRequest(problem, holds, inputs, options, self._fallback(problem), year_m3, active, published, cause)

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
