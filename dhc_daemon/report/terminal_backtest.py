"""A backtest in the terminal: the saving in one sentence, the figures, the months, and where the saving comes from."""

from rich.console import Console
from rich.text import Text

from dhc_daemon.model.plant import Plant
from dhc_daemon.report import formats
from dhc_daemon.report.backtest_summary import Row, Summary
from dhc_daemon.report.terminal_facts import print_table
from dhc_daemon.study.results import Backtest


def print_backtest(console: Console, plant: Plant, result: Backtest) -> None:
    summary = Summary(plant, result)
    console.print(summary.headline, style="bold")
    console.print(f"\n{plant.name}, {formats.period(result.first_day, result.last_day)}")
    _print_rows(console, ["", *summary.columns], list(summary.figures()))
    if summary.months:
        saving = ["Saving"] if summary.savings else []
        _print_rows(console, [formats.titled("By month", plant.currency), *summary.columns, *saving], summary.months)
    if summary.savings:
        parts = [Row(name, [formats.number(saved)]) for name, saved in summary.savings.items()]
        _print_rows(console, ["Where the saving comes from", plant.currency], parts)
    console.print()
    for name, meaning in summary.meanings.items():
        console.print(f"'{name}' {meaning}.")
    for term in result.gas_terms:
        required, penalty = formats.gas(term.threshold_m3), formats.money(term.penalty, plant.currency)
        console.print(f"Gas contract, {term.first_day} to {term.last_day}: {required}, or a penalty of {penalty}.")
    if any(ran.unserved_hours for ran in result.policies.values()):
        console.print("\nwarning: load that went unserved is in no bill.", style="yellow")


def _print_rows(console: Console, heading: list[str], rows: list[Row]) -> None:
    def texts(row: Row) -> tuple[Text, ...]:
        name = f"  {row.name}" if row.kind == "part" else row.name
        return tuple(Text(cell, "bold" if row.kind == "strong" else "") for cell in (name, *row.cells))

    print_table(console, "l" + "r" * (len(heading) - 1), [tuple(map(Text, heading)), *map(texts, rows)])
