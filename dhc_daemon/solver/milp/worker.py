"""The process in which HiGHS runs. It is started as a script, and imports nothing of dhc, so that it starts quickly.

It reads pickled programs from its standard input, and writes each better solution, and then the result, to its standard
output. It ends as soon as its input closes, even during a solve. So it cannot outlive the process that uses it.
"""

import os
import pickle
import queue
import sys
import threading
from typing import Any, BinaryIO

import highspy
import numpy as np


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # HiGHS may print.
    requests: queue.SimpleQueue[dict[str, Any]] = queue.SimpleQueue()
    threading.Thread(target=_read, args=(requests,), daemon=True).start()
    while True:
        _solve(replies, **requests.get())


def _read(requests: "queue.SimpleQueue[dict[str, Any]]") -> None:
    try:
        while True:
            requests.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _solve(replies: BinaryIO, model: tuple[Any, ...], options: dict[str, Any], start: Any, basis: Any) -> None:
    def reply(**message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    highs.passModel(*model)
    is_mixed = model[-1].any()
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    highs.cbMipImprovingSolution += lambda e: reply(
        x=np.array(e.data_out.mip_solution), bound=e.data_out.mip_dual_bound
    )
    highs.run()
    info, solution, status = highs.getInfo(), highs.getSolution(), highs.getModelStatus().name
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        reply(x=np.array(solution.col_value))
    if is_mixed and status in ("kOptimal", "kTimeLimit", "kSolutionLimit"):
        reply(bound=info.mip_dual_bound)
    elif status == "kOptimal":
        reply(bound=info.objective_function_value, duals=np.array(solution.row_dual))
    reply(status=status)


if __name__ == "__main__":
    main()
