"""Prints results in the form that docs/benchmarks.md holds them."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints nothing for no rows."""
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    if lines:
        print(f"### {title}\n", f"| {' | '.join(header)} |", "|" + "---|" * len(header), *lines, sep="\n")
        print(flush=True)
