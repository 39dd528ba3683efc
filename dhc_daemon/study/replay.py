"""Drives the daemon's dispatcher through a period, hour by hour, as its forecaster, its gas meter and its plant."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import ParamSpec, TypeVar

import numpy as np

from dhc_daemon.dispatch.dispatcher import Dispatcher
from dhc_daemon.dispatch.gas.year import Outlook, SeenDay, outlook
from dhc_daemon.dispatch.planning.jobs import Planner
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore, Published
from dhc_daemon.documents.messages import Forecast, GasReading, GasRequest, Message
from dhc_daemon.model.goals import Objective
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_start, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule, Step, schedule_of
from dhc_daemon.solver import Options, Solution, solve
from dhc_daemon.study.period import Period

P = ParamSpec("P")
T = TypeVar("T")


def rules_for(options: Options) -> Rules:
    """The daemon's default settings, with these aims. No clock cuts a search short, so a replay is repeatable."""
    aims = ("objective", "reference", "goals", "goal_cost", "goal_energy", "keep_contracts", "solver", "seed")
    return Rules(**{aim: getattr(options, aim) for aim in aims}, time_limit_s=86_400, bound_time_limit_s=0)


def searching(options: Options) -> Planner:
    """The daemon's planner, with the study's effort and threads. A compromise is three searches, so each gets half."""
    effort = options.effort / 2 if options.objective is Objective.COMPROMISE else options.effort

    def plan(problem: Problem, asked: Options) -> Solution:
        return solve(problem, replace(asked, effort=effort, threads=options.threads, time_limit_s=None))

    return plan


def replay(period: Period, forecasts: TimeSeries, rules: Rules, planner: Planner, days: Iterable[Problem]) -> Schedule:
    """The setpoints that the daemon would have published. `days` are the period's, as a progress display gives them.

    Each day's forecast arrives at `day_ahead_at` on the day before, and the meter shows what the true loads burnt.
    """
    site, schedule = _Site(period, forecasts, rules, planner), []
    for day in days:
        for hour in day.steps:
            evening = wall_time(hour.time, period.plant.zone).hour == rules.day_ahead_at.hour
            schedule.append(site.run(hour, forecast_for=day.day + DAY if evening else None))
    return schedule_of(schedule)


class _Site:
    def __init__(self, period: Period, forecasts: TimeSeries, rules: Rules, planner: Planner) -> None:
        self._period, self._forecasts = period, forecasts
        self._store, self._meter_m3 = MemoryStore(history=20), 0.0
        self._failure: Exception | None = None
        start = day_start(period.first_day, period.plant.zone)
        self._dispatcher = Dispatcher(
            period.plant,
            rules,
            self._store,
            start,
            planner=self._watched(planner),
            running_before=period.state.running,
            gas_outlook=self._watched(self._outlook),
        )
        if rules.gas_policy == "paper":  # The bill takes the year before the period as on pace, and so must `year`.
            self._send(GasRequest(used_before_today_m3=period.state.gas_used_m3), start)
        self._forecast(period.first_day, start)

    def run(self, hour: Step, forecast_for: date | None) -> Counts:
        plant, now = self._period.plant, hour.time
        self._send(GasReading(time=now, total_m3=self._meter_m3), now)
        if forecast_for and forecast_for <= self._period.last_day:
            self._forecast(forecast_for, now)
        self._dispatcher.settle(now)
        if self._failure:
            raise self._failure
        counts = plant.counts(self._published(now))
        self._meter_m3 += operate(plant, hour, Decision(counts)).gas_m3
        return counts

    def _published(self, hour: datetime) -> dict[str, int]:
        """From the history, which is much quicker than a view. With no setpoints, nothing runs."""
        setpoints = (entry.setpoints for entry in reversed(self._store.history) if isinstance(entry, Published))
        return next((latest.units for latest in setpoints if latest.valid_from == hour), {})

    def _forecast(self, day: date, now: datetime) -> None:
        zone = self._period.plant.zone
        loads = self._forecasts.between(day_start(day, zone), day_start(day + DAY, zone))
        if any(np.isfinite(values).any() for values in loads.columns.values()):
            self._send(Forecast(loads=loads, confirmed=True), now)

    def _send(self, message: Message, now: datetime) -> None:
        if error := self._dispatcher.receive(message, "study", now).error:
            raise RuntimeError(f"the dispatcher refused {message.topic} at {now.isoformat()}: {error}")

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
