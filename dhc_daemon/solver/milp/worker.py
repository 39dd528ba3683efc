"""The process in which HiGHS runs. It is started as a script, and imports nothing of dhc, so that it starts quickly.

It reads pickled tasks from its standard input, and writes what it finds to its standard output, with a status last.
It ends as soon as its input closes, even during a task. So it cannot outlive the process that uses it.
"""

import functools
import importlib.util
import os
import pickle
import queue
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

Reply = Callable[..., None]
ROUND_DOWN = 3.0
"""A dive takes rounding down as so many times further than rounding up, since fewer units may not carry the load."""
BATCH = 4
"""A dive rounds one in so many fractions at a time."""
MOST_STUCK = 10


def main() -> None:
    output = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # HiGHS may print.

    def reply(**message: Any) -> None:
        try:
            pickle.dump(message, output)
            output.flush()
        except BrokenPipeError:  # The parent was killed.
            os._exit(0)

    tasks: queue.SimpleQueue[tuple[str, dict[str, Any]]] = queue.SimpleQueue()
    threading.Thread(target=read, args=(tasks.put,), daemon=True).start()
    while True:
        name, arguments = tasks.get()
        reply(status=TASKS[name](reply, **arguments))


def read(put: Callable[[Any], None]) -> None:
    try:
        while True:
            put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def solve(reply: Reply, model: tuple[Any, ...], options: dict[str, Any], start: Any) -> str:
    """Solve a program, and tell each better solution as it is found."""
    highs = load(model, options)
    tell_bound = functools.lru_cache(1)(lambda bound: reply(bound=bound))  # Only a bound that has changed is told.
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.cbMipImprovingSolution += lambda e: reply(x=np.array(e.data_out.mip_solution))
    highs.cbMipInterrupt += lambda event: tell_bound(event.data_out.mip_dual_bound)
    highs.run()
    info, solution, status = highs.getInfo(), highs.getSolution(), str(highs.getModelStatus().name)
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        reply(x=np.array(solution.col_value))
    if model[-1].any() and status in ("kOptimal", "kTimeLimit", "kSolutionLimit"):
        reply(bound=info.mip_dual_bound)
    elif status == "kOptimal":
        reply(bound=info.objective_function_value, duals=np.array(solution.row_dual))
    return status


def dive(reply: Reply, model: tuple[Any, ...], options: dict[str, Any], groups: list[Any]) -> str:
    """Make each group of a linear program's columns whole: round the nearest few, solve again, and so on.

    A column that can be rounded neither way stays as it is. After a few of those, all do.
    """
    highs, low, high = load(model, options), model[7].copy(), model[8].copy()

    def solves(columns: Any, up: Any) -> bool:
        limits = np.where(up, np.ceil(x[columns]), low[columns]), np.where(up, high[columns], np.floor(x[columns]))
        highs.changeColsBounds(len(columns), columns, *limits)
        highs.run()
        if solved := highs.getModelStatus().name == "kOptimal":
            low[columns], high[columns] = limits
        else:
            highs.changeColsBounds(len(columns), columns, low[columns], high[columns])
        return bool(solved)

    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return "kInfeasible"
    x, stuck = np.array(highs.getSolution().col_value), 0
    for group in groups:
        while len(columns := group[np.abs(x[group] - np.round(x[group])) > 1e-6].astype(np.int32)):
            fractions = x[columns] % 1
            order = np.argsort(np.minimum(1 - fractions, ROUND_DOWN * fractions), kind="stable")
            columns, up = columns[order], (1 - fractions < ROUND_DOWN * fractions)[order]
            size = 1 + len(columns) // BATCH
            while size and not solves(columns[:size], up[:size]):
                size //= 2
            if size or solves(columns[:1], ~up[:1]):
                x = np.array(highs.getSolution().col_value)
            elif (stuck := stuck + 1) < MOST_STUCK:
                group = group[group != columns[0]]
            else:
                break
    reply(x=x)
    return "kOptimal"


def call(reply: Reply, pickled: bytes) -> str:
    """Call a function of dhc. The solver package's own imports are passed over: they take longer than most calls."""
    if "dhc_daemon.solver" not in sys.modules and (package := importlib.util.find_spec("dhc_daemon.solver")):
        sys.modules[package.name] = importlib.util.module_from_spec(package)
    reply(value=pickle.loads(pickled)())
    return "done"


def load(model: tuple[Any, ...], options: dict[str, Any]) -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(*model)
    return highs


TASKS: dict[str, Callable[..., str]] = {"solve": solve, "dive": dive, "call": call}

if __name__ == "__main__":
    main()
