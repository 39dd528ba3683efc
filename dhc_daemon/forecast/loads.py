"""Forecasts each load of a history, with an upper bound."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from dhc_daemon.forecast.cleaning import LONGEST_FAULT_H, Cleaned, clean, without_stray_steps
from dhc_daemon.forecast.correction import predict
from dhc_daemon.forecast.hours import WEEK_H, Calendar, Floats, runs, window
from dhc_daemon.forecast.steps import hourly_means, in_steps
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import OUTDOOR, SITE_POWER
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, hour_start

FORECAST_COLUMNS = ("cooling_kw", "hot_water_kw", "steam_kw", SITE_POWER)
MIN_DAYS, SHORT_DAYS = 3, 14
MAX_AGE_DAYS = 31
"""The last usable load may be so much older than the forecast's start."""
HISTORY_DAYS = 728
"""No older load is read."""

_MIN_HOURS = MIN_DAYS * 24 - 8
"""Three days may have a clock change and a few faulty hours."""
_BLEND_H, _LONGEST_INTERPOLATED_H = 12, 6


@dataclass(frozen=True)
class ForecastWarning:
    code: str
    """`short_history`, `old_history`, `left_out`, `shut_down` or `no_temperature`."""
    column: str
    message: str


@dataclass(frozen=True)
class LoadForecast:
    loads: TimeSeries
    upper: TimeSeries
    """What each load stays under in 95 % of the steps."""
    warnings: tuple[ForecastWarning, ...] = ()


def forecast_loads(
    history: TimeSeries, zone: ZoneInfo, start: datetime, end: datetime, columns: Iterable[str] = FORECAST_COLUMNS
) -> LoadForecast:
    """Forecast those of `columns` that the history has, at its step, from the step that starts at `start` up to `end`.

    Loads from `start` on are not read. `outdoor_c` is, as the weather forecast. Raises `InputError` for a load whose
    history is too short, too old or in doubt.
    """
    step, per_hour = history.step, HOUR // history.step
    if (start - history.start) % step or end <= start:
        raise ValueError(f"{start} to {end} is not a span of the history's steps")
    first = _first_hour(history, zone, start)
    now, count = (start - first) // step, -((first - end) // step)
    calendar = Calendar(first, max(-(-count // per_hour), now // per_hour + WEEK_H), zone)
    offset = (first - history.start) // step
    outdoor = window(history.columns.get(OUTDOOR, np.empty(0)), offset, offset + calendar.count * per_hour)
    outdoor = _without_short_gaps(hourly_means(outdoor, per_hour))
    loads, upper, warnings = {}, {}, []
    for name in (name for name in columns if name in history.columns):
        past = without_stray_steps(window(history.columns[name], offset, offset + now), per_hour)
        cleaned = clean(name, hourly_means(past, per_hour), calendar)
        warnings += _check(name, cleaned, calendar)
        if cleaned.shut_down:
            loads[name], upper[name] = np.zeros(count - now), np.zeros(count - now)
            continue
        load = cleaned.values[: np.flatnonzero(~np.isnan(cleaned.values))[-1] + 1]
        hourly, covered_h = _predict(load, calendar, outdoor)
        if not np.isnan(outdoor).all() and (len(load) + covered_h) * per_hour < count:
            since = calendar.label(max(len(load) + covered_h, now // per_hour))
            cause = f"{name} is forecast without the temperature from {since}, so its bound is wider"
            message = f"{cause}; give {OUTDOOR} for the last week and for the days to come"
            warnings.append(ForecastWarning("no_temperature", name, message))
        loads[name], upper[name] = in_steps(past, load, hourly, calendar.wall_hours, per_hour)[:, now:count]
    return LoadForecast(TimeSeries(start, loads, step), TimeSeries(start, upper, step), tuple(warnings))


def measured_loads(history: TimeSeries, zone: ZoneInfo) -> TimeSeries:
    """The history's loads without the steps that look like a meter's faults, to score forecasts against."""
    first, per_hour = hour_start(history.start, zone), HOUR // history.step
    offset, columns = (first - history.start) // history.step, {}
    for name in (name for name in FORECAST_COLUMNS if name in history.columns):
        values = without_stray_steps(window(history.columns[name], offset, len(history)), per_hour)
        hourly = hourly_means(values, per_hour)
        for fault in clean(name, hourly, Calendar(first, len(hourly), zone)).faults.values():
            values[np.flatnonzero(np.repeat(fault, per_hour))] = np.nan
        columns[name] = values[-offset:]
    return TimeSeries(history.start, columns, history.step)


def _first_hour(history: TimeSeries, zone: ZoneInfo, start: datetime) -> datetime:
    """Where learning starts: a midnight by summer time. It moves only every four weeks, so that the cache can serve."""
    oldest = day_of(start, zone) - HISTORY_DAYS * DAY
    day = max(oldest + -oldest.toordinal() % 28 * DAY, day_of(min(history.start, start), zone))
    offset = max(datetime(day.year, month, 1, tzinfo=zone).utcoffset() or 0 * HOUR for month in (1, 7))
    return hour_start(datetime(day.year, day.month, day.day, tzinfo=UTC) - offset, zone)


def _without_short_gaps(outdoor: Floats) -> Floats:
    for first, end in runs(np.isnan(outdoor)):
        if first > 0 and end < len(outdoor) and end - first <= _LONGEST_INTERPOLATED_H:
            outdoor[first - 1 : end + 1] = np.linspace(outdoor[first - 1], outdoor[end], end - first + 2)
    return outdoor


def _check(name: str, cleaned: Cleaned, calendar: Calendar) -> list[ForecastWarning]:
    """Refuse a history that cannot carry a forecast, and warn of what weakens one."""
    messages, now = [], len(cleaned.values)
    for kind, mask in cleaned.faults.items():
        spans = runs(mask)
        when = f"{'' if len(spans) == 1 else 'the last '}from {calendar.label(spans[-1][0])}"
        messages.append(("left_out", f"{mask.sum():,} h of {name} are {kind}, {when}, and are left out"))
    usable = np.flatnonzero(~np.isnan(cleaned.values))
    causes = "".join(f". Note that {message}" for _, message in messages)
    if cleaned.shut_down:
        message = f"{name} has been about 0 for over {LONGEST_FAULT_H // 24} days, or always, and is forecast as 0"
        return [ForecastWarning("shut_down", name, f"{message}; check its meter if that is wrong")]
    if len(usable) < _MIN_HOURS:
        cause = f"{name} has {len(usable)} usable hours before {calendar.label(now)}"
        raise InputError(f"{cause}; a forecast needs a history of {MIN_DAYS} days or more{causes}")
    if (age_h := now - 1 - usable[-1]) >= 24:
        cause = f"the last usable {name} is from {calendar.label(usable[-1])}, {age_h / 24:,.0f} day(s) earlier"
        if age_h > MAX_AGE_DAYS * 24:
            raise InputError(f"{cause}; give loads from the last {MAX_AGE_DAYS} days, or start earlier{causes}")
        messages.append(("old_history", f"{cause}, so the bound is wider"))
    if len(usable) < SHORT_DAYS * 24:
        cause = f"{name} has only {len(usable) / 24:.0f} days of history"
        messages.append(("short_history", f"{cause}, so the forecast is simple and its bound is wide"))
    return [ForecastWarning(code, name, message) for code, message in messages]


def _predict(load: Floats, calendar: Calendar, outdoor: Floats) -> tuple[Floats, int]:
    """Return the expected load and its bound for each later hour, and the number of hours that used the temperature.

    Where the temperature stops, a model that never saw one takes over, so the bound widens as it should.
    """
    now, recent = len(load), slice(-4 * WEEK_H, None)
    covered_h = int(np.argmax(np.isnan(np.append(outdoor[now:], np.nan))))
    with_temperature = np.isfinite(load + outdoor[:now])[recent].sum()
    if not covered_h or with_temperature < min(WEEK_H, 0.9 * np.isfinite(load[recent]).sum()):
        return np.array(predict(load, calendar.wall_hours, None)), 0
    hourly = np.array(predict(load, calendar.wall_hours, outdoor))
    if now + covered_h < len(outdoor):
        without = np.array(predict(load, calendar.wall_hours, None))
        gain = hourly[0, :covered_h][-_BLEND_H:].mean() - without[0, :covered_h][-_BLEND_H:].mean()
        hourly[:, covered_h:] = without[:, covered_h:] + gain * np.exp(-np.arange(hourly.shape[1] - covered_h) / 36)
    return np.maximum(hourly, 0), covered_h
