"""The default solver: tabu search with strategic oscillation, on block moves.

Two walks run side by side, in rounds. In a round each oscillates, recombines what it has visited, and polishes the
result. Between rounds they share their best plans, and give up a side of the gas threshold that has fallen far behind.
They exchange nothing within a round, so the plan does not depend on the number of threads.
"""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from dhc_daemon.model.step import Commitment
from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import Options
from dhc_daemon.solver.tabu.kernels import day as d
from dhc_daemon.solver.tabu.kernels import score as sc
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.jit import Floats
from dhc_daemon.solver.tabu.kernels.walk import EXACT, PRICED, RELINK, Moves
from dhc_daemon.solver.tabu.packing import Packed
from dhc_daemon.solver.tabu.power_limits import cross_power_limits
from dhc_daemon.solver.tabu.safe_start import safe_start
from dhc_daemon.solver.tabu.walker import Walker, rank

WALKS = 2
NEAR = 1e-3
"""A side whose value is this close to the best, on the kernels' scale, may still overtake it."""


def tabu_search(packed: Packed, starts: Sequence[Commitment], options: Options, deadline: Deadline) -> list[Commitment]:
    """The best schedule of each walk."""
    sides = [packed.sides[n % len(packed.sides)] for n in range(WALKS)]
    walkers = [Walker(side, (options.seed, n), deadline) for n, side in enumerate(sides)]
    for walker in walkers:
        for start in (safe_start(walker.day), *map(np.array, starts)):
            walker.go_to(np.clip(start, walker.day.min_units, walker.day.max_units))
    rounds, legs = _programme(sides[0], options)

    def walk_a_round(walker: Walker) -> None:
        priced, *finish = legs
        walker.go_to(walker.best.counts)
        walker.make(priced)
        if options.tabu.oscillate:
            cross_power_limits(walker, priced._replace(number=priced.number // 4, kick_every=0))
        for moves in finish:
            walker.go_to(walker.best.counts)
            walker.make(moves)

    with ThreadPoolExecutor(min(WALKS, options.threads or os.cpu_count() or 1)) as threads:
        for number in range(rounds):
            before = [walker.best.score.copy() for walker in walkers]
            list(threads.map(walk_a_round, walkers))
            if deadline.has_passed:
                break
            walkers = _regroup(walkers, before, (options.seed, WALKS + number), first=number == 0)
    return [
        tuple(map(tuple, walker.best.counts.tolist())) for walker in sorted(walkers, key=lambda w: rank(w.best.score))
    ]


def _programme(day: Day, options: Options) -> tuple[int, list[Moves]]:
    """The number of rounds, and the moves of one."""
    tuning = options.tabu
    spans = (day.max_units - day.min_units).max(axis=0)
    size = max(0.25, float(np.log2(1 + spans).sum()) / 24)
    work = options.effort * size**1.5 * min(size, 3) ** 0.5  # Moves cost more with more types, so this stays under n².
    rounds = max(2, round(tuning.rounds * math.sqrt(work)))
    share = work * tuning.rounds / rounds
    priced = Moves(
        PRICED,
        number=max(20, round(tuning.priced_moves * share)),
        states=tuning.block_states,
        members=tuning.pool_members,
        width=tuning.block_beam,
        kick_every=tuning.kick_every,
        tenure=tuning.tenure,
        pace=tuning.pace if tuning.oscillate else -1.0,
    )
    relink = priced._replace(kind=RELINK, number=1, width=tuning.relink_beam, kick_every=0)
    exact = priced._replace(kind=EXACT, number=max(5, round(tuning.exact_moves * share)), kick_every=0)
    return rounds, [priced, relink, exact]


def _regroup(walkers: list[Walker], before: list[Floats], seeds: tuple[int, int], first: bool) -> list[Walker]:
    leader = min(walkers, key=lambda walker: rank(walker.best.score))
    team = []
    for walker, earlier in zip(walkers, before, strict=True):
        if walker.day is not leader.day and _is_lost(walker, earlier, leader.best.score, first):
            walker = leader.twin(seeds)
        team.append(walker)
    bests = [walker.best.counts.copy() for walker in team]
    for walker in team:
        for counts in bests:
            walker.go_to(counts)
    return team


def _is_lost(walker: Walker, earlier: Floats, leading: Floats, first: bool) -> bool:
    """Whether two more rounds like its last would leave a walk still behind."""
    score = walker.best.score
    if rank(score)[: sc.SHORT] != rank(leading)[: sc.SHORT]:
        return False
    if score[sc.SHORT]:
        gain = 0.01 * abs(walker.day.rules[d.GAS_NEEDED]) if first else earlier[sc.SHORT] - score[sc.SHORT]
        return bool(score[sc.SHORT] > 2 * gain)
    gain = 2 * NEAR if first or earlier[sc.SHORT] else max(0.0, earlier[sc.VALUE] - score[sc.VALUE])
    return bool(score[sc.VALUE] - 2 * gain > leading[sc.VALUE] + NEAR)
