"""`dhc schema`: prints the JSON Schemas and the AsyncAPI document."""

from typing import Annotated

from typer import Argument

from dhc_daemon.cli import console
from dhc_daemon.model.base.errors import InputError, suggest

ASYNCAPI = "asyncapi"
_HELP = f"plant, settings, a payload such as forecast or meter/gas, or {ASYNCAPI}. Default: every schema, by name."


def command(name: Annotated[str | None, Argument(metavar="[NAME]", help=_HELP)] = None) -> None:
    """Print JSON Schemas for the plant, the settings and each payload, or the AsyncAPI document."""
    from dhc_daemon.adapters.schemas.asyncapi import asyncapi
    from dhc_daemon.adapters.schemas.json_schemas import MODELS, NAMES_OF_TOPICS, json_schema

    if name is None:
        console.print_json({each: json_schema(each) for each in MODELS})
    elif name == ASYNCAPI:
        console.print_json(asyncapi())
    elif (known := NAMES_OF_TOPICS.get(name, name)) in MODELS:
        console.print_json(json_schema(known))
    else:
        raise InputError(f"there is no schema {name[:100]!r}; {suggest(name, [*MODELS, ASYNCAPI])}")
