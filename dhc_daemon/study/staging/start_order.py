"""Staging for the paper's plant, as a sequencing controller does it.

Units start in merit order as the load rises, and stop in the reverse order once it has fallen by a margin. The order
gives way only where following it would leave load unserved, break a minimum load rate or pass a power limit. Nothing
looks ahead.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import lru_cache
from statistics import fmean

from dhc_daemon.model.merit_order import Prices, costs_per_kwh
from dhc_daemon.model.operation import SLACK, Operation, operate
from dhc_daemon.model.parts.carriers import GAS, POWER, Medium
from dhc_daemon.model.parts.converter import Converter, Counts
from dhc_daemon.model.parts.time_grid import DAY, days_in_month, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem
from dhc_daemon.model.step import Decision, Schedule, Step, schedule_of
from dhc_daemon.study.staging.rule import StagingRule, unit_limits

_DETOURS: tuple[Callable[[Converter], float], ...] = (
    lambda unit: unit.flow(POWER).per_input < 0,
    lambda unit: unit.flow(Medium.STEAM).per_input < 0,
    lambda unit: unit.capacity_kw,
)
"""Other orders for the last units to start: sparing electricity, sparing steam, and the smallest first."""


def stage_by_start_order(problem: Problem, rule: StagingRule) -> Schedule:
    plant, ran = problem.plant, list(problem.history)
    order = monthly_merit_order(plant, problem.day.replace(day=1), rule.order)
    for step in problem.steps:
        ran.append(_Stager(rule, plant, order, step, ran).counts())
    return schedule_of(ran[len(problem.history) :])


@lru_cache(4)
def monthly_merit_order(plant: Plant, month: date, first: tuple[str, ...] = ()) -> tuple[int, ...]:
    """The unit types: those named `first`, then the others by their cost at the month's mean tariff."""
    times = plant.grid.steps_of(month, month + (days_in_month(month) - 1) * DAY)
    prices = {wall: plant.tariff.electricity_price_at(wall) for wall in (wall_time(t, plant.zone) for t in times)}

    def prices_for(unit: Converter) -> Prices:
        in_window = [price for wall, price in prices.items() if unit.window.holds(wall)]
        return {POWER: fmean(in_window or prices.values()), GAS: plant.tariff.gas_price_in(month.month)}

    by_cost = sorted(range(len(plant.units)), key=costs_per_kwh(plant, prices_for).__getitem__)
    return tuple(dict.fromkeys([*map(plant.names.index, first), *by_cost]))


class _Stager:
    """One step's decision."""

    def __init__(
        self, rule: StagingRule, plant: Plant, order: Sequence[int], step: Step, ran: Sequence[Counts]
    ) -> None:
        self.rule, self.plant, self.order, self.step = rule, plant, order, step
        self.least, self.most = unit_limits(plant, step, ran)
        self.before = ran[-1] if ran else self.least

    def counts(self) -> Counts:
        """The boilers follow the chillers, since absorption chillers draw steam."""
        cooled = self._stages(Medium.COOLING, self._carry(Medium.HOT_WATER, self.least))
        return self._first_sound((self._carry(Medium.STEAM, counts) for counts in cooled), _trouble)

    def _carry(self, medium: Medium, others: Counts) -> Counts:
        def trouble(operation: Operation) -> tuple[float, ...]:
            balance = operation.balances[medium]
            return balance.unserved_kw, balance.under_floor_kw + balance.into_reserve_kw

        return self._first_sound(self._stages(medium, others), trouble)

    def _first_sound(self, choices: Iterator[Counts], trouble: Callable[[Operation], tuple[float, ...]]) -> Counts:
        """The first choice with no trouble, or else the first of those with the least."""
        tried = {}
        for counts in choices:
            tried[counts] = trouble(operate(self.plant, self.step, Decision(counts)))
            if not any(tried[counts]):
                break
        return min(tried, key=tried.__getitem__)

    def _stages(self, medium: Medium, others: Counts) -> Iterator[Counts]:
        """Ways to carry one medium's load, from the rule's own to ever greater departures from it."""
        load_kw = operate(self.plant, self.step, Decision(others)).balances[medium].need_kw
        need_kw = load_kw / self.plant.max_load_rate
        types = [j for j in self.order if self.plant.units[j].medium is medium]
        ladder = [j for j in types for _ in range(self.most[j] - self.least[j])]
        seen = set()
        for rungs in self._ladders(ladder, sum(self._climb(ladder, others, medium, need_kw)) - sum(others)):
            enough = self._climb(rungs, others, medium, need_kw / self.rule.start_above)
            ample = self._climb(rungs, others, medium, need_kw / self.rule.stop_below)
            held = tuple(map(max, enough, map(min, self.before, ample)))
            for counts in (held, enough, self._climb(rungs, others, medium, need_kw)):
                if counts not in seen:
                    seen.add(counts)
                    yield counts
        if self._capacity_kw(self.most, medium) < load_kw:  # Serving the load comes before a minimum rest.
            resting = [j for j in types for _ in range(self.step.max_units[j] - self.most[j])]
            yield self._climb(ladder + resting, others, medium, load_kw)

    def _ladders(self, ladder: list[int], needed: int) -> Iterator[list[int]]:
        yield ladder
        for kept in range(needed, -1, -1):
            for detour in _DETOURS:
                rank = [detour(unit) for unit in self.plant.units]
                yield ladder[:kept] + sorted(ladder[kept:], key=rank.__getitem__)

    def _climb(self, ladder: Sequence[int], start: Counts, medium: Medium, capacity_kw: float) -> Counts:
        """Starts the ladder's units one by one, until that much capacity runs."""
        counts, lacking_kw = list(start), capacity_kw - self._capacity_kw(start, medium)
        for j in ladder:
            if lacking_kw <= SLACK:
                break
            counts[j] += 1
            lacking_kw -= self.plant.units[j].capacity_kw
        return tuple(counts)

    def _capacity_kw(self, counts: Counts, medium: Medium) -> float:
        units = zip(self.plant.units, counts, strict=True)
        return sum(unit.capacity_kw * count for unit, count in units if count and unit.medium is medium)


def _trouble(operation: Operation) -> tuple[float, ...]:
    penalties = sum(operation.penalties.values())
    return operation.unserved_heat_kw, operation.unserved_cooling_kw, operation.outside_kw, penalties
