"""`model.evaluation` for the kernels: what a whole schedule is worth, and which of two is better."""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import hour as h
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints, kernel, step

# Entries of a score. Schedules rank by those up to VALUE, in this order. SHORT is the gas still needed.
HEAT, COOLING, EARLY, OUTSIDE, BREACH, SHORT, VALUE, COST, ENERGY, GAS, ENTRIES = range(11)


class Scored(NamedTuple):
    counts: Ints
    """[hour, type]"""
    score: Floats
    faults: Floats
    """[hour, (heat, cooling, outside, breach)]"""
    broken: Ints
    """[type]: broken minimum runs and rests."""


def new_scored(day: Day) -> Scored:
    hours, types = day.max_units.shape
    return Scored(day.max_units.copy(), np.full(ENTRIES, np.inf), np.zeros((hours, 4)), np.zeros(types, np.int64))


@step
def count_at(day: Day, counts: Ints, t: int, j: int) -> int:
    """Also for t < 0, from the history. Before the first known hour nothing switched."""
    t = max(t, -len(day.history))
    return int(counts[t, j] if t >= 0 else day.history[len(day.history) + t, j])


@step
def early_switches(day: Day, counts: Ints, j: int) -> int:
    min_run, min_rest = day.min_up_down[d.MIN_RUN, j], day.min_up_down[d.MIN_REST, j]
    broken = 0
    for t in range(len(counts) if max(min_run, min_rest) > 1 else 0):
        started = stopped = 0
        for age in range(1, max(min_run, min_rest)):
            change = count_at(day, counts, t - age, j) - count_at(day, counts, t - age - 1, j)
            started += max(0, change) if age < min_run else 0
            stopped += max(0, -change) if age < min_rest else 0
        broken += max(0, min(started, day.max_units[t, j]) - counts[t, j])
        broken += max(0, counts[t, j] - max(day.min_up_down[d.COUNT, j] - stopped, day.min_units[t, j]))
    return broken


@step
def add_up(day: Day, counts: Ints, sums: Floats) -> None:
    """The sums of one configuration."""
    for f in range(len(sums)):
        sums[f] = 0.0
    for j in range(len(counts)):
        if counts[j]:
            for f in range(len(sums)):
                sums[f] += counts[j] * day.ratings[j, f]


@kernel
def assess(day: Day, plan: Scored, sheet: Floats, base: Floats) -> None:
    """Fills in the rest of `plan` from its counts. `sheet` and `base` are scratch."""
    score = plan.score
    for entry in range(ENTRIES):
        score[entry] = 0.0
    for f in range(len(base)):
        sheet[h.SUMS + f * h.ROW] = 0.0
    for t in range(len(plan.counts)):
        add_up(day, plan.counts[t], base)
        h.run_hour(day, t, base, sheet, 1)
        for i, (entry, row) in enumerate(
            ((HEAT, h.HEAT), (COOLING, h.COOLING), (OUTSIDE, h.OUTSIDE), (BREACH, h.BREACH))
        ):
            plan.faults[t, i] = sheet[row]
            score[entry] += sheet[row]
        score[COST] += sheet[h.COST]
        score[ENERGY] += sheet[h.ENERGY]
        score[GAS] += sheet[h.GAS]
        for j in range(len(day.switch_cost)):
            score[COST] += day.switch_cost[j] * abs(plan.counts[t, j] - count_at(day, plan.counts, t - 1, j))
    for j in range(len(plan.broken)):
        plan.broken[j] = early_switches(day, plan.counts, j)
        score[EARLY] += plan.broken[j]
    short = day.rules[d.GAS_NEEDED] - score[GAS]
    score[SHORT] = short + h.SLACK if short > 0.0 else 0.0
    score[VALUE] = max(form_value(day, 0, score[COST], score[ENERGY]), form_value(day, 1, score[COST], score[ENERGY]))


@step
def form_value(day: Day, which: int, cost: float, energy: float) -> float:
    return float(day.forms[which, 0] * cost + day.forms[which, 1] * energy + day.forms[which, 2])


@step
def priced(score: Floats, price: Floats) -> float:
    value = price[h.PER_COST] * score[COST] + price[h.PER_ENERGY] * score[ENERGY] - price[h.PER_GAS] * score[GAS]
    return float(value + price[h.CONSTANT])


@step
def compare(one: Floats, other: Floats, last: int) -> int:
    """-1 if the first score is better on the entries up to `last`, 1 if it is worse, else 0."""
    for entry in range(last + 1):
        if abs(one[entry] - other[entry]) > (0.5 * h.SLACK if entry < VALUE else 0.0):
            return -1 if one[entry] < other[entry] else 1
    return 0


@step
def copy(source: Scored, target: Scored) -> None:
    for t in range(len(source.counts)):
        for j in range(len(source.broken)):
            target.counts[t, j] = source.counts[t, j]
        for i in range(4):
            target.faults[t, i] = source.faults[t, i]
    for j in range(len(source.broken)):
        target.broken[j] = source.broken[j]
    for entry in range(ENTRIES):
        target.score[entry] = source.score[entry]
