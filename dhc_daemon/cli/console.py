"""Prints for the commands. Results go to standard output and all else to standard error. Text is never markup."""

import json
import sys
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, cast

from rich.console import Console

from dhc_daemon.model.base.errors import InputError

if TYPE_CHECKING:
    from dhc_daemon.solver import SolverName

DEGRADED = 3
"""The exit status after a degraded plan."""
_STAND_INS = str.maketrans("−–×▁▂▃▄▅▆▇█▒▓░", "--x_.,:-=*@%&o")


class _PlainOutput:
    """Standard output with plain spaces, which grep finds, and stand-ins for what its encoding lacks, such as m3."""

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stdout, name)

    def write(self, text: str) -> int:
        encoding, text = sys.stdout.encoding or "utf-8", text.replace("\xa0", " ")
        if text.encode(encoding, "replace").decode(encoding) != text:
            text = (
                unicodedata.normalize("NFKC", text).translate(_STAND_INS).encode(encoding, "replace").decode(encoding)
            )
        return sys.stdout.write(text)


def stdout() -> Console:
    return Console(file=cast("IO[str]", _PlainOutput()), markup=False, emoji=False, highlight=False)


def stderr() -> Console:
    return Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)


def note(message: str) -> None:
    stderr().print(f"note: {message}", style="dim")


def warn(message: str) -> None:
    stderr().print(f"warning: {message}", style="yellow")


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def check_writable(path: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse a place for a report before the work is done, rather than after."""
    if path is None:
        return
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}; make it, or choose another place")
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; name a file, such as {path / 'report.html'}")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"cannot write {path}: this command reads it; choose another name")


def write_file(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


def load_kernels(solver: "SolverName | None" = None) -> None:
    """Load the tabu search, and tell the user if it must first be compiled."""
    from dhc_daemon.solver import SolverName, kernels_ready, warm_up

    solver = solver or SolverName.TABU
    if not kernels_ready(solver):
        stderr().print("Compiling the search. This takes up to a minute, and happens only once.")
    warm_up(solver)
