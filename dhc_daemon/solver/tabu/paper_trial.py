"""One trial of section 5 of Sakawa, Matsui, Ishimaru and Ushiro: tabu search based on strategic oscillation.

An oscillation comes to the promising zone from the infeasible side and searches it, goes deep into the feasible region,
comes back and searches again, and leaves on the infeasible side.
"""

import sys

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.base.options import PaperTuning
from dhc_daemon.solver.tabu.kernels import paper_moves as pm
from dhc_daemon.solver.tabu.kernels.jit import Ints
from dhc_daemon.solver.tabu.kernels.paper_neighbours import new_neighbours
from dhc_daemon.solver.tabu.packing import Packed

MOVES_PER_CALL = 64
"""The clock is read between calls."""
GRACE_MOVES, GRACE_WORK = 1500, 10**6
"""A trial's first moves ignore the clock, so that it can become feasible. Moves × variables stay under GRACE_WORK."""


class Trial:
    def __init__(self, packed: Packed, start: Ints, tuning: PaperTuning, rng_state: Ints, deadline: Deadline) -> None:
        # The paper takes the gas penalty as a step in the objective, so the two sides of the threshold are joined.
        day, missed_forms = packed.sides[-1], packed.sides[0].forms if len(packed.sides) > 1 else np.zeros((0, 3))
        variables = np.flatnonzero(day.min_units < day.max_units)
        self.tuning, self.deadline, self.grace = tuning, deadline, min(GRACE_MOVES, GRACE_WORK // start.size)
        self.near = new_neighbours(day, missed_forms, start)
        self.memory = pm.Memory(
            variables=variables,
            tabu_list=np.zeros(max(1, min(tuning.tenure, len(variables) // 2)), np.int64),
            tabu_until=np.zeros_like(start),
            counters=np.zeros(2, np.int64),
            best=start.copy(),
            standings=np.full((2, 2), np.inf),
            rng_state=rng_state,
        )
        self.go_to(start)

    @property
    def is_feasible(self) -> bool:
        return bool(self.memory.standings[pm.NOW, 0] <= pm.TINY)

    @property
    def has_been_feasible(self) -> bool:
        return bool(self.memory.standings[pm.BEST, 0] <= pm.TINY)

    @property
    def out_of_time(self) -> bool:
        return self.deadline.has_passed

    def oscillate(self, times: int) -> None:
        """Ends at the best plan that it has visited."""
        from_inside = self.is_feasible  # Step 0.
        for _ in range(times):
            if not from_inside:
                self.project()
                if self.out_of_time:
                    break
                if not self.has_been_feasible:
                    continue
                if not self.is_feasible:
                    self.go_to(self.memory.best)
                self.complement()
                self.drop()
            from_inside = False
            self.add()
            self.complement()
            self.infeasible_add()
        self.go_to(self.memory.best)

    def project(self) -> None:
        """Step 1, TS_PROJECT. Unlike the paper's it can give up, since some days have no feasible plan."""
        self.memory.counters[pm.PATIENCE] = self.tuning.patience
        self._move(pm.LESS_SURPLUS)
        if self.is_feasible:
            self._move(pm.BETTER_EVEN_IF_TABU)

    def complement(self) -> None:
        """Step 2, TS_COMPLEMENT."""
        start = best = self.near.counts.copy()
        least = self.memory.standings[pm.NOW, 1]
        for _ in range(self.tuning.cn):
            self._move(pm.ANY_TABU, self.tuning.several)
            if self.is_feasible:
                self.add()
            else:
                self.project()
            if self.is_feasible and self.memory.standings[pm.NOW, 1] < least:
                best, least = self.near.counts.copy(), self.memory.standings[pm.NOW, 1]
            self.go_to(start)
        self.go_to(best)

    def drop(self) -> None:
        """Step 3, TS_DROP."""
        self._move(pm.MORE_SLACKNESS, self.tuning.dn)

    def add(self) -> None:
        """Step 4, TS_ADD."""
        self._move(pm.BETTER)

    def infeasible_add(self) -> None:
        """Step 5, TS_INFEASIBLE_ADD."""
        self._move(pm.OUTWARDS, self.tuning.an)

    def settle(self) -> None:
        """For a day on which nothing fits. The surplus adds all faults up, whereas the model puts heat first."""
        self._move(pm.FEWER_FAULTS)

    def go_to(self, counts: Ints) -> None:
        self.near.counts[:] = counts
        pm.make_moves(self.near, self.memory, pm.BETTER, 0, True)

    def _move(self, rule: int, most: int = sys.maxsize) -> None:
        while most > 0 and (self.memory.counters[pm.CLOCK] < self.grace or not self.out_of_time):
            if pm.make_moves(self.near, self.memory, rule, min(most, MOVES_PER_CALL), False) < MOVES_PER_CALL:
                return
            most -= MOVES_PER_CALL
