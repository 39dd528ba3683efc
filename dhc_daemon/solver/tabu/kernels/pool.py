"""A pool: for each hour, some configurations worth combining.

The *archive* is a pool of those that a walk has visited lately. A block fills another with its most promising states.
Either is then costed, and bounded at a fan of prices, for the label search.
"""

import math
from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.tabu.kernels import hour as h
from dhc_daemon.solver.tabu.kernels.block import AXES, STATES, Block, counts_of
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.heap import offer, put_in_order
from dhc_daemon.solver.tabu.kernels.jit import INF, Floats, Ints, kernel, step
from dhc_daemon.solver.tabu.kernels.prices import REBATE, WEIGHT, clip, is_free, set_price
from dhc_daemon.solver.tabu.kernels.rng import uniform
from dhc_daemon.solver.tabu.kernels.score import Scored, add_up, count_at
from dhc_daemon.solver.tabu.kernels.tabu import Tabu, tabu_toll

MOST_PRICES = 16
COST, ENERGY, GAS, FAULT = range(4)


class Pool(NamedTuple):
    sizes: Ints
    """[hour]"""
    counts: Ints
    """[hour, member, type]"""
    last_seen: Ints
    """[hour, member]"""
    marks: Ints
    """[hour, member]: a hash of the counts."""


class Costing(NamedTuple):
    figures: Floats
    """[hour, (COST, ENERGY, GAS, FAULT), member]"""
    switching: Floats
    """[hour, member, member of the hour before]"""
    stances: Floats
    """[price, (weight, rebate)]"""
    prices: Floats
    """[price, entry]"""
    onward: Floats
    """[hour, price, member]: the least priced value from the start of this member to the day's end."""
    spare: Floats
    """[member]"""


def new_pool(day: Day, room: int) -> Pool:
    hours, types = day.max_units.shape
    shapes = ((hours,), (hours, room, types), (hours, room), (hours, room))
    return Pool(*(np.zeros(shape, np.int64) for shape in shapes))


def new_costing(day: Day, room: int) -> Costing:
    hours, room = len(day.hours), _padded(room) + 8
    shapes = ((hours, 4, room), (hours, room, room), (MOST_PRICES, 2), (MOST_PRICES, 4), (hours, MOST_PRICES, room))
    return Costing._make(map(np.zeros, (*shapes, room)))


def _padded(n: int) -> int:
    return (n + 31) // 32 * 32


@kernel
def remember(pool: Pool, counts: Ints, now: int) -> None:
    """Adds a schedule's hours. A full hour forgets the member that it has not seen for longest."""
    for t in range(len(counts)):
        mark, slot, size = 0, -1, pool.sizes[t]
        for count in counts[t]:
            mark = (mark * 1009 + count) % 9007199254740881
        for k in range(size):
            if pool.marks[t, k] == mark:
                slot = k
        if slot < 0:
            slot = size if size < pool.marks.shape[1] else 0
            for k in range(size if slot < size else 0):
                if pool.last_seen[t, k] < pool.last_seen[t, slot]:
                    slot = k
            pool.sizes[t], pool.marks[t, slot] = max(size, slot + 1), mark
            for j in range(counts.shape[1]):
                pool.counts[t, slot, j] = counts[t, j]
        pool.last_seen[t, slot] = now


@step
def gather(block: Block, pool: Pool, counts: Ints, to_beat: float, room: int, keys: Floats, items: Ints) -> None:
    """After both passes: pools each hour's current state, and the best others on a path worth less than `to_beat`."""
    for t in range(len(counts)):
        reach, current, size = block.reach[t], 0, 0
        for a in range(block.size[AXES]):
            j = block.types[a]
            current = current * block.levels[a] + (counts[t, j] - block.lowest[t, j]) // block.strides[a]
        bar = to_beat
        for s in range(block.size[STATES]):
            if reach[s] < bar and s != current:
                size = offer(keys, items, size, room - 1, reach[s], s)
                bar = keys[0] if size == room - 1 else bar
        put_in_order(keys, items, size)
        for k in range(size + 1):
            counts_of(block, t, items[k - 1] if k else current, pool.counts[t, k])
        pool.sizes[t] = size + 1


@step
def cost_members(
    day: Day,
    pool: Pool,
    types: Ints,
    plan: Scored,
    tabu: Tabu,
    costing: Costing,
    sheet: Floats,
    base: Floats,
    held: Ints,
) -> None:
    """Fills `figures` and `switching`. Members give the counts of `types`; the others run as in `plan`."""
    nothing = costing.prices[0]
    for entry in range(4):
        nothing[entry] = 0.0
    for t in range(len(day.hours)):
        size, figures, fixed = pool.sizes[t], costing.figures[t], 0.0
        for j in range(len(held)):
            held[j] = plan.counts[t, j]
            fixed += day.switch_cost[j] * abs(held[j] - count_at(day, plan.counts, t - 1, j))
        for j in types:
            fixed -= day.switch_cost[j] * abs(held[j] - count_at(day, plan.counts, t - 1, j))
            held[j] = 0
        add_up(day, held, base)
        for f in range(len(base)):
            for k in range(size):
                sheet[h.SUMS + f * h.ROW + k] = 0.0
        for j in types:
            for k in range(size):
                costing.spare[k] = pool.counts[t, k, j]
            for f in range(len(base)):
                rating = day.ratings[j, f]
                if rating:
                    row = sheet[h.SUMS + f * h.ROW :]
                    for k in range(size):
                        row[k] += rating * costing.spare[k]
        h.run_hour(day, t, base, sheet, size)
        h.weigh(sheet, size, nothing, plan.faults[t], figures[FAULT])
        for k in range(size):
            figures[COST, k], figures[ENERGY, k] = sheet[h.COST + k] + fixed, sheet[h.ENERGY + k]
            figures[GAS, k] = sheet[h.GAS + k]
            for j in types:
                figures[FAULT, k] += tabu_toll(tabu, t, j, pool.counts[t, k, j])
        _cost_switching(day, pool, types, t, costing.switching[t], costing.spare)


@step
def _cost_switching(day: Day, pool: Pool, types: Ints, t: int, switching: Floats, before: Floats) -> None:
    size = pool.sizes[t - 1] if t else 1
    width = (size + 31) // 32 * 32
    for k in range(pool.sizes[t]):
        for p in range(width):
            switching[k, p] = 0.0
    for j in types[: len(types) if t or len(day.history) else 0]:
        for p in range(size):
            before[p] = day.switch_cost[j] * (pool.counts[t - 1, p, j] if t else day.history[-1, j])
        for k in range(pool.sizes[t]):
            now, row = day.switch_cost[j] * pool.counts[t, k, j], switching[k]
            for p in range(width):
                row[p] += abs(now - before[p])


@step
def fan_out(day: Day, costing: Costing, centre: Floats, radius: float, rng_state: Ints) -> int:
    """Sets prices at and around a stance, from `radius` inwards, and returns how many."""
    weight, rebate = is_free(day, WEIGHT), is_free(day, REBATE)
    n = 1 if radius == 0.0 or not (weight or rebate) else MOST_PRICES if weight and rebate else 9
    angle = 2 * math.pi * uniform(rng_state)
    for r in range(n):
        if n == MOST_PRICES:
            reach = radius * 0.25 ** ((r - 1) // 5) if r else 0.0
            across, along = reach * math.cos(angle + 2.4 * r), reach * math.sin(angle + 2.4 * r)
        else:
            across = along = radius * 0.35 ** ((r - 1) // 2) * (1 - 2 * (r % 2)) if r else 0.0
        stance = costing.stances[r]
        stance[WEIGHT] = clip(WEIGHT, centre[WEIGHT] + across)
        stance[REBATE] = clip(REBATE, centre[REBATE] + along * max(1.0, centre[REBATE]))
        set_price(day, stance[WEIGHT], stance[REBATE], costing.prices[r])
    return n


@step
def bound_onward(pool: Pool, costing: Costing, r: int) -> float:
    """Fills `onward` at price r, and returns the least priced value of a path."""
    price, after = costing.prices[r], costing.spare
    per_cost, per_energy, per_gas = price[h.PER_COST], price[h.PER_ENERGY], price[h.PER_GAS]
    for k in range(len(after)):
        after[k] = 0.0
    for t in range(len(pool.sizes) - 1, -1, -1):
        figures, onward = costing.figures[t], costing.onward[t, r]
        for k in range(pool.sizes[t]):
            value = per_cost * figures[COST, k] + per_energy * figures[ENERGY, k] - per_gas * figures[GAS, k]
            onward[k] = after[k] + value + figures[FAULT, k]
        width = ((pool.sizes[t - 1] if t else 1) + 31) // 32 * 32
        for p in range(width):
            after[p] = INF
        for k in range(pool.sizes[t]):
            value, row = onward[k], costing.switching[t, k]
            for p in range(width):
                through = value + per_cost * row[p]
                after[p] = through if through < after[p] else after[p]
    return float(after[0] + price[h.CONSTANT])
