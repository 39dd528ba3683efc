"""Shows on standard error how far a study has come: as bars on a terminal, and else as a line now and then."""

import signal
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from threading import Event
from typing import TypeVar

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from dhc_daemon.cli import console

T = TypeVar("T")

INTERRUPTED = 130
"""The exit status after Ctrl-C."""
LINE_EVERY_S = 10

_pressed = Event()
"""Python drops a KeyboardInterrupt that lands in a finaliser, so Ctrl-C is also noted here, and checked each day."""


class Bars:
    def __init__(self) -> None:
        self._console = console.stderr()
        self._bars = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("days"),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_interactive,
        )

    def __call__(self, steps: Sequence[T], title: str) -> Iterable[T]:
        task, last_line = self._bars.add_task(title, total=len(steps)), -float("inf")
        for done, step in enumerate(steps):
            if _pressed.is_set():
                raise KeyboardInterrupt
            if self._bars.disable and time.monotonic() - last_line > LINE_EVERY_S:
                self._console.print(f"{title}: day {done + 1} of {len(steps)}")
                last_line = time.monotonic()
            yield step
            self._bars.advance(task)
        self._bars.remove_task(task)

    @contextmanager
    def shown(self) -> Iterator[None]:
        """Nothing else may print meanwhile."""
        with self._bars:
            yield


def _interrupt(*_: object) -> None:
    _pressed.set()
    raise KeyboardInterrupt


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    before = signal.getsignal(signal.SIGINT)
    if before is signal.default_int_handler:  # A background job ignores Ctrl-C, and must go on doing so.
        signal.signal(signal.SIGINT, _interrupt)
    try:
        yield
    except KeyboardInterrupt:
        console.stderr().print("\nStopped. Nothing was written.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGINT, before)
        _pressed.clear()
