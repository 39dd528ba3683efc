"""Prints tables in the terminal."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dhc_daemon.model.goals import Objective

Row = tuple[str | Text, ...]

AIMS = {Objective.COST: "Least cost", Objective.ENERGY: "Least energy", Objective.COMPROMISE: "Compromise"}


def print_table(console: Console, alignments: str, rows: list[Row]) -> None:
    """Print rows under the first, which is the heading. `alignments` has l or r for each column."""
    if not rows:
        return
    table = Table(box=None, pad_edge=False, header_style="bold")
    for title, alignment in zip(rows[0], alignments, strict=True):
        table.add_column(title, justify="right" if alignment == "r" else "left", overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    console.print()
    console.print(table)
