"""The period that `dhc satisfice` and `dhc backtest` study."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING, Annotated

from typer import Option

from dhc_daemon.adapters.start import Start
from dhc_daemon.cli import console, parsers
from dhc_daemon.cli.load_flags import warnings_of
from dhc_daemon.documents.plan import PlanWarning
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import days_between
from dhc_daemon.model.plant import Plant

if TYPE_CHECKING:
    from dhc_daemon.adapters.tables.result import LoadFile
    from dhc_daemon.study.period import Period

MOST_WARNINGS = 10

FromOption = Annotated[
    str | None, Option("--from", metavar="DATE", help="The first day. Default: the loads' first whole day.")
]


def first_day(file: "LoadFile", text: str | None) -> date:
    first, last = file.whole_days
    if first > last:
        raise InputError(f"{file.source} covers no whole day: {file.span}; add the missing hours")
    return first if text is None else parsers.parse_date(text, "--from")


def read_period(plant: Plant, file: "LoadFile", first: date, last: date, start: Start) -> "Period":
    from dhc_daemon.study.period import Period

    if start.state.gas_used_m3 and first.day == 1:
        raise InputError(f"--gas-used is the month's gas before {first}, which is the month's first day; leave it out")
    for day in days_between(first, last):
        file.day(plant, day)  # Its refusal names the line.
    for note in start.notes:
        console.note(note)
    for warning in plant.warnings:
        console.warn(warning)
    warn_of(file, warnings_of(file, first, last))
    return Period.of(plant, file.loads, first, last, start.state, start.end_levels_kwh)


def warn_of(file: "LoadFile", warnings: Sequence[PlanWarning]) -> None:
    """A doubt about units spoils the whole study, so it is never among those left out."""
    for warning in sorted(warnings, key=lambda warning: warning.code != "units")[:MOST_WARNINGS]:
        console.warn(f"{file.source}: {warning.message}")
    if len(warnings) > MOST_WARNINGS:
        console.warn(f"{file.source} has {len(warnings) - MOST_WARNINGS} more warning(s) for these days")
