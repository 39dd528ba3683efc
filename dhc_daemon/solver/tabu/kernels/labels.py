"""The label search: the best path through a pool, by the true criterion and under the minimum runs and rests.

A label is a path up to some hour, with its cost, energy and gas. Its key is the greatest, over a fan of prices, of its
priced value plus the least priced value onward. That is a lower bound on where it can end, and it grows as a path
drifts from the gas threshold or from the balance of a compromise. Each hour keeps the labels with the smallest keys,
less those that another at the same configuration dominates. This reaches plans that no single price does.
"""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import hour as h
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.heap import offer, put_in_order
from dhc_daemon.solver.tabu.kernels.jit import INF, Floats, Ints, step
from dhc_daemon.solver.tabu.kernels.pool import COST, ENERGY, FAULT, GAS, MOST_PRICES, Costing, Pool
from dhc_daemon.solver.tabu.kernels.score import form_value

BROKEN = FAULT + 1
FRONT = 32

# Columns of Beam.front.
KEY, FIRST, SECOND, BURNT = range(4)
# Entries of Beam.holds: the counts that the minimum times allow, the count now, and the unit-hours bound after that.
FEWEST, MOST, NOW, RUN_LEFT, REST_LEFT = range(5)


class Beam(NamedTuple):
    members: Ints
    """[hour, label]"""
    parents: Ints
    """[hour, label]"""
    sums: Floats
    """[hour % 2, label, (COST, ENERGY, GAS, FAULT, BROKEN)] of the labels that the hour starts from."""
    priced: Floats
    """[label, price]"""
    holds: Ints
    """[label, bound type, entry]"""
    front: Floats
    """[place, column]: the labels at one configuration that none dominates."""
    front_holds: Ints
    """[place, parent and then each bound type's RUN_LEFT and REST_LEFT]"""
    keys: Floats
    items: Ints
    path: Ints


def new_beam(day: Day, width: int) -> Beam:
    hours, types = day.max_units.shape
    members, parents = np.zeros((2, hours, width), np.int64)
    return Beam(
        members,
        parents,
        sums=np.zeros((2, width, 5)),
        priced=np.zeros((width, MOST_PRICES)),
        holds=np.zeros((width, types, 5), np.int64),
        front=np.zeros((FRONT + 1, 4)),
        front_holds=np.zeros((FRONT + 1, 1 + 2 * types), np.int64),
        keys=np.zeros(width),
        items=np.zeros(width, np.int64),
        path=np.zeros(hours, np.int64),
    )


@step
def _follow(beam: Beam, t: int, label: int, hours: int) -> None:
    """Puts into `path` the members of the last few hours of a label of hour t."""
    for back in range(t, max(-1, t - hours), -1):
        beam.path[back], label = beam.members[back, label], beam.parents[back, label]


@step
def _find_holds(day: Day, pool: Pool, beam: Beam, bound: Ints, t: int, label: int, memory: int) -> None:
    """What the minimum times of a label of hour t − 1 ask of hour t."""
    _follow(beam, t - 1, label, memory)
    known, hours_left = len(day.history), len(day.hours) - 1 - t
    for b, j in enumerate(bound):
        min_run, min_rest, holds = day.min_up_down[d.MIN_RUN, j], day.min_up_down[d.MIN_REST, j], beam.holds[label, b]
        started = stopped = run_left = rest_left = later = 0
        holds[NOW] = -1
        for age in range(min(max(min_run, min_rest), t + known)):
            then = t - 1 - age
            count = pool.counts[then, beam.path[then], j] if then >= 0 else day.history[known + then, j]
            if age == 0:
                holds[NOW] = count
            elif later > count and age < min_run:
                started += later - count
                run_left += (later - count) * min(min_run - age - 1, hours_left)
            elif later < count and age < min_rest:
                stopped += count - later
                rest_left += (count - later) * min(min_rest - age - 1, hours_left)
            later = count
        holds[FEWEST] = min(started, day.max_units[t, j])
        holds[MOST] = max(day.min_up_down[d.COUNT, j] - stopped, day.min_units[t, j])
        holds[RUN_LEFT], holds[REST_LEFT] = run_left, rest_left


@step
def _broken(holds: Ints, bound: Ints, counts: Ints) -> int:
    broken = 0
    for b, j in enumerate(bound):
        broken += max(0, holds[b, FEWEST] - counts[j]) + max(0, counts[j] - holds[b, MOST])
    return broken


@step
def _dominates(front: Floats, holds: Ints, one: int, other: int, bound_types: int) -> bool:
    if front[one, FIRST] > front[other, FIRST] or front[one, SECOND] > front[other, SECOND]:
        return False
    if front[one, BURNT] < front[other, BURNT]:
        return False
    for i in range(1, 1 + 2 * bound_types):  # noqa: SIM110
        if holds[one, i] > holds[other, i]:
            return False
    return True


@step
def _admit(front: Floats, holds: Ints, size: int, room: int, bound_types: int) -> int:
    """Takes the label at place `size` into the front unless one dominates it, and returns the new size."""
    for place in range(size):
        if _dominates(front, holds, place, size, bound_types):
            return size
    worst = 0
    for place in range(size):
        if _dominates(front, holds, size, place, bound_types):
            front[place, KEY] = INF
        if front[place, KEY] > front[worst, KEY]:
            worst = place
    if size < room and (size == 0 or front[worst, KEY] < INF):
        return size + 1
    if front[size, KEY] < front[worst, KEY]:
        for column in range(4):
            front[worst, column] = front[size, column]
        for i in range(1 + 2 * bound_types):
            holds[worst, i] = holds[size, i]
    return size


@step
def _extend(
    day: Day,
    pool: Pool,
    costing: Costing,
    beam: Beam,
    bound: Ints,
    t: int,
    k: int,
    labels: int,
    prices: int,
    bar: float,
    exact: bool,
) -> int:
    """Extends every label to member k of hour t, and returns the size of the front that results."""
    sums, figures, switching, counts = beam.sums[t % 2], costing.figures[t], costing.switching[t, k], pool.counts[t, k]
    per_cost, onward, front, holds = (
        costing.prices[0, h.PER_COST],
        costing.onward[t, 0, k],
        beam.front,
        beam.front_holds,
    )
    size, hours_left, room = 0, len(day.hours) - 1 - t, FRONT if prices > 1 else 4
    for label in range(labels):
        switch = switching[beam.members[t - 1, label] if t else 0]
        key = beam.priced[label, 0] + per_cost * switch + onward
        if key >= bar:
            continue
        broken = h.SPELL_WEIGHT * (sums[label, BROKEN] + _broken(beam.holds[label], bound, counts))
        if key + broken >= bar:
            continue
        for r in range(1, prices):
            key = max(key, beam.priced[label, r] + costing.prices[r, h.PER_COST] * switch + costing.onward[t, r, k])
        first = second = key = key + broken
        burnt = 0.0
        if exact:
            cost, energy = sums[label, COST] + switch + figures[COST, k], sums[label, ENERGY] + figures[ENERGY, k]
            fault = sums[label, FAULT] + figures[FAULT, k] + broken
            first, second = form_value(day, 0, cost, energy) + fault, form_value(day, 1, cost, energy) + fault
            burnt = min(sums[label, GAS] + figures[GAS, k], day.rules[d.GAS_NEEDED])
            if hours_left == 0:
                key = max(first, second) if burnt == day.rules[d.GAS_NEEDED] else INF
        if key >= bar:
            continue
        front[size, KEY], front[size, FIRST], front[size, SECOND], front[size, BURNT] = key, first, second, burnt
        holds[size, 0] = label
        for b, j in enumerate(bound):
            held = beam.holds[label, b]
            change = counts[j] - held[NOW] if held[NOW] >= 0 else 0
            holds[size, 1 + 2 * b] = held[RUN_LEFT] + max(0, change) * min(
                day.min_up_down[d.MIN_RUN, j] - 1, hours_left
            )
            holds[size, 2 + 2 * b] = held[REST_LEFT] + max(0, -change) * min(
                day.min_up_down[d.MIN_REST, j] - 1, hours_left
            )
        size = _admit(front, holds, size, room, len(bound))
    return size


@step
def _settle(pool: Pool, costing: Costing, beam: Beam, bound: Ints, t: int, labels: int) -> None:
    """Makes labels of hour t from the heap."""
    put_in_order(beam.keys, beam.items, labels)
    before, sums = beam.sums[t % 2], beam.sums[(t + 1) % 2]
    for label in range(labels):
        parent, k = divmod(beam.items[label], pool.counts.shape[1])
        beam.parents[t, label], beam.members[t, label] = parent, k
        for figure in range(4):
            sums[label, figure] = before[parent, figure] + costing.figures[t, figure, k]
        sums[label, COST] += costing.switching[t, k, beam.members[t - 1, parent] if t else 0]
        sums[label, BROKEN] = before[parent, BROKEN] + _broken(beam.holds[parent], bound, pool.counts[t, k])


@step
def _forgive(pool: Pool, costing: Costing, beam: Beam, bound: Ints, t: int, labels: int) -> None:
    """Takes off the early switches that no label can avoid by hour t. Their weight would drown the objective."""
    sums, fewest = beam.sums[t % 2], INF
    for label in range(labels):
        for k in range(pool.sizes[t]):
            if sums[label, FAULT] + costing.figures[t, FAULT, k] < h.SPELL_WEIGHT:
                fewest = min(fewest, sums[label, BROKEN] + _broken(beam.holds[label], bound, pool.counts[t, k]))
        if fewest == 0:
            return
    for label in range(labels if fewest < INF else 0):
        sums[label, BROKEN] -= fewest


@step
def best_path(
    day: Day,
    pool: Pool,
    costing: Costing,
    beam: Beam,
    bound: Ints,
    prices: int,
    width: int,
    to_beat: float,
    exact: bool,
) -> bool:
    """Looks for a path whose value is under `to_beat`, and leaves its members in `beam.path`.

    `bound` holds the pool's types with minimum times. The value is the true one if `exact`, else at the first price.
    """
    labels, memory = 1, 0
    for j in bound:
        memory = max(memory, day.min_up_down[d.MIN_RUN, j], day.min_up_down[d.MIN_REST, j])
    for figure in range(5):
        beam.sums[0, 0, figure] = 0.0
    for t in range(len(day.hours)):
        for label in range(labels):
            sums = beam.sums[t % 2, label]
            for r in range(prices):
                price = costing.prices[r]
                value = (
                    price[h.PER_COST] * sums[COST] + price[h.PER_ENERGY] * sums[ENERGY] - price[h.PER_GAS] * sums[GAS]
                )
                beam.priced[label, r] = value + price[h.CONSTANT] + sums[FAULT]
            if len(bound):
                _find_holds(day, pool, beam, bound, t, label, memory)
        if to_beat == INF:
            _forgive(pool, costing, beam, bound, t, labels)
        kept = 0
        for k in range(pool.sizes[t]):
            bar = beam.keys[0] if kept == width else to_beat
            for place in range(_extend(day, pool, costing, beam, bound, t, k, labels, prices, bar, exact)):
                if beam.front[place, KEY] < INF:
                    item = beam.front_holds[place, 0] * pool.counts.shape[1] + k
                    kept = offer(beam.keys, beam.items, kept, width, beam.front[place, KEY], item)
        if kept == 0:
            return False
        labels = kept
        _settle(pool, costing, beam, bound, t, labels)
    _follow(beam, len(day.hours) - 1, 0, len(day.hours))
    return True
