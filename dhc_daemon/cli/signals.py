"""Runs a daemon as this process's whole job."""

import os
import signal
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from dhc_daemon.daemon import Daemon


def _on(name: str, action: Callable[[], object]) -> None:
    if number := getattr(signal, name, None):  # Windows has no SIGHUP.
        signal.signal(number, lambda *_: action())


def run_to_the_end(make_daemon: Callable[[], "Daemon"]) -> NoReturn:
    """Signals are caught from the start: the imports take a second, and by default SIGHUP would kill."""
    early: list[str] = []
    _on("SIGTERM", lambda: early.append("stop"))
    _on("SIGINT", lambda: early.append("stop"))
    _on("SIGHUP", lambda: early.append("reload"))
    daemon = make_daemon()
    _on("SIGTERM", daemon.stop)
    _on("SIGINT", daemon.stop)
    _on("SIGHUP", daemon.reload)
    if "reload" in early:
        daemon.reload()
    if "stop" not in early:
        daemon.run()
    leave(0)


def leave(status: int) -> NoReturn:
    """A search or a compiler that is still at work cannot be interrupted, and Python would wait for it."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
