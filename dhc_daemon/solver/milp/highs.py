"""Runs HiGHS in worker processes.

HiGHS can pass its time limit by minutes, and cannot be interrupted meanwhile. A process can be killed. Workers are kept
between solves, because starting one takes longer than most solves do.
"""

import atexit
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numpy as np

from dhc_daemon.solver.base.deadline import Deadline
from dhc_daemon.solver.milp.program import Floats, Mask, Matrix

log = logging.getLogger(__name__)

MOST_IDLE = 2
LARGE = 300_000
"""A worker that has solved a program with more weights than this is ended, which gives its memory back."""
GRACE_S = 0.15
"""How long HiGHS may take to notice its time limit."""
POLL_S = 0.02
PRECISE = {"primal_feasibility_tolerance": 1e-9}
"""For linear programs, whose solutions become setpoints."""

NO_PRESOLVE = {"presolve": "off"}
"""For relaxations, where it costs more than it saves."""

T = TypeVar("T")


@dataclass
class Result:
    x: Floats | None = None
    """The best solution found."""
    bound: float = -np.inf
    duals: Floats | None = None
    """By row, if the program is linear and was solved."""
    status: str = ""
    """As HiGHS names it. Empty if it was cut off."""
    value: object = None
    """What a call returned."""

    @property
    def is_infeasible(self) -> bool:
        return self.status in ("kInfeasible", "kUnboundedOrInfeasible")


class _Worker:
    def __init__(self) -> None:
        command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
        paths = os.pathsep.join(map(os.path.abspath, sys.path))
        self.process = subprocess.Popen(
            command,
            env=os.environ | {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for the parent, which then ends the worker.
        )
        self.requests: queue.SimpleQueue[tuple[str, dict[str, Any]] | None] = queue.SimpleQueue()
        self.replies: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
        _all.add(self)
        threading.Thread(target=self._relay, name="highs", daemon=True).start()

    def _relay(self) -> None:
        """Does all the waiting on the pipes, so that a worker that hangs holds up only this thread."""
        to, back = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        with (
            suppress(OSError, EOFError, pickle.UnpicklingError),
            open(to.fileno(), "wb", closefd=False) as writer,
            open(back.fileno(), "rb", closefd=False) as reader,
        ):
            while request := self.requests.get():
                pickle.dump(request, writer)
                writer.flush()
                while "status" not in (reply := pickle.load(reader)):
                    self.replies.put(reply)
                self.replies.put(reply)
        self.replies.put({"status": "lost"})
        _all.discard(self)
        self.close_pipes()
        self.process.wait()

    def close_pipes(self) -> None:
        for pipe in (self.process.stdin, self.process.stdout):
            cast(IO[bytes], pipe).close()

    def end(self) -> None:
        self.process.kill()
        self.requests.put(None)


_all: set[_Worker] = set()
_idle: list[_Worker] = []


def start_workers(number: int = 1) -> None:
    """Start workers ahead of their use. This does not wait for them."""
    for _ in range(number - len(_idle)):
        _idle.append(_Worker())


def run(
    matrix: Matrix,
    deadline: Deadline,
    start: Floats | None = None,
    gap: float = 0.0,
    patience: Deadline | None = None,
    options: Mapping[str, object] = {},
) -> Result:
    """Solve until the solution is within `gap` of the bound, in the objective's own unit, or until the deadline.

    If `patience` is given, that is the deadline for as long as there is no solution.
    """
    scale, seconds = scale_of(matrix), max(deadline.seconds_left, (patience or deadline).seconds_left)
    limits = {"mip_rel_gap": 0.0, "mip_abs_gap": max(gap / scale, 1e-6), "time_limit": seconds}
    options = {**limits, **options, **({} if matrix.integer.any() else PRECISE)}
    result = _ask("solve", {"model": model_of(matrix, scale), "options": options, "start": start}, deadline, patience)
    return replace(result, bound=result.bound * scale, duals=None if result.duals is None else result.duals * scale)


def dive(matrix: Matrix, groups: list[Mask], deadline: Deadline) -> Floats | None:
    """A solution of the relaxation in which the columns of each group are whole, if rounding finds one."""
    scale, columns = scale_of(matrix), [np.flatnonzero(group) for group in groups]
    arguments = {"model": model_of(matrix.relaxed, scale), "options": NO_PRESOLVE, "groups": columns}
    return _ask("dive", arguments, deadline).x


def call(function: Callable[[], T], deadline: Deadline) -> T | None:
    """Call a function in a worker, where it has a core to itself. None if it does not end in time."""
    return cast(T | None, _ask("call", {"pickled": pickle.dumps(function)}, deadline).value)


def _ask(task: str, arguments: dict[str, Any], deadline: Deadline, patience: Deadline | None = None) -> Result:
    result = Result()
    if (patience or deadline).has_passed:
        return result
    worker, cutoff = _take_worker(), deadline.later(GRACE_S)
    try:
        worker.requests.put((task, arguments))
        while not (result.status or (patience if patience and result.x is None else cutoff).has_passed):
            with suppress(queue.Empty):
                vars(result).update(worker.replies.get(timeout=POLL_S))
    finally:
        is_large = "model" in arguments and arguments["model"][2] > LARGE
        if result.status in ("", "lost") or is_large or len(_idle) >= MOST_IDLE:
            worker.end()
        else:
            _idle.append(worker)
    if result.status == "lost":
        log.warning("a solver process ended in the middle of its work; planning goes on without its result")
    return result


def scale_of(matrix: Matrix) -> float:
    """What the objective is divided by, so that its weights suit HiGHS's tolerances."""
    weights = np.abs(matrix.cost[matrix.cost != 0])
    return float(max(np.median(weights) / 100, weights.max() / 1e7)) if len(weights) else 1.0


def _take_worker() -> _Worker:
    with suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.end()
        return worker
    return _Worker()


def model_of(m: Matrix, scale: float) -> tuple[Any, ...]:
    """The arguments of `Highs.passModel`, for a matrix by rows that is minimised."""
    starts = np.searchsorted(m.rows, np.arange(len(m.row_low) + 1)).astype(np.int32)
    sizes = len(m.low), len(m.row_low), len(m.weights)
    limits = m.low, m.high, m.row_low, m.row_high
    entries = starts, m.columns.astype(np.int32), m.weights
    return *sizes, 2, 1, m.offset / scale, m.cost / scale, *limits, *entries, m.integer.astype(np.int32)


@atexit.register
def _end_all() -> None:
    for worker in list(_all):
        worker.end()
        worker.process.wait()


def _disown_all() -> None:
    """A forked child must not use its parent's workers, nor keep them alive."""
    for worker in _all:
        worker.close_pipes()
    _all.clear()
    _idle.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
