"""Staging for any other plant, as a good operator does it with the day's loads and prices at hand.

Units are loaded in merit order. A tank is charged while its medium is cheaper than the day's mean, and discharged while
it is dearer. The operator does not look past midnight, and does not weigh one choice against another.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from statistics import fmean

from dhc_daemon.model.load_following import follow_load
from dhc_daemon.model.merit_order import costs_in
from dhc_daemon.model.operation import SLACK, Operation, operate
from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.model.parts.converter import Counts
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule
from dhc_daemon.study.staging.rule import StagingRule, unit_limits

WORTH_SHIFTING = 0.05
"""A tank is used when the cost of its medium differs from the day's mean by more than this share."""
HOLD_H = 4
"""A unit that costs money to start is kept on if it will be needed again within so long."""


def stage_by_rule_of_thumb(
    problem: Problem, rule: StagingRule, end: datetime, end_levels_kwh: Sequence[float], return_time: timedelta
) -> Schedule:
    """One day's decisions. In the `return_time` before `end`, the tanks go evenly to their end levels."""
    operator, schedule = _Operator(problem, rule), []
    for t, step in enumerate(problem.steps):
        returning = None
        if end - step.time <= return_time:
            tanks = zip(problem.plant.tanks, operator.state.levels_kwh, end_levels_kwh, strict=True)
            hours_left = (end - step.time) / HOUR
            returning = [(kwh * tank.retention(hours_left) - end_kwh) / hours_left for tank, kwh, end_kwh in tanks]
        schedule.append(operator.decide(t, returning))
    return tuple(schedule)


class _Operator:
    def __init__(self, problem: Problem, rule: StagingRule) -> None:
        self.plant, self.steps, self.state, self.rule = problem.plant, problem.steps, problem.state, rule
        units, by_step = self.plant.units, [costs_in(self.plant, step) for step in self.steps]
        self.is_slow = [bool(u.switch_cost or u.start_cost or u.min_run_steps > 1) for u in units]
        daily = [fmean(column) for column in zip(*by_step, strict=True)]
        # A unit that is costly to start has one place in the order all day.
        self.costs = [
            [d if slow else c for c, d, slow in zip(row, daily, self.is_slow, strict=True)] for row in by_step
        ]
        self.floorless = replace(self.plant, units=tuple(replace(unit, min_load_rate=0.0) for unit in units))
        tankless = replace(self.floorless, tanks=())
        self.without_tanks = [
            operate(tankless, step, follow_load(tankless, step, (), _idle(step.max_units), order=self._order(t)))
            for t, step in enumerate(self.steps)
        ]
        self.marginal = [[self._marginal(t, tank.medium) for t in range(len(by_step))] for tank in self.plant.tanks]

    def decide(self, t: int, returning_kw: Sequence[float] | None) -> Decision:
        """The first choice with no trouble, or else the first of those with the least. The state moves on."""
        step, tried = self.steps[t], []
        for decision in self._choices(t, returning_kw):
            operation = operate(self.plant, step, decision)
            tried.append((self._trouble(t, decision, operation, free=returning_kw is not None), decision, operation))
            if not any(tried[-1][0]):
                break
        _, decision, operation = min(tried, key=lambda attempt: attempt[0])
        self.state = self.state.advance(self.plant, step, decision, operation)
        return decision

    def _choices(self, t: int, returning_kw: Sequence[float] | None) -> Iterator[Decision]:
        """The rule's own choice, then without charging, then with the tanks first, and at last with any unit."""
        step, tanks = self.steps[t], len(self.plant.tanks)
        least, most = unit_limits(self.plant, step, self.state.history)
        flows, values = self._tank_rule(t) if returning_kw is None else (returning_kw, [math.inf] * tanks)
        uses = [(flows, values), ([max(0.0, kw) for kw in flows], values), ([0.0] * tanks, [-math.inf] * tanks)]
        for allowed in dict.fromkeys((most, step.max_units)):
            for flows, values in uses if tanks else uses[:1]:
                yield from self._commitments(t, least, allowed, flows, values)

    def _tank_rule(self, t: int) -> tuple[list[float], list[float]]:
        """For each tank, the flow that is wished for and the cost at which it stands in the merit order."""
        flows, values, hours = [], [], self.plant.grid.step_h
        for tank, level_kwh, costs in zip(self.plant.tanks, self.state.levels_kwh, self.marginal, strict=True):
            cost, mean = costs[t], fmean(costs)
            margin, (low_kw, high_kw) = (
                WORTH_SHIFTING * abs(mean),
                tank.flow_limits(level_kwh, hours, within_levels=True),
            )
            if level_kwh < tank.min_kwh or cost < mean - margin:
                flows.append(low_kw)
                values.append(mean if level_kwh >= tank.min_kwh else math.inf)
            else:
                flows.append(high_kw if cost > mean + margin and mean < min(self.costs[t]) else 0.0)
                values.append(mean if cost > mean + margin else math.inf)
        return flows, values

    def _commitments(
        self, t: int, least: Counts, most: Counts, flows: Sequence[float], values: Sequence[float]
    ) -> Iterator[Decision]:
        """Units for the merit order's outputs: those that are held on, just enough, and without a barely used type."""
        plant, rule, before = self.plant, self.rule, self.state.running or least
        ahead = self.without_tanks[t : t + plant.grid.steps_in(HOLD_H)]
        while True:
            stack = self._stack(t, most, flows, values)
            now_kw = [kw or 0.0 for kw in stack.output_kw]
            soon_kw = [
                max(kw, *(later.output_kw[j] for later in ahead)) if self.is_slow[j] else kw
                for j, kw in enumerate(now_kw)
            ]
            enough, ample = (
                self._counts(t, now_kw, rule.start_above, most),
                self._counts(t, soon_kw, rule.stop_below, most),
            )
            held = tuple(map(max, enough, map(min, before, ample)))
            fewest = self._counts(t, now_kw, 1.0, most)
            for counts in dict.fromkeys(tuple(map(max, least, counts)) for counts in (held, enough, fewest)):
                floors = [
                    n * unit.capacity_kw * unit.min_load_rate for unit, n in zip(plant.units, counts, strict=True)
                ]
                start = Decision(counts, tuple(map(max, now_kw, floors)), stack.flow_kw)
                yield follow_load(plant, self.steps[t], self.state.levels_kwh, start, order=self._order(t, values))
            barely = [j for j, n in enumerate(fewest) if n > least[j] and now_kw[j] < floors[j]]
            if not barely:
                return
            most = tuple(fewest[j] - 1 if j == barely[0] else n for j, n in enumerate(most))

    def _stack(self, t: int, most: Counts, flows: Sequence[float], values: Sequence[float]) -> Decision:
        """The outputs if all units ran with no floor, and were loaded in order."""
        start = _idle(most)._replace(flow_kw=tuple(flows))
        return follow_load(self.floorless, self.steps[t], self.state.levels_kwh, start, order=self._order(t, values))

    def _order(self, t: int, tank_values: Sequence[float] = ()) -> list[str]:
        names = [*self.plant.names, *(tank.name for tank in self.plant.tanks)]
        by_cost = sorted(zip([*self.costs[t], *tank_values], range(len(names)), strict=False))
        return list(dict.fromkeys([*self.rule.order, *(names[n] for _, n in by_cost)]))

    def _counts(self, t: int, output_kw: Sequence[float], load_rate: float, most: Counts) -> Counts:
        """The units that carry the outputs at up to that share of their ceiling. Load sharers start in order."""
        plant, counts, lacking_kw = self.plant, [0] * len(most), dict[object, float]()
        groups = [unit.medium if unit.shares_load_rate else j for j, unit in enumerate(plant.units)]
        for group, kw in zip(groups, output_kw, strict=True):
            lacking_kw[group] = lacking_kw.get(group, 0.0) + kw / (load_rate * plant.max_load_rate)
        for j in map(plant.names.index, self._order(t)):
            counts[j] = max(0, min(most[j], math.ceil(lacking_kw[groups[j]] / plant.units[j].capacity_kw - SLACK)))
            lacking_kw[groups[j]] -= counts[j] * plant.units[j].capacity_kw
        return tuple(counts)

    def _marginal(self, t: int, medium: Medium) -> float:
        """The cost of the dearest unit that the load needs without tanks, or of the cheapest if it needs none.

        It is far higher where the units cannot carry the load, and far lower where they make more than it takes.
        """
        plant, operation, extreme = self.plant, self.without_tanks[t], 10 * max(map(abs, self.costs[t]))
        media = {medium, Medium.STEAM} if medium is Medium.HOT_WATER and not plant.exchanger_efficiency else {medium}
        surplus = operation.balances[Medium.HOT_WATER].under_floor_kw
        if any(operation.balances[m].unserved_kw for m in media) or (surplus and medium is Medium.COOLING):
            return extreme
        if surplus and medium is Medium.HOT_WATER:
            return -extreme
        makers = [j for j, unit in enumerate(plant.units) if any(map(unit.makes, media))]
        cheapest = min((self.costs[t][j] for j in makers), default=0.0)
        return max((self.costs[t][j] for j in makers if operation.output_kw[j]), default=cheapest)

    def _trouble(self, t: int, decision: Decision, operation: Operation, *, free: bool) -> tuple[float, ...]:
        """Unserved load, broken floors, a penalty, and charging that raises the month's peak unless it is `free` to."""
        charging = not free and any(kw < -SLACK for kw in decision.flow_kw)
        rise = self.state.demand_charge(self.steps[t], operation.import_kw) if charging else 0.0
        faults = operation.unserved_heat_kw, operation.unserved_cooling_kw, operation.outside_kw
        return *(round(kw, 1) for kw in faults), sum(operation.penalties.values()), rise


def _idle(counts: Counts) -> Decision:
    return Decision(counts, (0.0,) * len(counts))
