"""dhc forecast"""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dhc_daemon.adapters.tables.format import LoadFormat
from dhc_daemon.cli import console, options
from dhc_daemon.cli.load_flags import with_load_flags
from dhc_daemon.cli.times import parse_instant
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import OUTDOOR, columns_of
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start, wall_time
from dhc_daemon.model.plant import Plant

if TYPE_CHECKING:
    from dhc_daemon.adapters.tables.result import LoadFile

MAX_DAYS = 31

_FOUND_AGAIN = ("dropout", "frozen", "incomplete_hour", "zero_prices")
"""The reader's warnings that the forecaster gives in its own words, or that do not bear on it."""

HistoryArgument = Annotated[Path, typer.Argument(metavar="HISTORY", help="Measured loads: a CSV, Excel or JSON file.")]
FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="TIME", help="The start. Later loads are not read. Default: after the last load."),
]
DaysOption = Annotated[
    int, typer.Option("--days", metavar="N", min=1, max=MAX_DAYS, help="How many days to forecast, from 1 to 31.")
]
EvaluateOption = Annotated[
    bool, typer.Option("--evaluate", help="Replay the history, and show the forecast's errors by lead instead.")
]


@with_load_flags
def command(
    history: HistoryArgument,
    plant_file: options.PlantOption,
    form: LoadFormat,
    since: FromOption = None,
    days: DaysOption = 7,
    evaluate: EvaluateOption = False,
    as_json: options.JsonOption = False,
    html: options.HtmlOption = None,
) -> None:
    """Forecast the loads from their history, as a table that `dhc plan` takes."""
    from dhc_daemon.adapters.tables.read import read_history
    from dhc_daemon.adapters.toml_file import read_plant

    console.check_writable(html, inputs=(history, plant_file))
    plant = read_plant(plant_file)
    start = None if since is None else _start(since, plant)
    file = read_history(history, plant, form, until=start)
    warnings = reader_warnings(file, start)
    try:
        after_last_load = _after_last_load(file.loads)
        if evaluate:
            _evaluate(file.loads, plant, days, as_json, html)
        else:
            _forecast(file.loads, plant, start or after_last_load, days, as_json, html, warnings)
    except InputError as error:
        raise InputError(f"{history}: {error}") from None


def _start(text: str, plant: Plant) -> datetime:
    start = parse_instant(text, "--from", plant.zone)
    if (step_start := plant.grid.step_start(start)) != start:
        example = f"{wall_time(step_start, plant.zone):%Y-%m-%d %H:%M}"
        raise InputError(f"--from {text[:100]!r} is not the start of one of the plant's steps; give one, as {example}")
    return start


def _after_last_load(history: TimeSeries) -> datetime:
    import numpy as np

    from dhc_daemon.forecast import FORECAST_COLUMNS

    loads = [history.columns[name] for name in FORECAST_COLUMNS if name in history.columns]
    rows: list[int] = np.flatnonzero(np.isfinite(loads).any(axis=0)).tolist()
    if not rows:
        raise InputError(
            f"it has no load to forecast; give one of {', '.join(FORECAST_COLUMNS)}, or map it with --column"
        )
    return history.start + (rows[-1] + 1) * history.step


def reader_warnings(file: "LoadFile", start: datetime | None) -> list[str]:
    """Print the reader's notes and the first warning of each kind, and return those warnings."""
    from dhc_daemon.forecast import FORECAST_COLUMNS

    for message in file.notes:
        console.note(message)
    in_kw = (name for name in file.loads.columns if name.endswith("_kw"))
    if others := [name for name in in_kw if name not in FORECAST_COLUMNS]:
        console.note(f"{' and '.join(others)} cannot be forecast from the past; add your own figures to plan with")
    kinds: dict[str, list[str]] = {}
    for finding in file.findings:
        if finding.code not in _FOUND_AGAIN and (start is None or finding.start < start):
            kinds.setdefault(finding.code, []).append(finding.message)
    warnings = [first + (f" (and {len(more)} more like it)" if more else "") for first, *more in kinds.values()]
    for message in warnings:
        console.warn(message)
    return warnings


def _forecast(
    history: TimeSeries, plant: Plant, start: datetime, days: int, as_json: bool, html: Path | None, warnings: list[str]
) -> None:
    from dhc_daemon.adapters.tables.write import loads_as_csv, loads_as_json
    from dhc_daemon.forecast import forecast_loads

    day = day_of(start, plant.zone)
    end = day_start(day + days * DAY, plant.zone) + (start - day_start(day, plant.zone))
    forecast = forecast_loads(history, plant.zone, start, end)
    own_warnings = [warning.message for warning in forecast.warnings]
    loads, upper = _rounded(forecast.loads), _rounded(forecast.upper)
    if OUTDOOR in columns_of(plant):
        loads = _with_temperature(loads, history, plant, own_warnings)
    for message in own_warnings:
        console.warn(message)
    if as_json:
        document = loads_as_json(loads, plant.zone, upper)
        console.print_json({"start": document["start"], "step_minutes": plant.grid.step_minutes} | document)
    else:
        print(loads_as_csv(loads, plant.zone), end="")
    if html:
        from dhc_daemon.report.forecast import forecast_report

        console.write_file(html, forecast_report(plant, history, forecast, [*warnings, *own_warnings]))
        console.note(f"wrote {html}")


def _rounded(series: TimeSeries) -> TimeSeries:
    return replace(series, columns={name: values.round(1) for name, values in series.columns.items()})


def _with_temperature(loads: TimeSeries, history: TimeSeries, plant: Plant, warnings: list[str]) -> TimeSeries:
    """Add the temperature, without which this plant cannot be planned."""
    from dhc_daemon.forecast import carry_on, filled

    outlook = carry_on(history, OUTDOOR, plant.zone, loads.end)
    if not outlook.columns:
        warnings.append(f"there is no {OUTDOOR}, which this plant's plans need; add it to the history or the forecast")
        return loads
    if len(outlook):
        since = f"{wall_time(outlook.start, plant.zone):%Y-%m-%d %H:%M}"
        warnings.append(f"{OUTDOOR} stops at {since}, and its recent pattern is carried on; add a weather forecast")
    outdoor = filled(history, OUTDOOR, plant.zone, loads.start, loads.end)
    return replace(loads, columns={**loads.columns, **_rounded(outdoor).columns})


def _evaluate(history: TimeSeries, plant: Plant, days: int, as_json: bool, html: Path | None) -> None:
    from dhc_daemon.forecast import evaluate_forecasts
    from dhc_daemon.report.forecast import evaluation_json, evaluation_report, print_evaluation

    evaluations = evaluate_forecasts(history, plant.zone, days)
    if as_json:
        console.print_json(evaluation_json(evaluations))
    else:
        print_evaluation(console.stdout(), evaluations, OUTDOOR in history.columns)
    if html:
        console.write_file(html, evaluation_report(plant, evaluations, OUTDOOR in history.columns))
        console.note(f"wrote {html}")
