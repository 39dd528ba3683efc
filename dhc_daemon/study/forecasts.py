"""What a backtest's plans rest on, where that is not the true loads."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, time

import numpy as np

from dhc_daemon.adapters.tables.result import LoadFile
from dhc_daemon.dispatch.forecasting.settings import ForecastingSettings
from dhc_daemon.documents.messages import Forecast, History, Message
from dhc_daemon.forecast import FORECAST_COLUMNS, HISTORY_DAYS, forecast_loads
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import OUTDOOR, price_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_start, wall_time
from dhc_daemon.model.step import Step
from dhc_daemon.study.period import Period

PRICES_ARRIVE = time(13)
"""When the next day's prices are published, on the plant's clock."""
PERSISTENCE = 0.9
"""The correlation between the errors of two consecutive hours. A forecast that is low tends to stay low."""


@dataclass(frozen=True)
class Forecasts:
    """What the daemon is told before it happens."""

    loads: TimeSeries
    """The columns that are sent for as far as a plan reaches."""
    description: str = "perfect forecasts"
    past: TimeSeries | None = None
    """Its rows before the period are sent as the daemon's history."""
    own: bool = False
    """The daemon forecasts the loads itself. It is sent the temperatures in `past` as its weather forecast."""
    prices: TimeSeries | None = None
    """The columns that are sent on the day before."""

    @property
    def settings(self) -> ForecastingSettings:
        return ForecastingSettings(source="own" if self.own else "external_only")

    def arriving(self, period: Period, step: Step, days_planned: int) -> Iterator[Message]:
        """Yield the history, the weather forecast and the day-ahead prices that arrive at a step's start."""
        grid, start = period.plant.grid, period.days[0].steps[0].time
        clock, is_first = wall_time(step.time, grid.zone).time(), step.time == start

        def of_days(series: TimeSeries, first: date, last: date) -> Iterator[Forecast]:
            part = series.between(day_start(first, grid.zone), day_start(last + DAY, grid.zone))
            if any(np.isfinite(values).any() for values in part.columns.values()):
                yield Forecast(loads=part, confirmed=True)

        if self.past and is_first and (rows := self.past.between(start - HISTORY_DAYS * DAY, start)):
            columns = {n: tuple(None if math.isnan(v) else v for v in a.tolist()) for n, a in rows.columns.items()}
            yield History(start=rows.start, step_minutes=grid.step_minutes, columns=columns)
        if self.own and self.past and step.time == day_start(step.day, grid.zone):
            last = step.day + days_planned * DAY
            yield from of_days(_only(self.past, [OUTDOOR]), step.day if is_first else last, last)
        if self.prices and is_first:
            yield from of_days(self.prices, step.day, step.day)
        if self.prices and clock == PRICES_ARRIVE and step.day < period.last_day:
            yield from of_days(self.prices, step.day + DAY, step.day + DAY)


def made_by_dhc(period: Period, history: TimeSeries) -> Forecasts:
    """The daemon's own forecasts. `history` has the loads before the period, and the temperature of any time."""
    plant, start = period.plant, day_start(period.first_day, period.plant.zone)
    try:
        forecast_loads(history, plant.zone, start, start + DAY)
    except InputError as error:
        raise InputError(f"--own-forecast learns from the rows before --from, but {error}") from None
    past = _only(history, [*FORECAST_COLUMNS, OUTDOOR])
    sent = _only(period.loads, [name for name in period.loads.columns if name not in (*FORECAST_COLUMNS, OUTDOOR)])
    known = ["the temperature"] * (OUTDOOR in past.columns) + [n for n in sent.columns if n not in price_columns(plant)]
    description = "dhc's own load forecasts" + (f" (with {' and '.join(known)} known)" if known else "")
    return Forecasts(sent, description, past, own=True)


def with_prices(period: Period, forecasts: Forecasts, *, day_ahead: bool) -> Forecasts:
    """The same forecasts, which now state when prices are known. A price that is not in the loads is the tariff's."""
    names = [name for name in price_columns(period.plant) if name in period.loads.columns]
    if not names:
        return forecasts
    if not day_ahead:
        return replace(forecasts, description=f"{forecasts.description} and prices known in advance")
    prices, past = _only(period.loads, names), forecasts.past
    if past:  # Both come from one file, but the history may start in a gap that the loads leave out.
        rows = [prices.values_at(past.start + row * past.step) for row in range(len(past))]
        past = replace(past, columns={**past.columns, **{n: np.array([r.get(n, np.nan) for r in rows]) for n in names}})
    return replace(
        forecasts,
        loads=_only(forecasts.loads, [name for name in forecasts.loads.columns if name not in names]),
        description=f"{forecasts.description} and prices known from {PRICES_ARRIVE:%H:%M} on the day before",
        past=past or prices,
        prices=prices,
    )


def _only(series: TimeSeries, names: Iterable[str]) -> TimeSeries:
    return replace(series, columns={name: series.columns[name] for name in names if name in series.columns})


def as_made(period: Period, file: LoadFile) -> tuple[Forecasts, list[date]]:
    """A file of real forecasts, and the days that it does not cover whole. The first day has no fallback."""
    file.day(period.plant, period.first_day)
    gaps = []
    for day in period.days:
        try:
            file.day(period.plant, day.day)
        except InputError:
            gaps.append(day.day)
    return Forecasts(file.loads, f"the forecasts in {file.source}"), gaps


def with_error(loads: TimeSeries, deviation: float, seed: int) -> Forecasts:
    """Each load is off by a share of itself, with no bias and that standard deviation."""
    columns, persistence = dict(loads.columns), PERSISTENCE ** (loads.step / HOUR)
    for n, name in enumerate(("cooling_kw", "hot_water_kw", "steam_kw")):
        if name in columns:
            errors = np.random.default_rng([seed, n]).normal(0.0, deviation, len(columns[name]))
            for t in range(1, len(errors)):
                errors[t] = persistence * errors[t - 1] + math.sqrt(1 - persistence**2) * errors[t]
            columns[name] = columns[name] * np.maximum(0.0, 1 + errors)
    return Forecasts(TimeSeries(loads.start, columns, loads.step), f"forecasts with an error of {100 * deviation:g} %")
