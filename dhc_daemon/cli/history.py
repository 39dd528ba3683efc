"""dhc history"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from zoneinfo import ZoneInfo

from typer import Option

from dhc_daemon.cli import console
from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.options import JsonOption
from dhc_daemon.cli.stored_plant import StoredPlant
from dhc_daemon.cli.times import parse_past
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY, HOUR

if TYPE_CHECKING:
    from dhc_daemon.adapters.store.history import History, Selection


class Kind(StrEnum):
    SETPOINTS = "setpoints"
    REQUESTS = "requests"
    FORECASTS = "forecasts"
    READINGS = "readings"


USUAL_KINDS = (Kind.SETPOINTS, Kind.REQUESTS, Kind.FORECASTS)
_LIST, _HOUR = "List a span", "Explain one hour"

FromOption = Annotated[
    str | None, Option("--from", metavar="TIME", help="Default: a day before the end.", rich_help_panel=_LIST)
]
ToOption = Annotated[
    str | None, Option("--to", metavar="TIME", help="A date includes that day. Default: now.", rich_help_panel=_LIST)
]
KindsOption = Annotated[
    list[Kind] | None, Option("--kind", help="Repeatable. Default: all but readings.", rich_help_panel=_LIST)
]
CsvOption = Annotated[
    str | None, Option("--csv", metavar="FILE", help="Write CSV; - is standard output.", rich_help_panel=_LIST)
]
AtOption = Annotated[
    str | None, Option("--at", metavar="TIME", help='Such as 03:00 or "2026-07-26 03:00".', rich_help_panel=_HOUR)
]
UnitsOption = Annotated[
    list[str] | None,
    Option("--unit", metavar="NAME", help="A type or machine. Default: all that ran.", rich_help_panel=_HOUR),
]


def command(
    config: ConfigOption = DEFAULT_CONFIG,
    start: FromOption = None,
    end: ToOption = None,
    kinds: KindsOption = None,
    csv: CsvOption = None,
    at: AtOption = None,
    units: UnitsOption = None,
    as_json: JsonOption = False,
) -> None:
    """List past setpoints and requests, or explain why the units ran in one hour. Times are on the plant's clock."""
    from dhc_daemon.adapters.store.address import Address
    from dhc_daemon.adapters.store.backup import names_a_folder
    from dhc_daemon.adapters.store.history import Selection, history_of

    if at and (start or end or kinds or csv):
        raise InputError("--at explains one hour; leave out --from, --to, --kind and --csv")
    if units and not at:
        raise InputError("--unit needs the hour to explain; add --at, such as --at 03:00")
    if csv and as_json:
        raise InputError("--csv and --json are two forms of one list; keep one")
    if csv and names_a_folder(csv):
        raise InputError(f"--csv: {csv} is a folder; name a file, such as {Path(csv, 'history.csv')}")
    plant = StoredPlant.of(config)
    if csv:
        Address.parse(plant.database).protect_from(Path(csv))
    with history_of(plant.database, plant.name) as history, _reporting_unreadable(history):
        zone, now = plant.zone, _present(history)
        if at:
            _explain(history, parse_past(at, "--at", zone, now), units or [], zone, as_json)
            return
        last = parse_past(end, "--to", zone, now, end=True) if end else now
        first = parse_past(start, "--from", zone, min(now, last)) if start else last - DAY
        if end and first >= last:
            raise InputError("--from is not before --to; swap them")
        _list(history, Selection(first, last, kinds or USUAL_KINDS), zone, csv, as_json)


@contextmanager
def _reporting_unreadable(history: "History") -> Iterator[None]:
    """Warn of the rows that the block could not read, also if it fails for the lack of them."""
    try:
        yield
    finally:
        if history.unreadable:
            (table, key), reason = next(iter(history.unreadable.items()))
            console.warn(
                f"{len(history.unreadable)} record(s) of the history cannot be read. They are left out here, and stay "
                f"in the database. The first has the key {key!r} in {table}: {reason!r}"
            )


def _present(history: "History") -> datetime:
    """Now, or for a daemon that has stopped, when its last setpoints ran out."""
    now, latest = datetime.now(UTC), history.latest()
    return min(now, latest + HOUR - HOUR.resolution) if latest else now


def _explain(history: "History", instant: datetime, units: list[str], zone: ZoneInfo, as_json: bool) -> None:
    from dhc_daemon.report.history_hour import accounts_of_hour, print_account
    from dhc_daemon.report.terminal_facts import moment

    if not (accounts := accounts_of_hour(history, instant, units)):
        raise InputError(f"--at: the history has no setpoints for {moment(instant, zone)}; `dhc history` lists them")
    if as_json:
        console.print_json([account.as_json(zone) for account in accounts])
        return
    for account in accounts:
        print_account(console.stdout(), account, zone)


def _list(history: "History", selection: "Selection", zone: ZoneInfo, csv: str | None, as_json: bool) -> None:
    from dhc_daemon.report.history_lines import write_csv, write_json, write_text
    from dhc_daemon.report.terminal_facts import moment

    lines, output = history.lines(selection), console.stdout().file
    if as_json:
        write_json(output, lines, zone)
    elif csv == "-":
        write_csv(output, lines, zone, history.unit_names(selection))
    elif csv:
        try:
            # Without the byte order mark, Excel takes the file for one in the system's code page.
            with Path(csv).open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file:
                write_csv(file, lines, zone, history.unit_names(selection))
        except OSError as error:
            raise InputError(f"cannot write {csv}: {error.strerror}; choose another place") from None
    elif not write_text(output, lines, zone):
        console.note(f"the history has nothing from {moment(selection.start, zone)} to {moment(selection.end, zone)}")
