"""The moves of the paper's search. A phase takes the move with the best objective among those that its rule admits."""

from typing import NamedTuple

from dhc_daemon.solver.tabu.kernels import paper_neighbours as pn
from dhc_daemon.solver.tabu.kernels.hour import SLACK
from dhc_daemon.solver.tabu.kernels.jit import INF, Floats, Ints, kernel, step
from dhc_daemon.solver.tabu.kernels.paper_neighbours import NO_MOVE, Neighbours
from dhc_daemon.solver.tabu.kernels.rng import below

TINY = 1e-13
"""Smaller changes of δ, ε or the objective are rounding."""

# The rules. BETTER, BETTER_EVEN_IF_TABU and MORE_SLACKNESS keep the plan feasible. OUTWARDS lowers ε or raises δ.
# ANY_TABU takes a tabu variable at random. FEWER_FAULTS descends on the model's ranking of faults, tabu or not.
LESS_SURPLUS, BETTER, BETTER_EVEN_IF_TABU, MORE_SLACKNESS, OUTWARDS, ANY_TABU, FEWER_FAULTS = range(7)

# Entries of Memory.counters: the moves made, and the random moves that LESS_SURPLUS may still make.
CLOCK, PATIENCE = range(2)

# Rows of Memory.standings.
NOW, BEST = range(2)


class Memory(NamedTuple):
    variables: Ints
    """Those that have a choice, each as hour × types + type."""
    tabu_list: Ints
    """A ring of the variables last changed. Its length is the tenure."""
    tabu_until: Ints
    """[hour, type]"""
    counters: Ints
    best: Ints
    """[hour, type]: the plan that is least in surplus, and then in value."""
    standings: Floats
    """[row, (surplus, value)]"""
    rng_state: Ints


@step
def _admits(rule: int, surplus: float, surplus_after: float, more_slackness: float) -> bool:
    if rule == LESS_SURPLUS:
        return surplus_after < surplus - TINY
    if rule == OUTWARDS:
        return more_slackness < -TINY or surplus_after > surplus + TINY
    return surplus_after <= TINY and (rule != MORE_SLACKNESS or more_slackness > TINY)


@step
def _more_faults(change: Floats, t: int, move: int, other_t: int, other_move: int) -> float:
    """The first difference between two moves' faults."""
    for fault in range(pn.FAULTS):
        more = change[t, move, fault] - (0.0 if other_t == NO_MOVE else change[other_t, other_move, fault])
        if abs(more) > 0.5 * SLACK:
            return float(more)
    return 0.0


@step
def _best_move(near: Neighbours, memory: Memory, rule: int) -> tuple[int, int]:
    surplus, value = memory.standings[NOW, 0], memory.standings[NOW, 1]
    despite_tabu = rule in (BETTER_EVEN_IF_TABU, FEWER_FAULTS)
    least, best_t, best_move = value - TINY if despite_tabu or rule == BETTER else INF, NO_MOVE, NO_MOVE
    for t in range(len(near.counts)):
        for move in range(near.change.shape[1]):
            if not pn.is_possible(near.day.min_units, near.day.max_units, near.counts, t, move):
                continue
            if memory.tabu_until[t, move // 2] > memory.counters[CLOCK] and not despite_tabu:
                continue
            surplus_after, value = pn.standing(near, t, move)
            if rule == FEWER_FAULTS:
                more = _more_faults(near.change, t, move, best_t, best_move)
                wins = more < 0.0 or (more == 0.0 and value < least)
            else:
                wins = value < least and _admits(rule, surplus, surplus_after, near.change[t, move, pn.SLACKNESS])
            if wins:
                least, best_t, best_move = value, t, move
    return best_t, best_move


@step
def _random_move(least: Ints, most: Ints, counts: Ints, variables: Ints, rng_state: Ints) -> tuple[int, int]:
    if not len(variables):
        return NO_MOVE, NO_MOVE
    t, j = divmod(variables[below(rng_state, len(variables))], counts.shape[1])
    move = 2 * j + below(rng_state, 2)
    return t, move if pn.is_possible(least, most, counts, t, move) else move ^ 1


@step
def _make(counts: Ints, memory: Memory, t: int, move: int) -> None:
    """Makes a move, and its variable tabu."""
    j, tenure = move // 2, len(memory.tabu_list)
    counts[t, j] = pn.count_after(counts, t, move)
    memory.tabu_list[memory.counters[CLOCK] % tenure] = t * counts.shape[1] + j
    memory.counters[CLOCK] += 1
    memory.tabu_until[t, j] = memory.counters[CLOCK] + tenure


@step
def _note(counts: Ints, memory: Memory, surplus: float, value: float) -> None:
    standings = memory.standings
    standings[NOW, 0], standings[NOW, 1] = surplus, value
    if surplus < standings[BEST, 0] - TINY or (surplus <= standings[BEST, 0] + TINY and value < standings[BEST, 1]):
        standings[BEST, 0], standings[BEST, 1] = surplus, value
        for t in range(len(counts)):
            for j in range(counts.shape[1]):
                memory.best[t, j] = counts[t, j]


@kernel
def make_moves(near: Neighbours, memory: Memory, rule: int, most: int, fresh: bool) -> int:
    """Makes up to `most` moves by the rule, and returns how many. A `fresh` plan is surveyed whole first."""
    day, counts, made = near.day, near.counts, 0
    hours, types = (0, len(counts) * fresh), (0, counts.shape[1] * fresh)
    while True:
        pn.survey(near, hours, types)
        surplus, value = pn.standing(near, NO_MOVE, NO_MOVE)
        _note(counts, memory, surplus, value)
        if made == most or (rule == LESS_SURPLUS and surplus <= TINY):
            return made
        if rule == ANY_TABU:
            t, move = _random_move(
                day.min_units, day.max_units, counts, memory.tabu_list[: memory.counters[CLOCK]], memory.rng_state
            )
        else:
            t, move = _best_move(near, memory, rule)
        if t == NO_MOVE and rule == LESS_SURPLUS and memory.counters[PATIENCE]:
            memory.counters[PATIENCE] -= 1
            t, move = _random_move(day.min_units, day.max_units, counts, memory.variables, memory.rng_state)
        if t == NO_MOVE:
            return made
        _make(counts, memory, t, move)
        hours, types, made = (t, t + 1), (move // 2, move // 2 + 1), made + 1
