"""The entry point: gathers the subcommands, and turns bad input into one message and exit status 2.

A subcommand's module imports what is slow to load inside its function, so that `dhc --help` stays quick.
"""

import sys
from importlib import import_module

import typer

from dhc_daemon.model.errors import InputError

BAD_INPUT = 2
COMMANDS = {
    "Get started": ("demo", "init", "check"),
    "Plan and study": ("plan", "satisfice", "backtest"),
    "Operate": ("run", "status", "send", "history", "backup", "restore", "schema"),
}

app = typer.Typer(
    help="Run a district heating and cooling plant at least cost and energy.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("dhc", version("dhc-daemon"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version."),
) -> None:
    pass


for panel, names in COMMANDS.items():
    for name in names:
        command = import_module(f"dhc_daemon.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panel)
        else:
            app.command(name, rich_help_panel=panel)(command)


def main() -> None:
    try:
        app(prog_name="dhc")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
