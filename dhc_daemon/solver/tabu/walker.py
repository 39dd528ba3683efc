"""One walk of the tabu search, on one side of the gas threshold, with the memory that its kernels work in."""

from copy import copy

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.tabu.kernels import prices, rng
from dhc_daemon.solver.tabu.kernels import score as sc
from dhc_daemon.solver.tabu.kernels.block import new_block
from dhc_daemon.solver.tabu.kernels.day import Day
from dhc_daemon.solver.tabu.kernels.hour import new_sheet
from dhc_daemon.solver.tabu.kernels.jit import Ints
from dhc_daemon.solver.tabu.kernels.labels import new_beam
from dhc_daemon.solver.tabu.kernels.pool import new_costing, new_pool, remember
from dhc_daemon.solver.tabu.kernels.tabu import new_tabu
from dhc_daemon.solver.tabu.kernels.walk import Moves, Scratch, Walk, advance

ARCHIVE = 128
WIDEST_BEAM = 512
MOVES_PER_CALL = 16
"""The clock is read between calls."""
LEAST_MOVES = 32
"""Made even with no time left. They take a few milliseconds, and turn the safe start into a plan fit to run."""


def rank(score: np.ndarray) -> tuple[float, ...]:
    """Sorts the better score first."""
    return (*np.round(score[: sc.VALUE], 6), score[sc.VALUE])


class Walker:
    def __init__(self, day: Day, seeds: tuple[int, ...], deadline: Deadline) -> None:
        self.day, self.deadline = day, deadline
        swing = np.zeros((4, 2))
        swing[[prices.AT, prices.CENTRE], prices.WEIGHT], swing[prices.PACE] = 0.5, 0.05
        self.walk = Walk(
            current=sc.new_scored(day),
            best=sc.new_scored(day),
            tabu=new_tabu(day),
            archive=new_pool(day, ARCHIVE),
            swing=swing,
            rng_state=rng.new_state(*seeds),
            clock=np.zeros(1, np.int64),
        )
        self.scratch = Scratch(
            trial=sc.new_scored(day),
            block=new_block(day),
            pool=new_pool(day, ARCHIVE),
            costing=new_costing(day, ARCHIVE),
            beam=new_beam(day, WIDEST_BEAM),
            sheet=new_sheet(day),
            base=np.zeros(day.ratings.shape[1]),
            price=np.zeros(4),
            types=np.zeros((3, len(day.ratings)), np.int64),
        )

    @property
    def best(self) -> sc.Scored:
        return self.walk.best

    def twin(self, seeds: tuple[int, ...]) -> "Walker":
        """Another walk from the same place, with other random numbers."""
        twin = Walker(self.day, seeds, self.deadline)
        twin.walk.swing[:] = self.walk.swing
        twin.go_to(self.best.counts)
        return twin

    def go_to(self, counts: Ints) -> None:
        """Goes on from this schedule, with nothing tabu."""
        walk = self.walk
        walk.current.counts[:] = counts
        walk.tabu.moves_left[:] = 0
        sc.assess(self.day, walk.current, self.scratch.sheet, self.scratch.base)
        walk.clock[0] += 1
        remember(walk.archive, walk.current.counts, int(walk.clock[0]))
        if rank(walk.current.score) < rank(walk.best.score):
            for source, target in zip(walk.current, walk.best, strict=True):
                target[:] = source

    def cost_on(self, day: Day) -> float:
        """Of the best schedule, under other rules."""
        trial = self.scratch.trial
        trial.counts[:] = self.best.counts
        sc.assess(day, trial, self.scratch.sheet, self.scratch.base)
        return float(trial.score[sc.COST])

    def detour(self, day: Day, moves: Moves) -> None:
        """Makes moves under other rules, from the best schedule, and goes on from the best under those."""
        stray = copy(self)
        stray.day, stray.walk = day, self.walk._replace(best=sc.new_scored(day), swing=self.walk.swing.copy())
        stray.go_to(self.best.counts)
        stray.make(moves)
        self.go_to(stray.best.counts)

    def make(self, moves: Moves) -> None:
        for made in range(0, moves.number, MOVES_PER_CALL):
            if self.walk.clock[0] > LEAST_MOVES and self.deadline.has_passed:
                return
            advance(self.day, self.walk, self.scratch, moves._replace(number=min(MOVES_PER_CALL, moves.number - made)))
