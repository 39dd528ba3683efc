"""Drives the daemon's dispatcher through a period, step by step, against a simulated plant."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date
from typing import ParamSpec, TypeVar

import numpy as np

from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.gas.year import Outlook, SeenDay, outlook
from dhc_daemon.dispatch.planning.horizon import StudyEnd
from dhc_daemon.dispatch.planning.jobs import Planner
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore
from dhc_daemon.documents.messages import Forecast, GasRequest, Message, PeakRequest
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.time_grid import DAY, day_start, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule, Step
from dhc_daemon.solver import Options, Solution, solve
from dhc_daemon.study.forecasts import Forecasts
from dhc_daemon.study.period import Period
from dhc_daemon.study.simulated_plant import SimulatedPlant

P = ParamSpec("P")
T = TypeVar("T")

REPLAN_DAY_EVERY_H, REPLAN_HORIZON_EVERY_H = 2.0, 24.0
"""The defaults for routine plans: on a plant of the paper's form, and on any other."""
QUICK = 0.1
"""The share of its effort that a search gets for the rest of a day, or for a rolling plan."""
GAP = 1e-3
"""A rolling plan's search ends once it is proven this close. Only its first day is ever run."""
TIME_LIMIT_S = 120.0
"""For a rolling plan. It is generous, because a search that the clock cuts short is not repeatable."""


def rules_for(plant: Plant, options: Options, replan_every_h: float | None = None) -> Rules:
    """Return the daemon's default settings with these aims, for meters that are exact."""
    aims = ("objective", "reference", "goals", "goal_cost", "goal_energy", "keep_contracts", "solver", "seed")
    return Rules(
        **{aim: getattr(options, aim) for aim in aims},
        time_limit_s=86_400,
        bound_time_limit_s=0,
        replan_every_h=replan_every_h or (REPLAN_DAY_EVERY_H if plant.paper_form else REPLAN_HORIZON_EVERY_H),
        load_confirm_s=0,
        load_frozen_after_h=100_000,
    )


def searching(options: Options) -> Planner:
    """Return the daemon's planner, with the study's effort and threads.

    A compromise is three searches, so each gets half. No clock cuts the paper's search short. No study shows marginal
    costs, so none are worked out.
    """
    effort = options.effort / 2 if options.objective is Objective.COMPROMISE else options.effort

    def plan(problem: Problem, asked: Options, warm_start: Schedule | None = None, /) -> Solution:
        if problem.paper_form:
            is_replan = problem.steps[0].time > day_start(problem.day, problem.plant.zone)
            tuned = replace(asked, effort=effort * (QUICK if is_replan else 1.0), time_limit_s=None)
        else:
            limit_s = options.time_limit_s or TIME_LIMIT_S
            tuned = replace(asked, effort=effort * QUICK, time_limit_s=limit_s, gap=GAP)
        tuned = replace(tuned, threads=options.threads)
        return replace(solve(problem, tuned, warm_start), marginal=({},) * len(problem.steps))

    return plan


def replay(
    period: Period,
    forecasts: Forecasts,
    rules: Rules,
    planner: Planner,
    days: Iterable[Problem],
    *,
    load_meter: bool = False,
) -> Schedule:
    """Return what the plant did under the daemon. `days` are the period's, as a progress display gives them.

    At each step's start the meters show the gas, the tanks and the last step's import. With `load_meter` they also
    show the step's true load.
    """
    site = _Site(period, forecasts, rules, planner, load_meter)
    return tuple(site.run(step) for day in days for step in day.steps)


class _Site:
    def __init__(self, period: Period, forecasts: Forecasts, rules: Rules, planner: Planner, load_meter: bool) -> None:
        self._period, self._forecasts, self._rules, self._load_meter = period, forecasts, rules, load_meter
        self._failure: Exception | None = None
        plant, state, loads = period.plant, period.state, {step.time: step.load for step in period.span.steps}
        self._start = day_start(period.first_day, plant.zone)
        self._plant = SimulatedPlant(plant, self._start, loads.__getitem__, state.levels_kwh)
        self._dispatcher = Dispatcher(
            plant,
            rules,
            MemoryStore(history=1),
            self._start,
            forecasting=forecasts.settings,
            planner=self._watched(planner),
            running_before=state.running,
            gas_outlook=self._watched(self._outlook),
            end=StudyEnd(period.last_day, period.end_levels_kwh),
        )

    def run(self, step: Step) -> Decision:
        plant, now = self._plant, step.time
        messages = [
            *(self._opening() if now == self._start else ()),
            *self._forecasts.arriving(self._period, step, self._rules.days_planned(self._period.plant)),
            self._forecast(step),
            plant.gas_reading() if self._period.plant.contracts.min_gas else None,
            plant.load_reading() if self._load_meter else None,
            plant.tanks_reading(),
            plant.power_reading(),
        ]
        plant.obey(self._dispatcher.decide(filter(None, messages), now))
        if self._failure:
            raise self._failure
        return plant.run()[0]

    def _opening(self) -> Iterable[Message]:
        """Tell the daemon what went before the period."""
        plant, state = self._period.plant, self._period.state
        if self._rules.gas_policy == "paper":  # The bill takes the year before the period as on pace, as `year` does.
            yield GasRequest(used_before_today_m3=state.gas_used_m3)
        for charge, peak_kw in zip(plant.contracts.demand_charges, state.peaks_kw, strict=True):
            yield PeakRequest(peak_kw=peak_kw, charge=charge.name)

    def _forecast(self, step: Step) -> Forecast | None:
        """Return the forecast that arrives at this step: for all the first plan's days, and then for one more a day."""
        plant = self._period.plant
        days = self._rules.days_planned(plant)
        if step.time == self._start:
            first, last = step.day, step.day + (days - 1) * DAY
        elif wall_time(step.time, plant.zone).time() == self._rules.day_ahead_at:
            first = last = step.day + days * DAY
        else:
            return None
        end = day_start(min(last, self._period.last_day) + DAY, plant.zone)
        loads = self._forecasts.loads.between(day_start(first, plant.zone), end)
        has_values = any(np.isfinite(values).any() for values in loads.columns.values())
        return Forecast(loads=loads, confirmed=True) if has_values else None

    def _outlook(self, plant: Plant, day: date, used_m3: float, seen: Sequence[SeenDay], *, steering: bool) -> Outlook:
        """Only steering needs to learn from the days seen: a study shows no projection."""
        period = self._period.first_day, self._period.last_day
        return outlook(plant, day, used_m3, seen if steering else (), steering=steering, period=period)

    def _watched(self, work: Callable[P, T]) -> Callable[P, T]:
        """The dispatcher rides out work that fails. A study must not, or it would bill the repairs."""

        def watched(*args: P.args, **keywords: P.kwargs) -> T:
            try:
                return work(*args, **keywords)
            except Exception as error:
                self._failure = error
                raise

        return watched
