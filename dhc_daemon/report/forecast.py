"""What `dhc forecast` shows: the forecast as a page, and its errors by lead in the terminal, as JSON and as a page."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime
from typing import Any

from rich.console import Console

from dhc_daemon.forecast import LoadEvaluation, LoadForecast
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, wall_time
from dhc_daemon.model.plant import Plant
from dhc_daemon.report import charts, formats
from dhc_daemon.report.html_pages import render_report
from dhc_daemon.report.terminal_facts import print_table

_NAMES = {"cooling_kw": "Cooling", "hot_water_kw": "Hot water", "steam_kw": "Steam", "site_power_kw": "Site power"}
_HEADINGS = ("Hours ahead", "Error", "Same hour yesterday", "Bias", "Bound held", "Bound's margin")


def forecast_report(plant: Plant, history: TimeSeries, forecast: LoadForecast, warnings: Sequence[str]) -> str:
    start, end = forecast.loads.start, forecast.loads.end
    past, cards = history.between(start - 7 * DAY, start), []
    for name, values in forecast.loads.columns.items():
        peak, bound = int(values.argmax()), float(forecast.upper.columns[name].max())
        stats = [
            ("Peak", formats.power(values[peak], bound), _when(start + peak * history.step, plant)),
            ("Highest upper bound", formats.power(bound), ""),
            ("Energy", f"{formats.number(values.sum() * (history.step / HOUR) / 1000)}\xa0MWh", ""),
        ]
        cards.append((_NAMES[name], stats, _chart(name, plant, past, forecast)))
    period = f"{_when(start, plant)} to {_when(end, plant)}"
    return render_report("forecast.html", plant=plant, period=period, cards=cards, warnings=warnings)


def _when(time: datetime, plant: Plant) -> str:
    return f"{formats.long_date(wall_time(time, plant.zone).date())}, {formats.clock(time, plant.zone)}"


def _chart(name: str, plant: Plant, past: TimeSeries, forecast: LoadForecast) -> charts.Chart:
    def line(label: str, series: TimeSeries, ink: str, dash: str = "solid", **more: Any) -> charts.Json:
        times = [f"{wall_time(series.start + row * series.step, plant.zone):%F %R}" for row in range(len(series))]
        values = [None if math.isnan(kw) else round(kw, 1) for kw in series.columns[name].tolist()]
        return charts.line(label, times, values, ink, dash, hoverinfo="x+y+name", **more)

    traces = [
        line("Measured", past, "quiet"),
        line("Forecast", forecast.loads, "accent"),
        line("Upper bound", forecast.upper, "caution", "dot"),
    ]
    times = charts.axis(type="date", tickformat="%a %-d %b", hoverformat="%a %-d %b %H:%M")
    layout = charts.layout(times, charts.axis("kW", rangemode="tozero", tickformat=",~f"), hovermode="x unified")
    return charts.Chart("", f"{_NAMES[name]}: the last week as measured, the forecast and its bound", traces, layout)


def evaluation_json(evaluations: Sequence[LoadEvaluation]) -> dict[str, Any]:
    return {
        each.column: {
            "first_day": each.days[0].isoformat(),
            "last_day": each.days[-1].isoformat(),
            "forecasts": len(each.days),
            "leads": [
                asdict(own) | {"same_hour_yesterday": yesterday.error}
                for own, yesterday in zip(each.own, each.yesterday, strict=True)
            ],
        }
        for each in evaluations
    }


def print_evaluation(console: Console, evaluations: Sequence[LoadEvaluation], with_temperature: bool) -> None:
    for evaluation in evaluations:
        console.print(_title(evaluation), style="bold")
        print_table(console, "lrrrrr", [_HEADINGS, *_rows(evaluation)])
        console.print()
    console.print(_method(with_temperature), style="dim")


def evaluation_report(plant: Plant, evaluations: Sequence[LoadEvaluation], with_temperature: bool) -> str:
    tables = [(_title(each), _rows(each)) for each in evaluations]
    method = _method(with_temperature)
    return render_report("forecast_errors.html", plant=plant, headings=_HEADINGS, tables=tables, method=method)


def _title(evaluation: LoadEvaluation) -> str:
    first, last = evaluation.days[0], evaluation.days[-1]
    return f"{_NAMES[evaluation.column]}: {len(evaluation.days)} forecast(s), from {first} to {last}"


def _rows(evaluation: LoadEvaluation) -> list[tuple[str, ...]]:
    def percent(share: float | None, signed: bool = False) -> str:
        return "–" if share is None else formats.percent(share, 1, signed=signed)

    return [
        (
            f"{own.first_h} to {own.last_h}",
            percent(own.error),
            percent(yesterday.error),
            percent(own.bias, signed=True),
            percent(own.covered),
            percent(own.margin),
        )
        for own, yesterday in zip(evaluation.own, evaluation.yesterday, strict=True)
    ]


def _method(with_temperature: bool) -> str:
    weather = " The temperature is taken as known; a weather forecast adds its own error." if with_temperature else ""
    return (
        "One forecast at each midnight, from the loads before it. The error, the bias and the margin are shares of the "
        f"load. The upper bound should hold in 95\xa0% of the steps.{weather}"
    )
