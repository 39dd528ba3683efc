"""Strategic oscillation across the power limits.

A power penalty is a step. Getting under it, or earning it back from above, may take more types than one block has, and
no block gains by going part of the way. So a walk makes two detours: one on which the step goes on as a ramp, and one
on which it is gone. After each it descends under the true rules, and its archive can mix the hours of all three.
"""

from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.walk import Moves
from dhc_daemon.solver.tabu.walker import Walker

RAMP = 20.0
NEAR_LIMIT = 0.85
"""A limit is taken to hold the plan back if the plan draws more than this share of it."""


def cross_power_limits(walker: Walker, moves: Moves) -> None:
    day = walker.day
    if not day.hours[:, [d.FIRST_PENALTY, d.SECOND_PENALTY]].any():
        return
    cost, free = walker.cost_on(day), _scaled(day, penalties=0.0)
    is_charged, is_held = walker.cost_on(free) < cost, walker.cost_on(_scaled(day, limits=NEAR_LIMIT)) > cost
    for detour in [_scaled(day, ramp=RAMP)] * is_charged + [free] * is_held:
        walker.detour(detour, moves)
        walker.make(moves._replace(number=moves.number // 2))


def _scaled(day: Day, *, limits: float = 1.0, penalties: float = 1.0, ramp: float = 0.0) -> Day:
    hours, rules = day.hours.copy(), day.rules.copy()
    hours[:, [d.FIRST_LIMIT, d.SECOND_LIMIT]] *= limits
    hours[:, [d.FIRST_PENALTY, d.SECOND_PENALTY]] *= penalties
    rules[d.RAMP] = ramp
    return day._replace(hours=hours, rules=rules)
