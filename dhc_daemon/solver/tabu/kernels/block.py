"""The block move: hold most unit types, and re-plan a few over the whole day, exactly, at one price.

Each type of the block is an axis with two or three levels. For a type with more units than that, the levels follow its
current count from hour to hour, so a block's size does not grow with the plant's.
"""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import PER_COST, SHEET_WIDTH, run_hour, weigh
from dhc_daemon.solver.tabu.kernels.jit import INF, Floats, Ints, step
from dhc_daemon.solver.tabu.kernels.lattice import cross_axis, lay_out
from dhc_daemon.solver.tabu.kernels.rng import below, uniform
from dhc_daemon.solver.tabu.kernels.score import Scored, add_up, count_at
from dhc_daemon.solver.tabu.kernels.tabu import Tabu, tabu_toll

MOST_AXES = 10
AXES, STATES = range(2)


class Block(NamedTuple):
    size: Ints
    """[(AXES, STATES)]"""
    types: Ints
    """[axis]"""
    levels: Ints
    """[axis]"""
    strides: Ints
    """[axis]: the units from one level to the next."""
    lowest: Ints
    """[hour, type]: the counts in state 0."""
    tolls: Floats
    """[backwards, hour, axis, level, level]: the price of going from a level of the hour before to one of this."""
    values: Floats
    """[hour, state]"""
    reach: Floats
    """[hour, state]: the least value of a path up to and including the state."""
    spare: Floats
    """[2, state]"""


def new_block(day: Day) -> Block:
    hours = len(day.hours)
    size, types, levels, strides = (np.zeros(MOST_AXES, np.int64) for _ in range(4))
    tables = (np.empty((rows, SHEET_WIDTH + 8)) for rows in (hours, hours, 2))
    return Block(size, types, levels, strides, day.min_units.copy(), np.zeros((2, hours, MOST_AXES, 3, 3)), *tables)


@step
def choose(day: Day, block: Block, counts: Ints, order: Ints, most_states: int, rng_state: Ints) -> None:
    """Makes a block of the first types in `order` that fit."""
    axes, states = 0, 1
    for t in range(len(counts)):
        for j in range(counts.shape[1]):
            block.lowest[t, j] = counts[t, j]
    for j in order:
        span = 0
        for t in range(len(counts)):
            span = max(span, day.max_units[t, j] - day.min_units[t, j])
        levels = min(3, span + 1)
        if levels == 1 or states * levels > most_states:
            continue
        stride = 1 if span < 6 or below(rng_state, 2) else int((span / 2) ** uniform(rng_state)) + 1
        for t in range(len(counts)):
            above, under = (
                (day.max_units[t, j] - counts[t, j]) // stride,
                (counts[t, j] - day.min_units[t, j]) // stride,
            )
            block.lowest[t, j] -= stride * min(under, max(1, levels - 1 - above))
        block.types[axes], block.levels[axes], block.strides[axes] = j, levels, stride
        axes, states = axes + 1, states * levels
        if 2 * states > most_states:
            break
    block.size[AXES], block.size[STATES] = axes, states


@step
def tabulate(day: Day, block: Block, plan: Scored, tabu: Tabu, price: Floats, sheet: Floats, base: Floats) -> None:
    """Every state's value in every hour, and every toll."""
    axes = block.size[AXES]
    states = lay_out(day, block.types[:axes], block.levels, block.strides, sheet)
    for t in range(len(day.hours)):
        add_up(day, block.lowest[t], base)
        run_hour(day, t, base, sheet, states)
        weigh(sheet, states, price, plan.faults[t], block.values[t])
        for a in range(axes):
            j, stride = block.types[a], block.strides[a]
            per_switch = price[PER_COST] * day.switch_cost[j] if t or len(day.history) else 0.0
            before = count_at(day, block.lowest, t - 1, j)
            for k in range(block.levels[a]):
                count = block.lowest[t, j] + k * stride
                entry = tabu_toll(tabu, t, j, count) if count <= day.max_units[t, j] else INF
                for i in range(block.levels[a]):
                    toll = entry + per_switch * abs(count - before - (i * stride if t else 0))
                    block.tolls[0, t, a, i, k] = block.tolls[1, t, a, k, i] = toll


@step
def _cross(block: Block, tolls: Floats, source: Floats) -> int:
    """Takes `source`, which must not be spare[0], over one change of hour. Returns the spare row with the result."""
    for a in range(block.size[AXES]):
        cross_axis(source, block.spare[a % 2], block.size[STATES], block.levels[a], tolls[a])
        source = block.spare[a % 2]
    return int((block.size[AXES] - 1) % 2)


@step
def go_forward(block: Block) -> None:
    source = block.spare[1]
    for s in range(block.size[STATES]):
        source[s] = 0.0
    for t in range(len(block.values)):
        arrived, values, source = block.spare[_cross(block, block.tolls[0, t], source)], block.values[t], block.reach[t]
        for s in range(block.size[STATES]):
            source[s] = arrived[s] + values[s]


@step
def go_backward(block: Block) -> None:
    """Adds the least value of the hours after: `reach` becomes that of the best whole path through each state."""
    onward = block.spare[1]
    for s in range(block.size[STATES]):
        onward[s] = 0.0
    for t in range(len(block.values) - 1, 0, -1):
        values, reach = block.values[t], block.reach[t - 1]
        for s in range(block.size[STATES]):
            values[s] += onward[s]
        onward = block.spare[_cross(block, block.tolls[1, t], values)]
        for s in range(block.size[STATES]):
            reach[s] += onward[s]


@step
def counts_of(block: Block, t: int, state: int, counts: Ints) -> None:
    """Sets the block's types in `counts`."""
    for a in range(block.size[AXES] - 1, -1, -1):
        counts[block.types[a]] = block.lowest[t, block.types[a]] + state % block.levels[a] * block.strides[a]
        state //= block.levels[a]


@step
def trace(block: Block, counts: Ints) -> None:
    """After `go_forward`: writes the best path into `counts`."""
    tolls = block.spare[0]
    for s in range(block.size[STATES]):
        tolls[s] = 0.0
    for t in range(len(counts) - 1, -1, -1):
        reach, state, least = block.reach[t], 0, INF
        for s in range(block.size[STATES]):
            if reach[s] + tolls[s] < least:
                state, least = s, reach[s] + tolls[s]
        counts_of(block, t, state, counts[t])
        tolls[0], states = 0.0, 1
        for a in range(block.size[AXES] - 1, -1, -1):
            level = state // states % block.levels[a]
            for i in range(block.levels[a] - 1, -1, -1):
                toll, part = block.tolls[0, t, a, i, level], tolls[i * states :]
                if i:
                    for s in range(states):
                        part[s] = tolls[s] + toll
                else:
                    for s in range(states):
                        tolls[s] += toll
            states *= block.levels[a]
