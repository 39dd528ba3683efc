"""The unit types in the program: how many run, at which load rate, and when they may switch.

A type's running units are a mix of the corners of its curve: w[k] of them run at the load rate r[k]. Every flow is then
linear in w, and the relaxation is the convex hull of what the type can do in a step.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dhc_daemon.model.parts.carriers import GAS, POWER, Medium
from dhc_daemon.model.parts.converter import Converter
from dhc_daemon.model.parts.curve import input_rate
from dhc_daemon.model.plant import Plant
from dhc_daemon.solver.milp.choices import MixedProgram, Outline
from dhc_daemon.solver.milp.program import Floats, Ints, Linear, Mask
from dhc_daemon.solver.milp.span import Span

LEAST_RATE = 1e-5
"""The paper's plant runs nothing for no load, even with no floor."""
MOST_UNARY = 4
"""Up to this count each unit that shares a load rate has a binary variable. Above it, each binary digit has."""


@dataclass(frozen=True)
class Running:
    """The variables of one type."""

    count: Linear
    corners: dict[float, Linear]
    """The number of units at each load rate."""
    segments: Sequence[Linear] = ()
    """s[k], the number of units that run at the rate r[k] or above, for k > 0. Only if the type has its own output."""
    order: Sequence[Linear] = ()
    """The rows that fill the segments in their order, if the curve is convex. Its costs then do so too."""

    @property
    def load(self) -> Linear:
        """The output, in units at full load."""
        return (self.count * 0).plus(units * rate for rate, units in self.corners.items())


def sharing_groups(plant: Plant) -> list[list[int]]:
    """The types that run at one load rate. Most groups have one type."""
    groups: dict[Medium | int, list[int]] = {}
    for j, unit in enumerate(plant.units):
        groups.setdefault(unit.medium if unit.shares_load_rate and unit.count else j, []).append(j)
    return list(groups.values())


def floor_of(plant: Plant, unit: Converter) -> float:
    return max(unit.min_load_rate, LEAST_RATE * (plant.paper_form and unit.shares_load_rate))


def switches_freely(unit: Converter) -> bool:
    """Whether the same output costs the same, however many units make it and whatever ran before."""
    proportional = all(abs(y - x * unit.curve[-1][1]) < 1e-12 for x, y in unit.curve)
    timed = unit.switch_cost or unit.start_cost or unit.min_run_steps > 1 or unit.min_rest_steps > 1
    return proportional and not timed and not any(flow.fixed for flow in unit.flows)


def corner_rates(plant: Plant, units: Sequence[Converter], elastic: bool) -> list[float]:
    """The load rates at which something bends. If `elastic`, they reach under the floor and into the reserve."""
    floors = [floor_of(plant, unit) for unit in units]
    low, high = (0.0, 1.0) if elastic else (max(floors), plant.max_load_rate)
    bends = {*floors, plant.max_load_rate, *(x for unit in units for x, _ in unit.curve)}
    return sorted({low, high, *(x for x in bends if low < x < high)})


def add_group(
    program: MixedProgram, span: Span, group: list[int], *, elastic: bool, maximising: bool
) -> dict[int, Running]:
    """The variables of the types that run at one load rate."""
    plant, units = span.plant, [span.plant.units[j] for j in group]
    rates = corner_rates(plant, units, elastic)
    if len(group) == 1:
        running = {group[0]: _add_own(program, span, group[0], rates)}
        mix, most = list(running[group[0]].corners.values()), span.max_units[:, group[0]]
    else:
        mix, most = [program.variable(0, 1) for _ in rates], np.ones(span.size, np.int64)
        program.require(program.zero.plus(mix), 1, 1)
        running = {j: _add_shared(program, span, j, dict(zip(rates, mix, strict=True))) for j in group}
    tempted = np.any([_may_leave_curve(span, unit, rates, maximising) for unit in units], axis=0)
    _keep_to_curve(program, span, group, rates, mix, most * tempted)
    for j, unit in zip(group, units, strict=True):
        limit_kw = span.max_output_kw[:, j]
        program.require(running[j].load * unit.capacity_kw, high=limit_kw, where=np.isfinite(limit_kw))
        if not elastic and max(floor_of(plant, other) for other in units) > plant.max_load_rate:
            program.require(running[j].count, high=0)
    return running


def _add_own(program: MixedProgram, span: Span, j: int, rates: list[float]) -> Running:
    """w[k] = s[k] − s[k+1] ≥ 0,  s[0] = n.  A type that switches freely and has no floor needs no integer."""
    unit, least, most = span.plant.units[j], span.min_units[:, j], span.max_units[:, j]
    if switches_freely(unit) and not floor_of(span.plant, unit):
        corners = {rate: program.variable(0, most) for rate in rates if rate}
        count = program.zero.plus(corners.values())
        program.require(count, high=most, where=len(corners) > 1)
        return Running(count, corners)
    count = program.choice(lambda plan: plan.counts[:, j], least, most)
    segments = [program.variable(0, most) for _ in rates[1:]]
    pairs = pairwise([count, *segments, program.zero])
    corners = {rate: reach - further for rate, (reach, further) in zip(rates, pairs, strict=True)}
    order = [program.require(corners[rate], 0) for rate in rates[:-1]]
    return Running(count, corners, segments, order if (_bends(unit, rates) > -1e-9).all() else ())


def _add_shared(program: MixedProgram, span: Span, j: int, mix: dict[float, Linear]) -> Running:
    """n = Σ size[b]·on[b],  on[b] = Σ y[b, k],  y[b, k] ≤ mix[k].  So the units that are on have the group's mix."""
    total, least, most = span.plant.units[j].count, span.min_units[:, j], span.max_units[:, j]
    count = program.choice(lambda plan: plan.counts[:, j], least, most)
    unary, corners, above = total <= MOST_UNARY, dict.fromkeys(mix, program.zero), mix
    for b in range(total if unary else total.bit_length()):

        def is_on(plan: Outline, b: int = b) -> Mask:
            return plan.counts[:, j] > b if unary else plan.counts[:, j] // 2**b % 2 == 1

        parts = {rate: program.variable(0, 1) for rate in mix}
        program.require(program.zero.plus(parts.values()) - (count if total == 1 else program.choice(is_on)), 0, 0)
        for rate, part in parts.items():
            program.require(part - above[rate], high=0)
            corners[rate] += part * (1 if unary else 2**b)
        above = parts if unary else mix
    program.require(count - program.zero.plus(corners.values()), 0, 0, where=total > 1)
    return Running(count, corners)


def _bends(unit: Converter, rates: list[float]) -> Floats:
    """By how much the curve's slope rises at each inner corner."""
    return np.diff([(input_rate(unit.curve, b) - input_rate(unit.curve, a)) / (b - a) for a, b in pairwise(rates)])


def _may_leave_curve(span: Span, unit: Converter, rates: list[float], maximising: bool) -> Mask:
    """The steps in which a mix of distant corners could pay: the curve is not convex, or wasting an input gains."""
    bends = _bends(unit, rates)
    tempted = np.full(span.size, maximising or (bends < -1e-9).any())
    for carrier in span.inputs(unit):
        if carrier == POWER:
            tempted |= (span.import_price < 0) | (span.generates & (span.export_price < 0))
        elif carrier in span.fuel_prices and not (carrier == GAS and span.problem.gas_targets):
            tempted |= span.fuel_prices[carrier] < 0
        else:
            tempted[:] = True
    tempted &= bool(span.inputs(unit) and (np.abs(bends) > 1e-9).any())
    return tempted


def _keep_to_curve(
    program: MixedProgram, span: Span, group: list[int], rates: list[float], mix: list[Linear], most: Ints
) -> None:
    """Σ_{i>k} mix[i] ≤ most·above[k],  Σ_{i<k} mix[i] ≤ most·(1 − above[k]).  So only two neighbours are mixed."""
    capacities_kw = np.array([span.plant.units[j].capacity_kw for j in group])
    for k in range(1, len(rates) - 1):

        def is_above(plan: Outline, rate: float = rates[k]) -> Mask:
            return np.asarray(plan.output_kw[:, group].sum(axis=1) > rate * (plan.counts[:, group] @ capacities_kw))

        above = program.choice(is_above, where=most > 0)
        program.require((above * -most).plus(mix[k + 1 :]), high=0, where=most > 0)
        program.require((above * most).plus(mix[:k]), high=most, where=most > 0)


def add_switching(
    program: MixedProgram, span: Span, j: int, count: Linear, *, elastic: bool, maximising: bool
) -> tuple[Linear, Linear]:
    """n[t] − n[t−1] = starts[t] − stops[t].  Returns their cost, and the units that switch early, by step."""
    unit, history = span.plant.units[j], np.array([counts[j] for counts in span.problem.history], np.float64)
    if not (unit.switch_cost or unit.start_cost or unit.min_run_steps > 1 or unit.min_rest_steps > 1):
        return program.zero, program.zero
    first = np.arange(span.size) == 0
    known, before = ~first | bool(len(history)), first * history[-1:].sum()
    starts, stops = (program.variable(0, unit.count, where=known) for _ in range(2))
    program.require(count - count.delayed() - before - starts + stops, 0, 0, where=known)
    if maximising:
        rises = program.choice(lambda plan: np.diff(plan.counts[:, j], prepend=before[0]) > 0)
        program.require(starts - rises * unit.count, high=0)
        program.require(stops + rises * unit.count, high=unit.count)
    early = program.zero
    for steps, changes, sign, state, past, most in (
        (unit.min_run_steps, starts, 1, count, history, span.max_units[:, j]),
        (unit.min_rest_steps, stops, -1, unit.count - count, unit.count - history, unit.count - span.min_units[:, j]),
    ):
        if steps > 1:
            # Σ changes in the last `steps` steps ≤ state, where the state is the units that run, or that rest.
            recent = Linear.of(_carried(past, steps, span.size))
            overridden = (most > 0) & _may_exceed(recent.constant, past, most, steps)
            recent = recent.plus(changes.delayed(n) for n in range(min(steps, span.size)))

            def is_full(plan: Outline, sign: int = sign, most: Ints = most) -> Mask:
                return np.asarray((sign * plan.counts[:, j] + (sign < 0) * unit.count) >= most)

            full, broken = program.choice(is_full, where=overridden), program.variable(where=elastic)
            program.require(state + broken - recent + full * (unit.count * (steps + 1) // 2), 0, where=most > 0)
            program.require(state + broken - full * most, 0, where=overridden)
            early += broken
    return starts * (unit.switch_cost + unit.start_cost) + stops * unit.switch_cost, early


def _carried(past: Floats, steps: int, size: int) -> Floats:
    """By step: the units that entered a state before the span, and must still be in it."""
    since = np.concatenate([[0.0], np.cumsum(np.maximum(0, np.diff(past))[::-1])])
    return since[np.clip(steps - 1 - np.arange(size), 0, len(since) - 1)]


def _may_exceed(carried: Floats, past: Floats, most: Ints, steps: int) -> Mask:
    """The steps in which more units may be bound to a state than a window, an outage or an order lets be in it."""
    changes = np.cumsum(np.diff(most, prepend=most[0]) != 0)
    changed = changes > changes[np.maximum(0, np.arange(len(most)) - steps + 1)]
    return np.asarray(changed | (carried > np.minimum(most, past[-1:].sum())))
