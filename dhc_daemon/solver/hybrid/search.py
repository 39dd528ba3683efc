"""Improves a plan window by window, on two cores, and proves what it can.

1. Each gas target is set to be met or missed.
2. The relaxation is rounded to a first plan.
3. Sweeps of the tabu search pass over the span. When they stop gaining, HiGHS plans some windows too.
4. When that stops gaining, HiGHS gets the whole program on one core, and sweeps go on on the other.

Each move starts from the plan as it was two moves earlier, so the result does not depend on which ends first.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, count

import numpy as np

from dhc_daemon.solver.hybrid.first_plan import FirstPlan
from dhc_daemon.solver.hybrid.gas_sides import GasSides
from dhc_daemon.solver.hybrid.moves import NODES, Moves
from dhc_daemon.solver.hybrid.own_output import cutting as own_output
from dhc_daemon.solver.hybrid.shared_rate import cutting as shared_rate
from dhc_daemon.solver.hybrid.walks import LANES, Cutter, Walk, windows
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.highs import Result
from dhc_daemon.solver.milp.optimise import Task, branch_and_bound
from dhc_daemon.solver.milp.program import Floats

MOVES, FRESH_MOVES = 20, 40
"""In a walk of the tabu search: from the plan so far, and from the relaxation."""
PEAK_TRIES, PEAK_MOVES = 6, 8
"""The tries at a lower peak in each sweep, and the moves in each of their walks."""
COUNTS = 70
"""Those that are free in one of HiGHS's first windows."""
MOST_STALLS = 5
"""Sweeps that gain nothing, before HiGHS gets the whole program."""

Move = Callable[[Floats], Floats | None]


def hybrid_search(task: Task) -> Result:
    highs.start_workers(LANES)
    over, lanes = threading.Event(), ThreadPoolExecutor(min(LANES, task.options.threads or LANES), "search")
    task = replace(task, deadline=task.deadline.unless(over.is_set), last=task.last.unless(over.is_set))
    try:
        return _Search(task, lanes).run()
    finally:
        over.set()  # Ctrl-C reaches only this thread.
        lanes.shutdown(cancel_futures=True)


class _Search:
    def __init__(self, task: Task, lanes: ThreadPoolExecutor) -> None:
        self.task, self.lanes, self.model, self.size = task, lanes, task.model, task.model.span.size
        self.rng, self.sides = np.random.default_rng(task.options.seed), GasSides(task, lanes)
        self.seeds = (int(self.rng.integers(2**32)) for _ in count())
        self.moves, may_walk = Moves(task, task.matrix, task.deadline), task.is_criterion and not self.model.maximising
        self.shared = shared_rate.Cutter(self.model) if may_walk and shared_rate.followers(self.model.plant) else None
        self.others = task.matrix.integer & ~self.model.columns_of(self.shared.types if self.shared else [])
        """The integer columns that HiGHS's windows choose."""
        running = zip(self.model.running, self.model.plant.units, strict=True)
        own = [j for j, (r, unit) in enumerate(running) if unit.count and self.others[r.count.columns].any()]
        self.own = own_output.Cutter(task, own) if may_walk and own else None
        self.cutters: list[Cutter] = [cutter for cutter in (self.shared, self.own) if cutter]
        self.lean, self.swing = 0.0, 1.0
        """In a compromise: the log of the odds by which walks weigh cost against energy, and its next change."""

    def run(self) -> Result:
        task, effort, stalls = self.task, self.task.options.effort, 0
        if (x := FirstPlan(task, self.lanes, self.sides, self.cutters, self.seeds).find()) is None:
            return branch_and_bound(task)
        for number in range(math.ceil(10 * effort)) if effort < 1 else count():
            if self._is_done(x, self.moves):
                break
            if stalls == MOST_STALLS:
                return self._finish(x, number) if effort >= 1 else Result(x, self.sides.bound)
            before, x = task.matrix.value(x), self._sweep(x, self.moves, number, stalls)
            stalls += before - task.matrix.value(x) <= task.gap
        return Result(x, self.sides.bound)

    def _is_done(self, x: Floats, moves: Moves) -> bool:
        return self.task.matrix.value(x) - self.sides.bound <= self.task.gap or moves.deadline.has_passed

    def _finish(self, x: Floats, number: int) -> Result:
        task = self.task
        whole = self.lanes.submit(highs.run, task.matrix, task.deadline, x, task.gap)
        moves = self.moves.until(task.deadline.unless(whole.done))
        while not self._is_done(x, moves) and task.options.threads != 1 and self.model.count_columns.any():
            x = self._sweep(x, moves, number := number + 1, int(self.rng.integers(MOST_STALLS)), lanes=1)
        result = whole.result()
        best = result.x if result.status == "kOptimal" else moves.best(x, result.x)
        return Result(best, max(self.sides.bound, result.bound))

    def _sweep(self, x: Floats, moves: Moves, number: int, stalls: int, lanes: int = LANES) -> Floats:
        running: deque[tuple[Floats, Future[Floats | None]]] = deque()
        for move in self._moves_of_sweep(moves, number, stalls):
            if len(running) == lanes:
                x = self._merged(x, moves, *running.popleft())
            if self._is_done(x, moves):
                break
            running.append((x, self.lanes.submit(move, x)))
        for base, future in running:
            x = self._merged(x, moves, base, future)
        return x

    def _merged(self, x: Floats, moves: Moves, base: Floats, future: Future[Floats | None]) -> Floats:
        value, moved = moves.matrix.value, future.result()
        if moved is not None and self.shared:
            self._oscillate(moved)
        if moved is None or value(moved) >= value(base) - 1e-3 * self.task.gap:
            return x
        both = None if x is base else moves.combined(x, base, moved)
        return min(x, moved, moved if both is None else both, key=value)

    def _oscillate(self, x: Floats) -> None:
        """Shift the weight towards the objective that falls further short."""
        criterion, totals = self.model.criterion, (self.model.cost.at(x)[0], self.model.energy.at(x)[0])
        if abs(ahead := criterion.first(*totals) - criterion.second(*totals)) > 1e-6:
            self.lean = float(np.clip(self.lean + math.copysign(self.swing, ahead), -4, 4))
            self.swing = max(0.2, 0.8 * self.swing)

    def _weighted(self, cutter: Cutter) -> Cutter:
        """Only the walks on a shared load rate need weights. The others' linear program has the compromise itself."""
        if cutter is self.own or self.model.criterion.first == self.model.criterion.second:
            return cutter
        return shared_rate.Cutter(self.model, 1 / (1 + math.exp(self.rng.normal(0, 0.2) - self.lean)))

    def _moves_of_sweep(self, moves: Moves, number: int, stalls: int) -> Iterator[Move]:
        """Every other sweep straddles the last one's borders. HiGHS's windows grow as sweeps fail."""
        task, rng, odd = self.task, self.rng, number % 2
        for _ in range(PEAK_TRIES if self.shared and task.model.plant.contracts.demand_charges else 0):
            yield partial(self._lower_peak, moves, self.cutters[0], next(self.seeds))
        for cutter in self.cutters:
            width, is_long = cutter.width, self.size > cutter.width
            is_own, shift = cutter is self.own, int(rng.integers(width // 4, 3 * width // 4))
            offset = shift if is_long and odd != is_own else 0
            restart_chance = 0.3 * (stalls + 1 if is_own and number else stalls)
            for steps in [*chain(*windows(task, width, offset))] * (1 if is_long else LANES):
                afresh = not offset and rng.random() < restart_chance
                yield partial(self._walk, moves, self._weighted(cutter), steps, next(self.seeds), afresh)
        if (stalls >= 2 or not self.own) and (by_step := (self.others & self.model.count_columns).sum() / self.size):
            move, wider = (moves.branch_on_doubts, 3) if odd else (moves.branch, 1)
            width = wider * max(4, round(COUNTS * 1.5**stalls / by_step))
            for steps in chain(*windows(task, width, int(rng.integers(width)))):
                yield partial(move, steps, self.others, NODES * (1 + stalls))

    def _lower_peak(self, moves: Moves, cutter: Cutter, seed: int, x: Floats) -> Floats | None:
        return moves.lower_peak(cutter, Walk(slice(0), self.sides.met_by(x), PEAK_MOVES, seed), x)

    def _walk(self, moves: Moves, cutter: Cutter, steps: slice, seed: int, afresh: bool, x: Floats) -> Floats | None:
        """A walk from the plan. Or a longer one from the relaxation, as also when a gas target changes sides."""
        met, relaxed = self.sides.drawn(x, steps, 1 - seed / 2**31)
        if afresh or met != self.sides.met_by(x):
            fresh = moves.search(cutter, Walk(steps, met, FRESH_MOVES, seed), x, relaxed)
            if fresh is not None and cutter is self.own:
                return moves.best(fresh, moves.crossed(x, fresh, steps, self.others))
            return fresh
        return moves.search(cutter, Walk(steps, met, MOVES, seed), x)
