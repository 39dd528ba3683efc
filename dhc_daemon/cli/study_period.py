"""The period that `dhc satisfice` and `dhc backtest` study."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

from typer import Option

from dhc_daemon.cli import console, parsers
from dhc_daemon.cli.load_flags import warnings_of
from dhc_daemon.model.errors import InputError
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


def read_period(
    plant: Plant, file: "LoadFile", first: date, last: date, gas_used: str | None, running: str | None
) -> "Period":
    from dhc_daemon.study.period import Period

    used_m3, gas_warnings = parsers.parse_gas_used(gas_used, plant, first)
    if used_m3 and first.day == 1:
        raise InputError(f"--gas-used is the month's gas before {first}, which is the month's first day; leave it out")
    history = parsers.parse_running(running, plant)
    try:
        period = Period.of(plant, file.loads, first, last, used_m3, history)
    except InputError as error:
        raise InputError(f"{file.source}: {error}") from None
    warnings = [*gas_warnings, *warnings_of(file, first, last)]
    for warning in warnings[:MOST_WARNINGS]:
        console.warn(warning.message)
    if len(warnings) > MOST_WARNINGS:
        console.warn(f"{file.source} has {len(warnings) - MOST_WARNINGS} more warning(s) for these days")
    return period
