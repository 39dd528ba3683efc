"""A deadline for database calls.

No setting of the server's ends a commit that waits for a lost synchronous replica, and a frozen server obeys none. So
the calls run on a thread of their own, and the caller stops waiting for it.
"""

import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
_Call = tuple[Callable[[], Any], Future[Any]]

DEADLINE_S = 4.0
RETRY_DEADLINE_S = 0.1
"""Used after a call that was late and then failed, so that a dead server does not stall every retry."""


class Deadline:
    """Runs one call at a time, so that a late write cannot overtake a newer one."""

    def __init__(self) -> None:
        self._late: Future[Any] | None = None
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        threading.Thread(target=_serve, args=(self._calls,), name="database", daemon=True).start()
        weakref.finalize(self, self._calls.put, None)

    def call(self, function: Callable[[], T]) -> T:
        """Return the function's result, or raise TimeoutError. A late call goes on, and may still take effect.

        While it does, every other call raises TimeoutError at once.
        """
        if self._late and not self._late.done():
            raise TimeoutError
        seconds = RETRY_DEADLINE_S if self._late and self._late.exception() else DEADLINE_S
        result: Future[T] = Future()
        self._calls.put((function, result))
        self._late = None
        if not wait([result], seconds).done:
            self._late = result
            raise TimeoutError
        return result.result()


def _serve(calls: SimpleQueue[_Call | None]) -> None:
    while call := calls.get():
        _run(*call)
        del call  # It refers to the deadline's owner, which could then never be collected.


def _run(function: Callable[[], T], result: Future[T]) -> None:
    try:
        result.set_result(function())
    except Exception as error:
        result.set_exception(error)
