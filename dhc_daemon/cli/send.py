"""`dhc send`: one message to the running daemon, through the broker."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.console import stderr, stdout, warn
from dhc_daemon.cli.load_flags import warnings_of, with_load_flags
from dhc_daemon.cli.parsers import parse_amount, parse_measured, parse_reference
from dhc_daemon.cli.times import parse_instant
from dhc_daemon.model.base.errors import InputError

if TYPE_CHECKING:
    from dhc_daemon.adapters.settings import Site

UNDELIVERED = 1
"""The exit status when no answer came, or the daemon could not store the message."""
PATIENCE_S = 10.0

TimeoutOption = Annotated[
    float, Option("--timeout", metavar="SECONDS", min=0.1, max=3600, help="How long to wait for the answer.")
]
UnitArgument = Annotated[str, Argument(metavar="UNIT", help="A unit type or a machine; for an outage, also a tank.")]
CountOption = Annotated[int, Option("--count", metavar="N", min=0, help="How many units. 0 clears.")]
TimeOption = Annotated[str | None, Option("--time", metavar="TIME", help="When it was read. Default: now.")]
FromOption = Annotated[str | None, Option("--from", metavar="TIME", help="On the plant's clock. Default: now.")]
UntilOption = Annotated[str | None, Option("--until", metavar="TIME", help="Default: until it is cleared.")]

command = typer.Typer(help="Send the running daemon a forecast, a reading or a request.", no_args_is_help=True)


@command.command()
@with_load_flags
def forecast(
    file: Annotated[Path, Argument(metavar="FILE", help="The loads: a CSV, Excel or JSON file.")],
    form: LoadFormat,
    confirmed: Annotated[bool, Option("--confirmed", help="Take the loads although they look implausible.")] = False,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Send loads. The flags for reading them go before the settings' own."""
    from dhc_daemon.adapters.tables.read import read_loads
    from dhc_daemon.adapters.tables.write import loads_as_json

    site = _site(config)
    form = site.settings.loads.model_copy(update=form.model_dump(exclude_defaults=True))
    read = read_loads(file, site.plant, form, partial=True)
    for warning in warnings_of(read):
        warn(warning.message)
    document = loads_as_json(read.loads, site.plant.zone, read.upper)
    if read.absent:
        document["absent"] = read.absent
    if read.issued_at:
        document["issued_at"] = read.issued_at.isoformat()
    _send(site, "forecast", document | {"confirmed": confirmed or read.confirmed}, timeout)


@command.command()
@with_load_flags
def history(
    file: Annotated[Path, Argument(metavar="FILE", help="A historian's export of loads, temperatures and prices.")],
    form: LoadFormat,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Send the past, from which the daemon forecasts the loads. It keeps the last two years."""
    from dhc_daemon.adapters.mqtt.history_parts import history_parts
    from dhc_daemon.adapters.tables.read import read_history
    from dhc_daemon.cli.forecast import reader_warnings

    site = _site(config)
    form = site.settings.loads.model_copy(update=form.model_dump(exclude_defaults=True))
    read = read_history(file, site.plant, form)
    reader_warnings(read, None)
    try:
        parts = history_parts(read.loads, site.plant, site.settings.mqtt.max_payload_bytes)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    _send(site, "request/history", parts[-1], timeout, earlier=parts[:-1])


@command.command()
def gas(
    total: Annotated[str | None, Argument(metavar="[TOTAL_M3]", help="The meter's running total.")] = None,
    time: TimeOption = None,
    month: Annotated[
        str | None, Option("--used-before-today", metavar="M3", help="Correct the month's tally to this.")
    ] = None,
    year: Annotated[
        str | None, Option("--used-this-year", metavar="M3", help="Correct the contract year's tally to this.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Send a reading of the gas meter, or correct the tally up to today's start."""
    if (total is None) == (month is None and year is None) or (time and total is None):
        raise InputError("give either the meter's total, with --time if need be, or a correction: --used-before-today")
    site = _site(config)
    if total is not None:
        _send_reading(site, "meter/gas", {"total_m3": parse_amount(total, "TOTAL_M3", "1234567.8")}, time, timeout)
        return
    document = {
        "used_before_today_m3": month and parse_amount(month, "--used-before-today", "812000"),
        "used_this_year_m3": year and parse_amount(year, "--used-this-year", "5400000"),
    }
    _send(site, "request/gas", document, timeout)


@command.command()
def load(
    values: Annotated[list[str], Argument(metavar="COLUMN=VALUE...", help="Such as cooling_kw=41200 outdoor_c=31.")],
    time: TimeOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Send a reading of what the network draws."""
    loads, _ = parse_measured(values, "the loads", "COLUMN=VALUE pairs, such as cooling_kw=41200", shares=False)
    _send_reading(_site(config), "meter/load", loads, time, timeout)


@command.command()
def tanks(
    levels: Annotated[list[str], Argument(metavar="TANK=LEVEL...", help="In kWh, or such as cold=38%.")],
    time: TimeOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Send a reading of the tanks' levels."""
    from dhc_daemon.adapters.start import doubt_about_level

    kwh, shares = parse_measured(levels, "the levels", "TANK=LEVEL pairs, such as cold=150000 or hot=40%", shares=True)
    for name, level in kwh.items():
        if 0 < level <= 1:
            raise InputError(f"{name}={level:g} would mean {level:g} kWh; for a share, write {name}={100 * level:g}%")
    site = _site(config)
    for tank in site.plant.tanks:
        if doubt := doubt_about_level(tank, kwh.get(tank.name, 0)):
            warn(f"{tank.name}={kwh[tank.name]:g} {doubt}")
    _send_reading(site, "meter/tanks", {"level_kwh": kwh, "level": shares}, time, timeout)


@command.command()
def power(
    import_kw: Annotated[
        str, Argument(metavar="IMPORT_KW", help="What the site takes from the grid; 0 if it exports.")
    ],
    time: TimeOption = None,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Send a reading of the power meter."""
    reading = {"import_kw": parse_amount(import_kw, "IMPORT_KW", "24100")}
    _send_reading(_site(config), "meter/power", reading, time, timeout)


@command.command()
def peak(
    peak_kw: Annotated[str, Argument(metavar="PEAK_KW", help="The month's highest mean import in a step.")],
    charge: Annotated[str | None, Option("--charge", metavar="NAME", help="Which demand charge, of several.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Correct the month's peak so far."""
    request = {"peak_kw": parse_amount(peak_kw, "PEAK_KW", "24800"), "charge": charge}
    _send(_site(config), "request/peak", request, timeout)


@command.command()
def reference(
    levels: Annotated[str, Argument(metavar="COST,ENERGY", help="Two levels from 0 to 1, such as 1,0.9.")],
    config: ConfigOption = DEFAULT_CONFIG,
    timeout: TimeoutOption = PATIENCE_S,
) -> None:
    """Store new reference levels, and re-plan."""
    _send(_site(config), "request/reference", {"reference": parse_reference(levels, "the levels")}, timeout)


def _add_order(name: str, topic: str, help: str) -> None:
    @command.command(name, help=help)
    def order(
        unit: UnitArgument,
        count: CountOption = 1,
        start: FromOption = None,
        until: UntilOption = None,
        config: ConfigOption = DEFAULT_CONFIG,
        timeout: TimeoutOption = PATIENCE_S,
    ) -> None:
        site = _site(config)
        span = {"from": _instant(start, "--from", site), "until": _instant(until, "--until", site)}
        _send(site, topic, {"unit": unit, "count": count} | span, timeout)


_add_order("outage", "request/outage", "Take units out of service, or put them back with --count 0.")
_add_order("must-run", "request/must_run", "Keep units running, or release them with --count 0.")


@command.command()
def replan(config: ConfigOption = DEFAULT_CONFIG, timeout: TimeoutOption = PATIENCE_S) -> None:
    """Plan the rest of today and tomorrow again."""
    _send(_site(config), "request/replan", {}, timeout)


def _site(config: Path) -> "Site":
    from dhc_daemon.adapters.settings import read_site

    return read_site(config)


def _instant(text: str | None, flag: str, site: "Site") -> str | None:
    """A date alone is its start, and for --until its end."""
    return None if text is None else parse_instant(text, flag, site.plant.zone, end=flag == "--until").isoformat()


def _send_reading(site: "Site", topic: str, values: dict[str, Any], time: str | None, timeout_s: float) -> None:
    _send(site, topic, {"time": _instant(time, "--time", site) or datetime.now(UTC).isoformat()} | values, timeout_s)


def _send(
    site: "Site", topic: str, document: dict[str, Any], timeout_s: float, earlier: Sequence[dict[str, Any]] = ()
) -> None:
    """Send a document, after any `earlier` parts of it. Each waits for its answer, and a refusal stops the rest."""
    from dhc_daemon.adapters.mqtt.request_client import RequestClient, Undelivered

    try:
        with RequestClient(site, timeout_s) as caller:
            for part in (*earlier, document):
                reply = caller.ask(topic, {key: value for key, value in part.items() if value is not None})
                if reply.status != "ok":
                    break
        if reply.in_memory_only:
            raise Undelivered(reply.error)
    except Undelivered as error:
        stderr().print(f"error: {error}")
        raise typer.Exit(UNDELIVERED) from None
    if reply.status != "ok":
        raise InputError(f"the daemon refused it: {reply.error}")
    for warning in reply.warnings if topic != "forecast" else ():  # The reader of the file has shown a forecast's.
        warn(warning)
    stdout().print(f"ok: the daemon took and stored the {topic}")
