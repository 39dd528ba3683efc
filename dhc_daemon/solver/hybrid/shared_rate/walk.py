"""Tabu search with strategic oscillation on one window of a plan.

A move frees a few types and one tank in every step, and finds their best course exactly. Gas earns a rebate, which
swings up while its target is missed and down while it is met. When moves stop gaining, a type is forced to change for
some steps, and changing it back is tabu for a few moves.
"""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dhc_daemon.model.parts.carriers import Medium
from dhc_daemon.solver.hybrid.shared_rate.blocks import Grid, count_axes, level_grid, openings
from dhc_daemon.solver.hybrid.shared_rate.paths import BARRED, Trellis
from dhc_daemon.solver.hybrid.shared_rate.window import Costs, Window
from dhc_daemon.solver.milp.program import Floats, Ints

STATES, STATES_WITH_TANK = 220, 36
"""The most combinations of counts in a move."""
TANK_SHARE = 0.7
IDLE_WEIGHT = 0.4
PATIENCE, TENURE = 6, 2
"""In moves: until a kick, and for as long as it is tabu to undo it."""
SWING = 0.1
"""The most by which a rebate changes in a move, as a share of itself."""
MOST_REPAIRS = 10
OUTSIDE_KW = 1e-3
QUANTA = 1e5
"""The trellis counts the cost of a step at full load as so many whole units."""
GAS_BITS = 16
"""A window touches at most two gas targets. The low bits of a cost in the trellis carry the gas of each."""


class Course(NamedTuple):
    """A plan for the window."""

    counts: Ints
    """[step, type]"""
    charged_kw: Floats
    """[tank, step]: what each tank takes more than in the window's own plan."""
    costs: Costs
    value: float


def walk(window: Window, moves: int, seed: int, seconds: float) -> Course:
    """The best course of a walk of so many moves. Moves that bring the loads within the units' reach come on top."""
    end, walker = time.perf_counter() + seconds, Walker(window, seed)
    current = walker.course(window.counts[window.first :][: walker.steps], np.zeros((len(window.tanks), walker.steps)))
    for number in range(MOST_REPAIRS):
        groups = zip(window.groups, current.costs.outside_kw, strict=True)
        if strained := [j for group, kw in groups if kw.max() > OUTSIDE_KW for j in group.types]:
            current = walker.move(current, strained, with_tank=number % 2 == 0)
    best, stalled, tabu_moves = current, 0, 0
    for number in range(moves):
        if time.perf_counter() > end:
            break
        if stalled >= PATIENCE:
            current, stalled, tabu_moves = best, 0, TENURE
            walker.kick(current)
        elif not tabu_moves:
            walker.lift_tabu()
        moved = (
            walker.move(current, walker.heating)
            if number % 10 == 1
            else walker.move(current, (), walker.rng.random() < TANK_SHARE)
        )
        stalled = 0 if tabu_moves or moved.value < current.value - 1e-3 * walker.step_value else stalled + 1
        current, tabu_moves = moved, max(0, tabu_moves - 1)
        best = min(best, current, key=lambda course: course.value)
    return best


class Walker:
    def __init__(self, window: Window, seed: int) -> None:
        self.window, self.rng, self.steps = window, np.random.default_rng(seed), len(window.min_units)
        self.types = np.array([j for group in window.groups for j in group.types])
        self.heating = [j for group in window.groups if group.medium is not Medium.COOLING for j in group.types]
        """These are few, and are best chosen together."""
        self.rebates = np.array([target.price for target in window.targets])
        self.days = np.array([target.steps for target in window.targets], np.int64).reshape(-1, self.steps)
        """[target, step]"""
        most = [(group, window.max_units[:, group.types]) for group in window.groups]
        full = window.costs(window.max_units[:, None].astype(np.float64), {})
        self.step_value = float(np.abs(full.value).mean()) or 1.0
        self.per_outside_kw = 100 * self.step_value / max(1.0, sum((n @ group.capacity_kw).mean() for group, n in most))
        self.gas_worth = self.step_value / max(1e-9, full.gas_m3.mean())
        most_m3 = sum((n * np.abs(group.terms[1]).sum(axis=2)).sum() for group, n in most)
        self.gas_quantum = (most_m3 or 1.0) / 2 ** (GAS_BITS - 1)
        self.lift_tabu()

    def lift_tabu(self) -> None:
        self.least, self.most, self.forced = self.window.min_units, self.window.max_units, -1

    def kick(self, course: Course) -> None:
        """Force a type one unit up or down for some steps."""
        j, t = self._some_types(course)[0], int(self.rng.integers(self.steps))
        before, after = self.rng.integers(self.steps // 4 + 1, size=2)
        steps, count = slice(max(0, t - before), t + after + 1), course.counts[t, j]
        self.least, self.most, self.forced = self.window.min_units.copy(), self.window.max_units.copy(), j
        if count > self.least[t, j] and (count == self.most[t, j] or self.rng.random() < 0.5):
            self.most[steps, j] = np.clip(count - 1, self.least[steps, j], self.most[steps, j])
        else:
            self.least[steps, j] = np.clip(count + 1, self.least[steps, j], self.most[steps, j])

    def move(self, course: Course, first: Sequence[int], with_tank: bool = False) -> Course:
        """The best course with a few types free: the `first` ones, and then any."""
        window, rng, steps, types = self.window, self.rng, np.arange(self.steps), self._some_types(course)
        charged_kw, states = course.charged_kw[:, :, None], STATES
        grid = Grid(
            np.zeros((self.steps, 1)), np.zeros((self.steps, 1), bool), np.zeros((self.steps + 1, 1), bool), 0 * steps
        )
        if window.tanks and with_tank:
            tank = window.tanks[k := rng.integers(len(window.tanks))]
            grid, states = level_grid(tank, course.charged_kw[k], window.hours, rng), STATES_WITH_TANK
            charged_kw = charged_kw + grid.more_kw * (np.arange(len(window.tanks)) == k)[:, None, None]
            types = [j for j in types if window.units[j].medium in (tank.medium, Medium.STEAM) or j == self.forced]
        types.sort(key=lambda j: (j != self.forced, j not in first))
        if not (axes := count_axes(course.counts, self.least, self.most, types, states)):
            return course
        choices = np.indices([axis.shape[1] for axis in axes.values()]).reshape(len(axes), -1)
        counts = np.repeat(course.counts[:, None], choices.shape[1], axis=1)
        for (j, axis), choice in zip(axes.items(), choices, strict=True):
            counts[:, :, j] = axis[:, choice]
        running = self._running(course, counts, charged_kw) + BARRED * grid.too_fast[:, None]
        running = np.broadcast_to(running, (*counts.shape[:2], grid.more_kw.shape[1]))
        switching = [self._switching(j, axis, course) for j, axis in axes.items()]
        trellis = Trellis(switching, BARRED * grid.too_full, running, grid.shift)
        totals = self._without_rebates(trellis.through(), course) if window.targets else trellis.ends()
        if totals.min() > BARRED / 2:
            return course
        t, state, level = map(int, np.unravel_index(np.argmin(totals), totals.shape))
        chosen, flows = trellis.path_through(t + self.steps - len(totals), state, level)
        return self.course(counts[steps, chosen], charged_kw[:, steps, flows])

    def course(self, counts: Ints, charged_kw: Floats) -> Course:
        costs = self._costs(counts[:, None], charged_kw[:, :, None])
        value = self._with_faults(costs).sum()
        value += sum(self._switch_values(j, counts[:, j, None]).sum() for j in self.types)
        for n, target in enumerate(self.window.targets):
            value += self._shortfall(n, target.needed_m3 - costs.gas_m3[target.steps].sum())
        return Course(counts, charged_kw, costs, float(value))

    def _some_types(self, course: Course) -> list[int]:
        """The types in a random order, in which those that run in the window tend to come first."""
        weights = np.where(course.counts.any(axis=0), 1.0, IDLE_WEIGHT)[self.types]
        return list(self.types[np.argsort(self.rng.exponential(size=len(weights)) / weights)])

    def _costs(self, counts: Ints, charged_kw: Floats) -> Costs:
        by_medium: dict[Medium, Floats] = {}
        for tank, kw in zip(self.window.tanks, charged_kw, strict=True):
            by_medium[tank.medium] = by_medium.get(tank.medium, 0.0) + kw[:, None]
        return self.window.costs(counts.astype(np.float64), by_medium)

    def _with_faults(self, costs: Costs) -> Floats:
        faults = (kw * self.per_outside_kw + (kw > OUTSIDE_KW) * self.step_value for kw in costs.outside_kw)
        return sum(faults, costs.value)

    def _running(self, course: Course, counts: Ints, charged_kw: Floats) -> Ints:
        """[step, choice, flow]: the cost less the rebates, and the gas, both against the course's."""
        costs = self._costs(counts, charged_kw)
        value, gas_m3 = self._with_faults(costs) - self._with_faults(course.costs), costs.gas_m3 - course.costs.gas_m3
        place = (2 ** (GAS_BITS * np.arange(len(self.days))) @ self.days)[:, None, None]
        gas = np.rint(gas_m3 / self.gas_quantum).astype(np.int64) * place
        return np.asarray(self._whole(value - (self.rebates @ self.days)[:, None, None] * gas_m3) + gas)

    def _switching(self, j: int, axis: Ints, course: Course) -> Ints:
        unit, costs = self.window.units[j], self._whole(self._switch_values(j, axis))
        if unit.min_run_steps > 1 or unit.min_rest_steps > 1:
            may_start, may_stop = openings(self.window, j, course.counts, self.rng)[:, :, None, None]
            rise = self._rises(j, axis)
            costs[((rise > 0) & ~may_start) | ((rise < 0) & ~may_stop)] = BARRED
        return costs

    def _switch_values(self, j: int, axis: Ints) -> Floats:
        unit, rise = self.window.units[j], self._rises(j, axis)
        return np.asarray(unit.switch_value * np.abs(rise) + unit.start_value * np.maximum(rise, 0))

    def _rises(self, j: int, axis: Ints) -> Ints:
        """[border, count before, count after]. It is 0 where the window has no neighbour."""
        known, first = self.window.counts[:, j], self.window.first
        rises = np.zeros((self.steps + 1, axis.shape[1], axis.shape[1]), np.int64)
        rises[1:-1] = axis[1:, None, :] - axis[:-1, :, None]
        if first:
            rises[0] = axis[0] - known[first - 1]
        if first + self.steps < len(known):
            rises[-1] = known[first + self.steps] - axis[-1, :, None]
        return rises

    def _without_rebates(self, totals: Ints, course: Course) -> Floats:
        """Take the rebates back from the paths' totals, and charge for missing gas. This also swings the rebates."""
        half, cheapest, extra = 2 ** (GAS_BITS - 1), np.argmin(totals), np.zeros(())
        for n, target in enumerate(self.window.targets):
            more_m3 = ((totals + half & 2 * half - 1) - half) * self.gas_quantum
            missing_m3 = target.needed_m3 - course.costs.gas_m3[target.steps].sum() - more_m3
            extra, totals = (
                extra + self.rebates[n] * more_m3 + self._shortfall(n, missing_m3),
                totals + half >> GAS_BITS,
            )
            swing = self.rng.uniform(0, SWING) * max(self.rebates[n], 0.02 * self.gas_worth)
            self.rebates[n] = np.clip(
                self.rebates[n] + swing * np.sign(missing_m3.flat[cheapest]), 0, 3 * self.gas_worth
            )
        return np.asarray(
            totals * 2.0 ** (GAS_BITS * len(self.days)) + extra * (QUANTA / self.step_value * 4.0**GAS_BITS)
        )

    def _shortfall(self, n: int, missing_m3: Floats) -> Floats:
        price = self.window.targets[n].price
        return np.maximum(missing_m3, 0) * max(3 * price, self.gas_worth)

    def _whole(self, value: Floats) -> Ints:
        most = 2**26 // self.steps
        return np.clip(value * (QUANTA / self.step_value), -most, most).astype(np.int64) << 2 * GAS_BITS
