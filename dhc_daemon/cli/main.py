"""The entry point: runs a subcommand, and turns bad input into one message and exit status 2.

Nothing slow is imported before Ctrl-C is caught, and only the subcommand that was asked for is imported at all.
A subcommand imports what is slow to load inside its function, so that `dhc --help` stays quick.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from dhc_daemon.cli import signals

if TYPE_CHECKING:
    from typer import Typer

BAD_INPUT = 2
COMMANDS = {
    "Get started": ("demo", "init", "check"),
    "Plan and study": ("forecast", "plan", "satisfice", "backtest"),
    "Operate": ("run", "status", "send", "history", "backup", "restore", "schema"),
}


def main() -> None:
    first_word = "".join(sys.argv[1:2])
    with signals.clean_interrupt():
        if first_word == "run":
            signals.defer_until_daemon_starts()
        from dhc_daemon.model.base.errors import InputError

        try:
            make_app(first_word)(prog_name="dhc")
        except InputError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(BAD_INPUT)


def make_app(first_word: str = "") -> "Typer":
    """Build the command line with the subcommand that `first_word` names, or with all of them if it names none."""
    import typer

    app = typer.Typer(
        help="Run a district heating and cooling plant at least cost and energy.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    flag = typer.Option(False, "--version", callback=_print_version, is_eager=True, help="Print the version.")

    @app.callback()
    def options(version: bool = flag) -> None:
        pass

    panels = {name: panel for panel, names in COMMANDS.items() for name in names}
    for name in [first_word] if first_word in panels else [] if first_word == "--version" else panels:
        command = import_module(f"dhc_daemon.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, rich_help_panel=panels[name])
        else:
            app.command(name, rich_help_panel=panels[name])(command)
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print("dhc", version("dhc-daemon"))
        sys.exit(0)
