"""A dispatcher on a clock that the test moves, with a planner that needs no kernels."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from itertools import product

import numpy as np

from dhc_daemon.dispatch import Dispatcher
from dhc_daemon.dispatch.gas.year import Outlook
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.store import MemoryStore, StoreError
from dhc_daemon.documents.messages import Forecast, GasReading, UnitsReading
from dhc_daemon.documents.plan import SolverReport
from dhc_daemon.model.evaluation import evaluate, switch_cost
from dhc_daemon.model.goals import LEAST_COST, Objective
from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.model.operation import operate
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import day_of, day_start
from dhc_daemon.model.step import Decision, schedule_of
from dhc_daemon.solver import Solution
from tests.support.plants import boiler, chiller, plant_of

MINUTE, SECOND = timedelta(minutes=1), timedelta(seconds=1)
GAS_CONTRACT = {"min_gas": {"annual_m3": 12 * 31_000, "penalty": 12_000, "monthly_share": [1 / 12] * 12}}
"""1,000 m³ a day in a month of 31 days."""


def boilers(first=None, second=None, **keys):
    """B1 is the cheaper of two boilers of 1,000 kW."""
    return plant_of(
        boiler("B1", **{"switch_cost": 1, **(first or {})}),
        boiler("B2", **{"switch_cost": 1, "gas_m3_per_h": 130, "aux_kw": 4, **(second or {})}),
        **keys,
    )


def heat_and_cold(**keys):
    return plant_of(boiler(count=2, aux_kw=4), chiller(count=2, aux_kw=40), **keys)


_operate = lru_cache(10_000)(operate)
"""Most steps of a test have the same load."""


def step_by_step(problem, options, warm_start=None):
    """Plan each step's best counts, given the steps before. It stands in for the solver."""
    plant, before = problem.plant, list(problem.history)
    for hour in problem.steps:
        fewest, most = min_up_down_limits(plant, hour, before)
        timeless = replace(hour, time=None, day=None)

        def score(counts, hour=timeless, fewest=fewest, most=most):
            operation = _operate(plant, hour, Decision(counts))
            broken = sum(not low <= n <= high for low, n, high in zip(fewest, counts, most, strict=True))
            cost = operation.cost + switch_cost(plant, before[-1] if before else None, counts)
            return operation.unserved_heat_kw, operation.unserved_cooling_kw, broken, operation.outside_kw, cost

        before.append(min(product(*map(range, hour.min_units, (n + 1 for n in hour.max_units))), key=score))
    evaluation = evaluate(problem, schedule_of(before[len(problem.history) :]))
    report = SolverReport(name="test", minimised=Objective.COST, value=evaluation.steered_cost)
    return Solution(Objective.COST, evaluation, LEAST_COST, None, None, report)


def broken_planner(problem, options, warm_start=None):
    raise RuntimeError("out of order")


def no_outlook(plant, day, used_m3, seen, *, steering):
    return Outlook(0.0, used_m3, None, given_up=False)


class FragileStore(MemoryStore):
    full = False

    def __init__(self, history=1000):
        super().__init__(history)
        self.last = None
        self.commits = 0

    def commit(self, change):
        if self.full:
            raise StoreError("The disk is full.")
        super().commit(change)
        self.last, self.commits = change, self.commits + 1


class Rig:
    def __init__(self, plant=None, at="2027-01-20 10:00", *, planner=step_by_step, given=None, **rules):
        self.plant, self.planner, self.given = plant or boilers(), planner, given or {}
        self.rules = Rules(**{"bound_time_limit_s": 0, **rules})
        self.store, self.solved = FragileStore(), []
        self.now = datetime.fromisoformat(at).replace(tzinfo=self.plant.zone).astimezone(UTC)
        self.restart()

    def time(self, text):
        """Parse a date and time on the plant's clock, or only a time of today."""
        text = text if "-" in text else f"{day_of(self.now, self.plant.zone)} {text}"
        return datetime.fromisoformat(text).replace(tzinfo=self.plant.zone).astimezone(UTC)

    def restart(self, at=None, *, plant=None, settle=True, **rules):
        self.now, self.plant = self.time(at) if at else self.now, plant or self.plant
        self.rules = self.rules.model_copy(update=rules)
        given = {"planner": self._plan, "gas_outlook": no_outlook, **self.given}
        self.dispatcher = Dispatcher(self.plant, self.rules, self.store, self.now, **given)
        if settle:
            self.dispatcher.settle(self.now)

    def _plan(self, problem, options, *warm_start):
        self.solved.append((problem, options))
        return self.planner(problem, options, *warm_start)

    def jump(self, to):
        self.now = self.time(to) if isinstance(to, str) else to
        self.dispatcher.settle(self.now)

    def run(self, to):
        """Let time pass, with a stop at each step's start. Return the setpoints of each stop."""
        end, setpoints = self.time(to) if isinstance(to, str) else self.now + to, []
        while self.now < end:
            self.jump(min(end, self.plant.grid.step_start(self.now) + self.plant.grid.step))
            setpoints.append(self.view.setpoints)
        return setpoints

    def tick(self, step):
        """Let time pass with no solve."""
        self.now += step
        self.dispatcher.tick(self.now)

    def send(self, message, *, settle=True):
        reply = self.dispatcher.receive(message, "test", self.now)
        if settle:
            self.dispatcher.settle(self.now)
        return reply

    def loads(self, start=None, hours=24, **columns):
        """Build hourly loads, from today's start by default. A number stands for every hour."""
        start = self.time(start) if start else day_start(day_of(self.now, self.plant.zone), self.plant.zone)
        arrays = {n: np.array(v if isinstance(v, list) else [v] * hours, dtype=float) for n, v in columns.items()}
        return TimeSeries(start, arrays)

    def forecast(self, heat=None, *, issued_at=None, retained=False, confirmed=False, settle=True, **loads):
        loads = self.loads(**loads, **({} if heat is None else {"hot_water_kw": heat}))
        message = Forecast(loads=loads, issued_at=issued_at, retained=retained, confirmed=confirmed)
        return self.send(message, settle=settle)

    def meter(self, total, at=None):
        return self.send(GasReading(time=self.time(at) if at else self.now, total_m3=float(total)))

    def report(self, **units):
        self.now += SECOND
        return self.send(UnitsReading(time=self.now, units=units))

    def keeps_reporting(self, span=16 * MINUTE, **units):
        """Report the same states now and after a span. By default that outlasts the grace."""
        self.report(**units)
        self.run(span)
        self.report(**units)

    @property
    def view(self):
        return self.dispatcher.view()

    @property
    def units(self):
        return self.view.setpoints.units

    @property
    def alarms(self):
        return {alarm.code: alarm.message for alarm in self.view.alarms}

    @property
    def today(self):
        return self.view.today.plan

    @property
    def tomorrow(self):
        return self.view.tomorrow.plan

    @property
    def metered(self):
        return self.view.gas.used_m3 - self.view.gas.estimated_m3

    def history(self, kind):
        return [entry for entry in self.store.history if isinstance(entry, kind)]


def heat_of(plan):
    return [hour.need_kw["steam"] for hour in plan.hours]


def counts(plan, unit):
    return [hour.units[unit] for hour in plan.hours]
