"""Handles Ctrl-C for every command, and the signals that stop and reload the daemon."""

import atexit
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from dhc_daemon.daemon import Daemon

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

_deferred: set[str] = set()


@contextmanager
def clean_interrupt() -> Iterator[None]:
    """Turn Ctrl-C into exit status 130, with no traceback.

    A library that is being imported may wrap the KeyboardInterrupt in an error of its own, and Python discards one
    that is raised in a callback. So the signal is recorded, and whatever is raised after it counts as the interrupt.
    """
    interrupted = False
    old_handler, old_hook = signal.getsignal(signal.SIGINT), sys.unraisablehook

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if old_handler != signal.SIG_IGN:
        signal.signal(signal.SIGINT, interrupt)
    sys.unraisablehook = lambda error: leave(INTERRUPTED) if interrupted else old_hook(error)
    atexit.register(signal.signal, signal.SIGINT, signal.SIG_IGN)  # There is nothing left to interrupt by then.
    try:
        yield
    except (Exception, KeyboardInterrupt):
        if not interrupted:
            raise
        sys.exit(INTERRUPTED)
    finally:
        sys.unraisablehook = old_hook
        signal.signal(signal.SIGINT, old_handler)


def defer_until_daemon_starts() -> None:
    """Record signals for `run_to_the_end`. The daemon's imports take a second, and by default SIGHUP would kill it."""
    _on_signals(stop=lambda: _deferred.add("stop"), reload=lambda: _deferred.add("reload"))


def run_to_the_end(make_daemon: Callable[[], "Daemon"]) -> NoReturn:
    """Run a daemon until a signal stops it, and then end the process."""
    defer_until_daemon_starts()
    daemon = make_daemon()
    _on_signals(stop=daemon.stop, reload=daemon.reload)
    if "reload" in _deferred:
        daemon.reload()
    if "stop" not in _deferred:
        daemon.run()
    leave(0)


def _on_signals(stop: Callable[[], object], reload: Callable[[], object]) -> None:
    signal.signal(signal.SIGTERM, lambda *_: stop())
    signal.signal(signal.SIGINT, lambda *_: stop())
    if hasattr(signal, "SIGHUP"):  # Windows has none.
        signal.signal(signal.SIGHUP, lambda *_: reload())


def leave(status: int) -> NoReturn:
    """End the process at once. Python would wait for a search or a compiler that is still at work."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
