"""Prices, and their strategic oscillation.

Two things couple the hours of a day: the gas threshold, and the max() of a compromise. Both are priced instead. A
*stance* is (weight, rebate): the weight mixes the criterion's two forms, and the rebate is the share of gas's worth
that is paid back. At any stance, no plan that reaches the threshold is priced above its true value.
"""

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import score as sc
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import CONSTANT, PER_COST, PER_ENERGY, PER_GAS
from dhc_daemon.solver.tabu.kernels.jit import INF, Floats, step

WEIGHT, REBATE = range(2)
LARGEST_REBATE = 50.0

# Rows of a swing, whose columns are those of a stance.
AT, PACE, LAST_TURN, CENTRE = range(4)


@step
def is_free(day: Day, which: int) -> bool:
    """Whether this entry of a stance matters."""
    if which == REBATE:
        return bool(day.rules[d.GAS_NEEDED] > -INF)
    return bool(day.forms[0, 0] != day.forms[1, 0])


@step
def clip(which: int, value: float) -> float:
    return min(max(value, 0.0), LARGEST_REBATE if which == REBATE else 1.0)


@step
def set_price(day: Day, weight: float, rebate: float, price: Floats) -> None:
    price[PER_COST] = weight * day.forms[0, 0] + (1 - weight) * day.forms[1, 0]
    price[PER_ENERGY] = weight * day.forms[0, 1] + (1 - weight) * day.forms[1, 1]
    price[CONSTANT] = weight * day.forms[0, 2] + (1 - weight) * day.forms[1, 2]
    price[PER_GAS] = 0.0
    if day.rules[d.GAS_NEEDED] > -INF:
        worth = abs(price[PER_COST]) * day.rules[d.GAS_WORTH] + abs(price[PER_ENERGY]) * day.rules[d.GAS_MJ]
        price[PER_GAS] = rebate * worth
        price[CONSTANT] += price[PER_GAS] * day.rules[d.GAS_NEEDED]


@step
def oscillate(day: Day, score: Floats, swing: Floats, least_pace: float) -> None:
    """Pushes each price against the side that the plan is on: faster while it stays there, slower once it crosses."""
    for which in range(2):
        if not is_free(day, which):
            continue
        if which == REBATE:
            turn = 1.0 if score[sc.SHORT] > 0.0 else -1.0
        else:
            cost, energy = score[sc.COST], score[sc.ENERGY]
            turn = 1.0 if sc.form_value(day, 0, cost, energy) > sc.form_value(day, 1, cost, energy) else -1.0
        pace = swing[PACE, which] * (1.2 if turn == swing[LAST_TURN, which] else 0.4)
        swing[PACE, which], swing[LAST_TURN, which] = min(max(pace, least_pace), 0.1), turn
        at = swing[AT, which]
        swing[AT, which] = clip(which, at + turn * swing[PACE, which] * max(1.0, at))
        swing[CENTRE, which] += 0.1 * (swing[AT, which] - swing[CENTRE, which])
