"""A walk of the tabu search: its state, and the loop over its moves."""

from typing import NamedTuple

from dhc_daemon.solver.tabu.kernels import block as bl
from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import prices as pr
from dhc_daemon.solver.tabu.kernels import score as sc
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import CONSTANT
from dhc_daemon.solver.tabu.kernels.jit import INF, Floats, Ints, kernel, step
from dhc_daemon.solver.tabu.kernels.labels import Beam, best_path
from dhc_daemon.solver.tabu.kernels.pool import Costing, Pool, bound_onward, cost_members, fan_out, gather, remember
from dhc_daemon.solver.tabu.kernels.rng import below, uniform
from dhc_daemon.solver.tabu.kernels.score import Scored
from dhc_daemon.solver.tabu.kernels.tabu import Tabu, age, kick, tabu_toll

PRICED, EXACT, RELINK = range(3)
GAIN = 1e-14
"""A smaller change in a value is rounding."""


class Moves(NamedTuple):
    """A run of like moves."""

    kind: int
    """PRICED re-plans a block at the oscillating prices, EXACT by the true criterion; RELINK recombines the archive."""
    number: int
    states: int
    """The most that a block may have."""
    members: int
    """The most states of one hour that a block hands to the label search."""
    width: int
    """Labels kept in each hour."""
    kick_every: int
    """0 for none."""
    tenure: int
    pace: float
    """The least step of the oscillation; negative to hold the prices still."""


class Walk(NamedTuple):
    current: Scored
    best: Scored
    tabu: Tabu
    archive: Pool
    swing: Floats
    rng_state: Ints
    clock: Ints
    """[0]: moves made."""


class Scratch(NamedTuple):
    trial: Scored
    block: bl.Block
    pool: Pool
    costing: Costing
    beam: Beam
    sheet: Floats
    base: Floats
    price: Floats
    types: Ints
    """[3, type]"""


@step
def _draw_types(day: Day, plan: Scored, order: Ints, rng_state: Ints) -> None:
    """A random order. A type with a broken spell tends to lead, and types that gain little from sharing a block with
    the leader go last: hot exchangers hardly interact with the others, and most idle types are idle for a reason."""
    n = len(order)
    for i in range(n):
        k = below(rng_state, i + 1)
        order[i] = order[k]
        order[k] = i
    if plan.score[sc.EARLY] > 0 and below(rng_state, 4):
        for i in range(n):
            if plan.broken[order[i]]:
                order[0], order[i] = order[i], order[0]
    hot, kept, running = day.ratings[order[0], d.HOT_KW] > 0, 1, 0
    for j in range(n):
        running += _runs(plan, j)
    for i in range(1, n):
        j = order[i]
        chance = 1.0 if _runs(plan, j) else (running + 1) / (n - running + 1)
        if (day.ratings[j, d.HOT_KW] > 0) != hot:
            chance *= 0.15
        if uniform(rng_state) < chance:
            order[kept], order[i], kept = j, order[kept], kept + 1


@step
def _runs(plan: Scored, j: int) -> int:
    for t in range(len(plan.counts)):
        if plan.counts[t, j]:
            return 1
    return 0


@step
def _with_minimum_times(day: Day, types: Ints, out: Ints) -> int:
    """Lists in `out` those of the types that have a minimum run or rest, and returns how many."""
    n = 0
    for j in types:
        if day.min_up_down[d.MIN_RUN, j] > 1 or day.min_up_down[d.MIN_REST, j] > 1:
            out[n], n = j, n + 1
    return n


@step
def _to_beat(plan: Scored, tabu: Tabu, types: Ints, price: Floats, exact: bool) -> float:
    """The value that a move must get under. Any will do that mends a broken spell or reaches the gas threshold."""
    value = plan.score[sc.VALUE] if exact else sc.priced(plan.score, price)
    for j in types:
        if plan.broken[j] or (exact and plan.score[sc.SHORT] > 0):
            return INF
        for t in range(len(plan.counts)):
            value += tabu_toll(tabu, t, j, plan.counts[t, j])
    return float(value - GAIN)


@step
def _held_value(day: Day, plan: Scored, types: Ints, price: Floats) -> float:
    """The part of a plan's priced value that a block's tables leave out: the constant, and the others' switching."""
    switching = 0.0
    for t in range(len(plan.counts)):
        for j in range(len(day.switch_cost)):
            switching += day.switch_cost[j] * abs(plan.counts[t, j] - sc.count_at(day, plan.counts, t - 1, j))
        for j in types:
            switching -= day.switch_cost[j] * abs(plan.counts[t, j] - sc.count_at(day, plan.counts, t - 1, j))
    return float(price[0] * switching + price[CONSTANT])


@step
def _search_pool(
    day: Day, walk: Walk, scratch: Scratch, pool: Pool, types: Ints, moves: Moves, stance: Floats, to_beat: float
) -> bool:
    """Runs the label search, and leaves what it finds in the trial plan's counts."""
    costing, exact = scratch.costing, moves.kind != PRICED
    cost_members(day, pool, types, walk.current, walk.tabu, costing, scratch.sheet, scratch.base, scratch.types[1])
    radius, prices = 0.3 if exact else 0.0, 1
    for zoom in range(3 if moves.kind == RELINK else 1):
        prices, tightest, top = fan_out(day, costing, stance, radius * 0.5 ** (zoom % 2), walk.rng_state), -INF, 0
        for r in range(prices):
            value = bound_onward(pool, costing, r)
            if value > tightest:
                tightest, top = value, r
        if moves.kind == RELINK:
            stance[0], stance[1] = costing.stances[top, 0], costing.stances[top, 1]
        if tightest >= to_beat:
            return False
        if prices == 1:
            break
    bound = scratch.types[2, : _with_minimum_times(day, types, scratch.types[2])]
    width = moves.width if prices > 1 or len(bound) else 1
    if not best_path(day, pool, costing, scratch.beam, bound, prices, width, to_beat, exact):
        return False
    for t in range(len(day.hours)):
        for j in types:
            scratch.trial.counts[t, j] = pool.counts[t, scratch.beam.path[t], j]
    return True


@step
def _propose(day: Day, walk: Walk, scratch: Scratch, moves: Moves) -> bool:
    """Looks for a move, and leaves it in the trial plan's counts."""
    block, plan, order, price, exact = (
        scratch.block,
        walk.current,
        scratch.types[0],
        scratch.price,
        moves.kind != PRICED,
    )
    stance, pool, types = walk.swing[pr.CENTRE if exact else pr.AT], walk.archive, order
    pr.set_price(day, stance[0], stance[1], price)
    _draw_types(day, plan, order, walk.rng_state)
    if moves.kind != RELINK:
        bl.choose(day, block, plan.counts, order, moves.states, walk.rng_state)
        pool, types = scratch.pool, block.types[: block.size[bl.AXES]]
        if len(types) == 0:
            return False
        if moves.kick_every and walk.clock[0] % moves.kick_every == 0:
            kick(day, walk.tabu, plan.counts, types[0], moves.tenure, walk.rng_state)
    to_beat = _to_beat(plan, walk.tabu, types, price, exact)
    if moves.kind != RELINK:
        bl.tabulate(day, block, plan, walk.tabu, price, scratch.sheet, scratch.base)
        bl.go_forward(block)
        bar, least = to_beat - _held_value(day, plan, types, price), INF
        for value in block.reach[-1, : block.size[bl.STATES]]:
            least = min(least, value)
        if least >= bar:
            return False
        if not exact and _with_minimum_times(day, types, scratch.types[2]) == 0:
            bl.trace(block, scratch.trial.counts)
            return True
        bl.go_backward(block)
        gather(block, pool, plan.counts, bar, moves.members, scratch.beam.keys, scratch.beam.items)
    return _search_pool(day, walk, scratch, pool, types, moves, stance, to_beat)


@kernel
def advance(day: Day, walk: Walk, scratch: Scratch, moves: Moves) -> None:
    """Makes the moves. A move may raise the criterion, and a priced one may leave the gas short; none adds a fault."""
    trial = scratch.trial
    for _ in range(moves.number):
        walk.clock[0] += 1
        sc.copy(walk.current, trial)
        if _propose(day, walk, scratch, moves):
            sc.assess(day, trial, scratch.sheet, scratch.base)
            if sc.compare(trial.score, walk.current.score, sc.BREACH) <= 0:
                sc.copy(trial, walk.current)
                remember(walk.archive, trial.counts, walk.clock[0])
                if sc.compare(trial.score, walk.best.score, sc.VALUE) < 0:
                    sc.copy(trial, walk.best)
        age(walk.tabu, 1)
        if moves.kind == PRICED and moves.pace >= 0:
            pr.oscillate(day, walk.current.score, walk.swing, moves.pace)
