"""Prints tables and labelled lines in the terminal, and holds the wording that its reports share."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from zoneinfo import ZoneInfo

from rich.console import Console
from rich.table import Table
from rich.text import Text

from dhc_daemon.model.goals import Objective
from dhc_daemon.model.parts.time_grid import day_of
from dhc_daemon.report import formats

Fact = tuple[str, str] | tuple[str, str, str]
"""A label, its text, and perhaps a style."""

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


def print_facts(console: Console, facts: Iterable[Fact]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text, *style in facts:
        table.add_row(Text(printable(label)), Text(printable(text), *style))
    console.print(table)


def printable(text: str) -> str:
    """Escape control characters, so that text from outside cannot break a line or steer the terminal."""
    return "".join(c if c.isprintable() or c in "\xa0\u3000" else ascii(c)[1:-1] for c in text)


def moment(instant: datetime, zone: ZoneInfo) -> str:
    return f"{day_of(instant, zone)} {formats.clock(instant, zone)}"


def counts(units: Mapping[str, int]) -> str:
    return " ".join(f"{name}={count}" for name, count in units.items() if count) or "all off"


def levels(reference: Iterable[float]) -> str:
    return "cost {}, energy {}".format(*map(formats.level, reference))
