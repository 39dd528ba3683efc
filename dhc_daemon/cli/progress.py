"""Shows on standard error how far a study has come: as bars on a terminal, and else as a line now and then."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

import typer
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from dhc_daemon.cli import console

T = TypeVar("T")

INTERRUPTED = 130
"""The exit status after Ctrl-C."""
LINE_EVERY_S = 10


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


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        console.stderr().print("\nStopped. Nothing was written.")
        raise typer.Exit(INTERRUPTED) from None
