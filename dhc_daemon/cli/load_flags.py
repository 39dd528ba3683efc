"""The flags that say how to read a load file, for every command that reads one."""

import inspect
from collections.abc import Callable
from datetime import date
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import ValidationError
from typer import Option

from dhc_daemon.adapters.tables.format import DateOrder, DecimalMark, Duplicates, LoadFormat, TimeLabel
from dhc_daemon.cli.console import note
from dhc_daemon.documents.plan import PlanWarning
from dhc_daemon.model.base.errors import InputError

if TYPE_CHECKING:
    from dhc_daemon.adapters.tables.result import LoadFile


def _flag(name: str, help: str, metavar: str | None = None) -> Any:
    return Option(name, help=help, metavar=metavar, rich_help_panel="Reading the loads")


def _load_format(
    columns: Annotated[
        list[str] | None,
        _flag(
            "--column", "Say which header or tag holds a column, as in hot_water_mw=heat. Repeatable.", "OURS=THEIRS"
        ),
    ] = None,
    ignore_columns: Annotated[
        list[str] | None,
        _flag("--ignore-column", "Leave out a column that looks like a load or a status. Repeatable.", "HEADER"),
    ] = None,
    timezone: Annotated[
        str | None, _flag("--timezone", "The clock of times without an offset. Default: the plant's.", "ZONE")
    ] = None,
    sheet: Annotated[
        str | None, _flag("--sheet", "A workbook's sheet: its name, or its number from 1.", "NAME")
    ] = None,
    date_order: Annotated[DateOrder | None, _flag("--date-order", "How to read 01/02/2026.")] = None,
    decimal: Annotated[DecimalMark | None, _flag("--decimal", "The decimal mark: how to read 1,234.")] = None,
    time_label: Annotated[TimeLabel | None, _flag("--time-label", "Which end of its step a time marks.")] = None,
    duplicates: Annotated[Duplicates | None, _flag("--duplicates", "What to take of two values for one time.")] = None,
    missing: Annotated[
        list[str] | None, _flag("--missing", "What marks a missing value, such as n/a. Repeatable.", "TEXT")
    ] = None,
    encoding: Annotated[str | None, _flag("--encoding", "A code page, such as cp1250 or gbk.", "NAME")] = None,
) -> LoadFormat:
    try:
        return LoadFormat(
            columns=_mapping(columns or []),
            ignore_columns=tuple(ignore_columns or ()),
            timezone=timezone,
            sheet=sheet,
            date_order=date_order,
            decimal=decimal,
            time_label=time_label,
            duplicates=duplicates,
            missing=tuple(missing or ()),
            encoding=encoding,
        )
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--{str(first['loc'][0]).removesuffix('s')}: {first['ctx']['error']}") from None


def _mapping(pairs: list[str]) -> dict[str, str]:
    mapping = {}
    for pair in pairs:
        ours, equals, theirs = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--column {pair[:100]!r}: give our name and the file's header, as in hot_water_mw=heat")
        if ours in mapping:
            raise InputError(f"--column: {ours!r} is mapped twice; give it one column")
        mapping[ours] = theirs
    return mapping


def with_load_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags in place of its parameter `form: LoadFormat`, which receives them."""
    flags = inspect.signature(_load_format).parameters
    own = [
        parameter for name, parameter in inspect.signature(command, eval_str=True).parameters.items() if name != "form"
    ]

    @wraps(command)
    def run(**values: Any) -> None:
        form = _load_format(**{name: values.pop(name) for name in flags})
        command(form=form, **values)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *flags.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def warnings_of(file: "LoadFile", first: date | None = None, last: date | None = None) -> list[PlanWarning]:
    """Return the file's warnings for those days. Print its notes, and one line about other days."""
    for message in file.notes:
        note(message)
    warnings = file.warnings(first, last)
    shown = {warning.message for warning in warnings}
    if others := [finding for finding in file.findings if finding.message not in shown]:
        kinds = ", ".join(sorted({finding.code.replace("_", " ") for finding in others}))
        note(f"other days have {len(others)} more warning(s) ({kinds}), such as: {others[0].message}")
    return warnings
