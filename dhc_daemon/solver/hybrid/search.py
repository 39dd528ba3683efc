"""Improves a plan window by window, on two cores, and proves what it can.

1. Each gas target is set to be met or missed.
2. The relaxation is rounded to a first plan.
3. Sweeps pass over the span. The tabu search plans the types that share a load rate, and HiGHS the others.
4. When sweeps stop gaining, HiGHS gets the whole program on one core, and they go on on the other.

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

from dhc_daemon.model.min_up_down import min_up_down_limits
from dhc_daemon.solver.hybrid.cutting import Cutter, followers
from dhc_daemon.solver.hybrid.gas_sides import GasSides
from dhc_daemon.solver.hybrid.moves import Moves
from dhc_daemon.solver.milp import highs
from dhc_daemon.solver.milp.highs import Result
from dhc_daemon.solver.milp.optimise import Task, branch_and_bound, settle
from dhc_daemon.solver.milp.program import Floats, Matrix

LANES = 2
FIRST_MOVES, MOVES, FRESH_MOVES = 6, 20, 50
"""In a walk of the tabu search: for the first plan, from the plan so far, and from the relaxation."""
COUNTS, NODES = 70, 50
"""In one of HiGHS's first windows: the counts that are free, and the most nodes of branch and bound."""
MOST_STALLS = 5
"""Sweeps that gain nothing, before HiGHS gets the whole program."""
PEAK_WORTH = 2e-3
"""If rounding raises the demand charges by this share of the objective, a plan on a soft peak is tried too."""
SOFT_SWEEPS = 2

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
        has_followers = task.is_criterion and not self.model.maximising and followers(self.model.plant)
        cutter = Cutter(self.model) if has_followers else None
        self.moves = Moves(task, task.matrix, task.deadline, cutter)
        self.others = task.matrix.integer & ~self.model.columns_of(cutter.types if cutter else [])
        """The integer columns that HiGHS chooses."""
        self.lean, self.swing = 0.0, 1.0
        """In a compromise: the log of the odds by which walks weigh cost against energy, and its next change."""

    def run(self) -> Result:
        task, effort, stalls = self.task, self.task.options.effort, 0
        if (x := self._first_plan()) is None:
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

    def _first_plan(self) -> Floats | None:
        task, moves, (matrix, relaxed) = self.task, self.moves.until(self.task.last), self.sides.cheapest()
        best = moves.best(*self.lanes.map(lambda start: settle(task.matrix, start, task.last).x, task.starts))
        if task.starts:
            best = moves.best(best, self._adapted(moves, matrix, task.starts[0] if best is None else best))
            if best is not None and (task.options.effort < 1 or self._is_done(best, self.moves) or self._is_near(best)):
                return best
        return moves.best(best, self._rounded(moves, matrix, relaxed))

    def _adapted(self, moves: Moves, matrix: Matrix, start: Floats) -> Floats | None:
        """A plan near a start that may no longer fit. Where walks cannot mend all types, a dive may add units."""
        model = self.model
        if moves.cutter and not (self.others & model.count_columns).any():
            x = np.where(model.tank_columns, start, self.task.relaxed.x)
            return self._walks(moves, x, start)
        counts = np.clip(np.round(start), matrix.low, matrix.high)
        added = replace(matrix, low=np.where(model.count_columns, counts, matrix.low))
        return self._walked(moves, added, None) if moves.cutter else moves.dived(added)

    def _rounded(self, moves: Moves, matrix: Matrix, relaxed: Floats) -> Floats | None:
        task = self.task
        if moves.cutter and (self.others & self.model.count_columns).any():
            # Walks cannot ask the other types to make room, so they may fail. A dive is slower, and surer.
            walked = threading.Event()
            dive = self.lanes.submit(moves.until(task.last.unless(walked.is_set)).dived, matrix)
            if (x := self._walked(moves, matrix, relaxed)) is not None:
                walked.set()
            return dive.result() if x is None else x
        if moves.cutter:
            x = self._walked(moves, matrix, relaxed)
            return moves.until(task.last.share(0.5)).dived(matrix) if x is None else x
        return self._with_low_peaks(moves, matrix)

    def _is_near(self, x: Floats) -> bool:
        """Whether a plan is as near the bound as a rounded one is likely to be."""
        return self.task.matrix.value(x) - self.sides.bound < (0.02 if self.moves.cutter else 0.01) * self.task.size

    def _walked(self, moves: Moves, matrix: Matrix, relaxed: Floats | None) -> Floats | None:
        """Round a program's relaxation by walks. It is solved first, unless it is given and all types follow."""
        counts, x = self.others & self.model.count_columns, self.task.relaxed.x
        if relaxed is None or counts.any():
            if (relaxed := highs.dive(matrix, [counts], moves.deadline)) is None:
                return None
            x = relaxed
        return self._walks(moves, x, relaxed)

    def _walks(self, moves: Moves, x: Floats, origin: Floats) -> Floats | None:
        """Walk each day, from the flows of x and from the counts and the gas targets' sides of `origin`."""
        outline, met = moves.outline(x)._replace(counts=moves.outline(origin).counts), self.sides.met_by(origin)
        problem, before = self.model.span.problem, list(self.model.span.problem.history)
        for step, row in zip(problem.steps, outline.counts, strict=True):  # Walks keep minimum times, but mend none.
            row[:] = step.clip(tuple(np.clip(row, *min_up_down_limits(problem.plant, step, before))))
            before.append(tuple(map(int, row)))
        for _ in range(3):
            for apart in self._windows(self.task.day, 0):
                walks = [partial(moves.walk, x, outline, steps, met, FIRST_MOVES, self._seed()) for steps in apart]
                list(self.lanes.map(lambda walk: walk(), walks))
            if (plan := moves.settled(x, outline, np.ones(len(x), bool))) is not None:
                return plan
        return None

    def _with_low_peaks(self, moves: Moves, matrix: Matrix) -> Floats | None:
        """Round by a dive. Once that has raised a peak, many steps come to rest on it, and no one window can lower it.

        So a second plan is made on a soft peak, which a step may exceed for a share of the price.
        """
        task, excess = self.task, self.model.excess_columns
        if not excess.any():
            return moves.dived(matrix)
        hard, soft = self.lanes.map(moves.dived, [matrix, matrix.freeing(excess)])
        rises = (self.model.program.step_of < 0) & ~task.matrix.integer
        raised = np.inf if hard is None else (task.matrix.cost * (hard - task.relaxed.x))[rises].sum()
        if soft is None or raised < PEAK_WORTH * task.size:
            return hard
        moves_on_soft, soon = replace(self.moves, matrix=task.matrix.freeing(excess)), task.options.effort < 1
        for number in range(1 if soon or self.size > 3 * task.day else SOFT_SWEEPS):
            soft = self._sweep(soft, moves_on_soft, number, 0)
            lowered = settle(moves_on_soft.matrix, soft, task.last).x
            soft = soft if lowered is None else lowered
        return moves.best(hard, settle(task.matrix, soft, task.last).x)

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
        if moved is not None and moves.cutter:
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

    def _weighted(self, moves: Moves) -> Moves:
        if self.model.criterion.first == self.model.criterion.second:
            return moves
        return replace(moves, cutter=Cutter(self.model, 1 / (1 + math.exp(self.rng.normal(0, 0.2) - self.lean))))

    def _moves_of_sweep(self, moves: Moves, number: int, stalls: int) -> Iterator[Move]:
        """Every other sweep of the tabu search straddles midnight. HiGHS's windows grow as sweeps fail."""
        day, rng, odd = self.task.day, self.rng, number % 2
        if moves.cutter:
            offset = odd * (self.size > day) * int(rng.integers(day // 4, 3 * day // 4))
            for steps in [*chain(*self._windows(day, offset))] * (1 if self.size > day else LANES):
                yield partial(
                    self._walk, self._weighted(moves), steps, self._seed(), not offset and rng.random() < 0.3 * stalls
                )
        if by_step := (self.others & self.model.count_columns).sum() / self.size:
            move, wider = (moves.branch_on_doubts, 3) if odd else (moves.branch, 1)
            width = wider * max(4, round(COUNTS * 1.5**stalls / by_step))
            for steps in chain(*self._windows(width, int(rng.integers(width)))):
                yield partial(move, steps, self.others, NODES * (1 + stalls))

    def _walk(self, moves: Moves, steps: slice, seed: int, afresh: bool, x: Floats) -> Floats | None:
        """A walk from the plan. Or a longer one from the relaxation, as also when a gas target changes sides."""
        met, relaxed = self.sides.drawn(x, steps, 1 - seed / 2**31)
        if afresh or met != self.sides.met_by(x):
            return moves.search(steps, met, FRESH_MOVES, seed, x, relaxed)
        return moves.search(steps, met, MOVES, seed, x)

    def _seed(self) -> int:
        return int(self.rng.integers(2**32))

    def _windows(self, width: int, offset: int) -> tuple[list[slice], list[slice]]:
        """Windows that cover the span, in two sets in which none touch. Whole days end at midnight if `offset` is 0."""
        days = self.model.span.days
        offset += -int((days == days[0]).sum()) % width
        windows = [
            slice(max(0, first), min(self.size, first + width)) for first in range(-(offset % width), self.size, width)
        ]
        return windows[::2], windows[1::2]
