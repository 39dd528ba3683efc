"""The paper's neighbourhood: one unit more or fewer of one type in one hour, and what each such move would change.

With the constraints written g ≤ 0, a plan's surplus δ is the sum of the positive g, and its slackness ε the sum of −g
over the others. They are the floor and the ceiling of each load rate, each divided by its load so that media can be
added. Rules that the paper lacks add to δ alone: 1 for each unit and hour that breaks a minimum run or rest, and the
share by which a contract that must be kept is missed.

A move touches one hour and one type, so only their entries are worked out again.
"""

from typing import NamedTuple

import numpy as np

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import hour as h
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats, Ints, step
from dhc_daemon.solver.tabu.kernels.score import add_up, count_at, early_switches

# The measures of a plan. The first FAULTS of them are the model's, in the order in which they rank.
HEAT, COOLING, EARLY, OUTSIDE, BREACH, SURPLUS, SLACKNESS, COST, ENERGY, GAS, MEASURES = range(11)
FAULTS = SURPLUS

NO_MOVE = -1


class Neighbours(NamedTuple):
    """A plan and its moves. Move 2j stops a unit of type j, and move 2j + 1 starts one."""

    day: Day
    missed_forms: Floats
    """The criterion of a plan that misses the gas threshold. It has no rows if the threshold must be met."""
    counts: Ints
    """[hour, type]"""
    totals: Floats
    """[measure]"""
    hourly: Floats
    """[hour, measure], without switching and minimum times."""
    change: Floats
    """[hour, move, measure]: what a move adds to `hourly`, and in EARLY to the early switches."""
    switching: Floats
    """[hour, move]: what it adds to the cost of switching."""
    by_type: Floats
    """[type, measure]: switching and minimum times."""
    sheet: Floats
    """A column for each move, and then one for no move."""
    sums: Floats


def new_neighbours(day: Day, missed_forms: Floats, counts: Ints) -> Neighbours:
    """`survey` fills it in."""
    (hours, types), sheet = counts.shape, h.new_sheet(day)
    columns = sheet[h.SUMS :].reshape(-1, h.ROW)
    columns[:, 0 : 2 * types : 2], columns[:, 1 : 2 * types : 2] = -day.ratings.T, day.ratings.T
    return Neighbours(
        day=day,
        missed_forms=missed_forms,
        counts=counts.copy(),
        totals=np.zeros(MEASURES),
        hourly=np.zeros((hours, MEASURES)),
        change=np.zeros((hours, 2 * types, MEASURES)),
        switching=np.zeros((hours, 2 * types)),
        by_type=np.zeros((types, MEASURES)),
        sheet=sheet,
        sums=np.zeros(day.ratings.shape[1]),
    )


@step
def count_after(counts: Ints, t: int, move: int) -> int:
    return int(counts[t, move // 2] + 2 * (move % 2) - 1)


@step
def is_possible(least: Ints, most: Ints, counts: Ints, t: int, move: int) -> bool:
    return bool(least[t, move // 2] <= count_after(counts, t, move) <= most[t, move // 2])


@step
def _constrain(out: Floats, g_kw: float, load_kw: float) -> None:
    if g_kw > h.SLACK:
        out[SURPLUS] += g_kw / max(load_kw, 1.0)
    elif load_kw > h.SLACK:
        out[SLACKNESS] -= g_kw / max(load_kw, 1.0)


@step
def _constrain_rate(out: Floats, need: float, capacity: float, floor: float, ceiling: float) -> None:
    _constrain(out, need - ceiling * capacity, need)
    _constrain(out, (floor if floor > 0.0 or need > h.SLACK else 1.0) * capacity - need, need)


@step
def _measure(hour: Floats, rules: Floats, sums: Floats, sheet: Floats, column: int, out: Floats) -> None:
    """Reads one configuration off the sheet."""
    i = h.SUMS + column
    out[HEAT], out[COOLING] = sheet[h.HEAT + column], sheet[h.COOLING + column]
    out[OUTSIDE], out[BREACH] = sheet[h.OUTSIDE + column], sheet[h.BREACH + column]
    out[COST], out[ENERGY], out[GAS] = sheet[h.COST + column], sheet[h.ENERGY + column], sheet[h.GAS + column]
    cooling_kw = sums[d.COOLING_KW] + sheet[i + d.COOLING_KW * h.ROW]
    hot_kw = sums[d.HOT_KW] + sheet[i + d.HOT_KW * h.ROW]
    boiler_kw = sums[d.BOILER_KW] + sheet[i + d.BOILER_KW * h.ROW]
    steam = sheet[h.STEAM + column] + hour[d.STEAM_NEED] + rules[d.SPARE_STEAM] * max(0.0, hot_kw - hour[d.HOT_NEED])
    out[SURPLUS] = out[SLACKNESS] = 0.0
    _constrain_rate(out, hour[d.COOLING_NEED], cooling_kw, rules[d.COOLING_FLOOR], rules[d.CEILING])
    _constrain_rate(out, max(0.0, steam), boiler_kw, rules[d.BOILER_FLOOR], rules[d.CEILING])
    _constrain(out, hour[d.HOT_NEED] - rules[d.CEILING] * hot_kw, hour[d.HOT_NEED])
    if out[BREACH]:
        _constrain(out, sheet[h.POWER + column] - hour[d.HARD_LIMIT], hour[d.HARD_LIMIT])


@step
def _survey_hour(day: Day, counts: Ints, t: int, sums: Floats, sheet: Floats, now: Floats, change: Floats) -> None:
    add_up(day, counts, sums)
    h.run_hour(day, t, sums, sheet, len(change) + 1)
    _measure(day.hours[t], day.rules, sums, sheet, len(change), now)
    for move in range(len(change)):
        _measure(day.hours[t], day.rules, sums, sheet, move, change[move])
        for measure in range(MEASURES):
            change[move, measure] -= now[measure]


@step
def _switches(day: Day, counts: Ints, t: int, j: int) -> int:
    """Into the hour and out of it."""
    after = abs(counts[t + 1, j] - counts[t, j]) if t + 1 < len(counts) else 0
    return int(abs(counts[t, j] - count_at(day, counts, t - 1, j)) + after)


@step
def _survey_type(day: Day, counts: Ints, j: int, now: Floats, change: Floats, switching: Floats) -> None:
    broken, switched = early_switches(day, counts, j), 0
    for t in range(len(counts)):
        count, switches = counts[t, j], _switches(day, counts, t, j)
        switched += abs(count - count_at(day, counts, t - 1, j))
        for move in range(2 * j, 2 * j + 2):
            if is_possible(day.min_units, day.max_units, counts, t, move):
                counts[t, j] = count_after(counts, t, move)
                switching[t, move] = day.switch_cost[j] * (_switches(day, counts, t, j) - switches)
                change[t, move, EARLY] = early_switches(day, counts, j) - broken
                counts[t, j] = count
    now[EARLY], now[COST] = broken, day.switch_cost[j] * switched


@step
def survey(near: Neighbours, hours: tuple[int, int], types: tuple[int, int]) -> None:
    """Catches up with changed counts in these ranges."""
    for t in range(hours[0], hours[1]):
        _survey_hour(near.day, near.counts[t], t, near.sums, near.sheet, near.hourly[t], near.change[t])
    for j in range(types[0], types[1]):
        _survey_type(near.day, near.counts, j, near.by_type[j], near.change, near.switching)
    for measure in range(MEASURES):
        total = 0.0
        for t in range(len(near.hourly)):
            total += near.hourly[t, measure]
        for j in range(len(near.by_type)):
            total += near.by_type[j, measure]
        near.totals[measure] = total


@step
def standing(near: Neighbours, t: int, move: int) -> tuple[float, float]:
    """The surplus and the value after a move. With t = NO_MOVE, those of the plan itself."""
    totals, needed = near.totals, near.day.rules[d.GAS_NEEDED]
    surplus, early, cost, energy, gas = totals[SURPLUS], totals[EARLY], totals[COST], totals[ENERGY], totals[GAS]
    if t != NO_MOVE:
        change = near.change[t, move]
        surplus, early, gas = surplus + change[SURPLUS], early + change[EARLY], gas + change[GAS]
        cost, energy = cost + change[COST] + near.switching[t, move], energy + change[ENERGY]
    if gas < needed and not len(near.missed_forms):
        surplus += (needed - gas + h.SLACK) / max(abs(needed), 1.0)
    forms = near.missed_forms if gas < needed and len(near.missed_forms) else near.day.forms
    first = forms[0, 0] * cost + forms[0, 1] * energy + forms[0, 2]
    return surplus + early, max(first, forms[1, 0] * cost + forms[1, 1] * energy + forms[1, 2])
