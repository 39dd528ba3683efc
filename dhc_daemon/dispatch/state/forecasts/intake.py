"""Checks each forecast that arrives, and merges those that pass."""

from collections import deque
from contextlib import suppress
from datetime import datetime

import numpy as np

from dhc_daemon.dispatch.state.forecasts.merged import MOST_ISSUE_SKEW, MergedForecasts, margins_in_use, on_grid
from dhc_daemon.dispatch.state.forecasts.plausibility import ImplausibleError, check_plausible
from dhc_daemon.dispatch.state.journal import Journal, PersistentDict, PersistentValue
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.dispatch.state.times import shown
from dhc_daemon.documents.messages import LONGEST_FORECAST_H, Forecast
from dhc_daemon.documents.records import (
    FORECAST_RECEIPTS,
    FORECAST_RECEIVED_AT,
    FORECAST_REFUSAL,
    ForecastReceipt,
    ForecastRefusal,
)
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.base.fields import LARGEST
from dhc_daemon.model.loads import OUTDOOR, Column, check_storage_column, columns_of
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, TimeGrid, day_of, day_start
from dhc_daemon.model.plant import Plant

FURTHEST_START = 31 * DAY
PAYLOADS_KNOWN = 2048


class ForecastIntake:
    def __init__(self, journal: Journal, forecasts: MergedForecasts, rules: Rules) -> None:
        self._forecasts, self._rules = forecasts, rules
        self._known = PersistentDict(journal, FORECAST_RECEIPTS)
        self._last_at = PersistentValue(journal, FORECAST_RECEIVED_AT)
        self.refusal = PersistentValue(journal, FORECAST_REFUSAL)
        """The latest implausible forecast, until one with its load is taken."""
        self._too_early: deque[Forecast] = deque(maxlen=8)

    @property
    def last_at(self) -> datetime | None:
        return self._last_at.get()

    def take(self, forecast: Forecast, plant: Plant, now: datetime) -> None:
        """Check a forecast and merge it, or raise `InputError`. A retained one that was taken before is skipped."""
        loads, digest = forecast.loads, forecast.digest
        if forecast.retained and (known := self._known.get(digest)):
            self._known[digest] = ForecastReceipt(known.at, known.end, retained=True)
            return
        if loads.start > now + FURTHEST_START:
            self._too_early.append(forecast)
        _check_span(forecast, plant, now)
        _check_values(loads, plant)
        loads = on_grid(loads, plant.grid)
        if not forecast.confirmed:
            self._check_gaps(loads, plant, now)
            self._check_plausible(loads, plant, now)
        if margins := margins_in_use(plant, self._rules):
            loads = on_grid(_with_margins(forecast, margins), plant.grid)
        # After the clock has stepped back, what comes later must still win.
        received_at = self.last_at if self.last_at and now < self.last_at <= now + MOST_ISSUE_SKEW else now
        self._forecasts.merge(loads, forecast.issued_at or received_at, now, _absent_steps(forecast, plant.grid))
        self._last_at.set(received_at)
        self._known[digest] = ForecastReceipt(now, loads.end, forecast.retained)
        self._forget_payloads(now)
        if (refusal := self.refusal.get()) and any(name in loads.columns for name in refusal.columns):
            self.refusal.set(None)

    def retry_early_ones(self, plant: Plant, now: datetime) -> None:
        """After the clock has jumped ahead, take the forecasts that were refused only because it was behind."""
        for forecast in [self._too_early.popleft() for _ in range(len(self._too_early))]:
            with suppress(InputError):
                self.take(forecast, plant, now)

    def _check_gaps(self, loads: TimeSeries, plant: Plant, now: datetime) -> None:
        """Refuse a gap in today or tomorrow. Short ones are filled already, and a late start or early end is none."""
        start, end = (day_start(day_of(now, plant.zone) + n * DAY, plant.zone) for n in (0, 2))
        for name, values in loads.columns.items():
            if name in self._forecasts.may_be_empty | self._forecasts.retired or name not in columns_of(plant):
                continue
            rows = np.flatnonzero(~np.isnan(values))
            for at in np.flatnonzero(np.diff(rows) > 1):
                first, after = (loads.start + int(row) * loads.step for row in (rows[at] + 1, rows[at + 1]))
                if first < end and after > start:
                    raise InputError(
                        f"{name} has no value for {(after - first) / HOUR:g} h from {shown(first, plant.zone)}, which "
                        'is too long to interpolate; fill it in, or send it with "confirmed": true to leave those '
                        "hours as they are"
                    )

    def _check_plausible(self, loads: TimeSeries, plant: Plant, now: datetime) -> None:
        try:
            check_plausible(loads, self._forecasts, plant, self._rules)
        except ImplausibleError as error:
            self.refusal.set(
                ForecastRefusal(now, f"A forecast was refused as implausible: {error.cause}.", error.columns)
            )
            raise

    def _forget_payloads(self, now: datetime) -> None:
        """Drop the receipts that are too many: first of forecasts that are over, and last of retained ones."""
        if len(self._known) > PAYLOADS_KNOWN:
            ranked = sorted((known.end > now, known.retained, known.at, key) for key, known in self._known.items())
            for *_, key in ranked[: PAYLOADS_KNOWN // 16]:
                del self._known[key]


def _with_margins(forecast: Forecast, names: dict[str, str]) -> TimeSeries:
    """Return the loads with the margins up to their bounds. A load with no bound erases the one that is held."""
    loads, upper = forecast.loads, forecast.upper
    bounds = [upper.values_at(loads.start + row * loads.step) if upper else {} for row in range(len(loads))]
    margins = {
        margin: np.maximum(np.array([row.get(name, np.nan) for row in bounds]) - loads.columns[name], 0)
        for name, margin in names.items()
        if name in loads.columns
    }
    return TimeSeries(loads.start, {**loads.columns, **margins}, loads.step)


def _absent_steps(forecast: Forecast, grid: TimeGrid) -> set[datetime]:
    """Return the plant's steps that a forecast's absent rows touch."""
    start, step = forecast.loads.start, forecast.loads.step
    parts = range(max(1, step // grid.step))
    return {grid.step_start(start + row * step + n * grid.step) for row in forecast.absent for n in parts}


def _check_span(forecast: Forecast, plant: Plant, now: datetime) -> None:
    loads, zone = forecast.loads, plant.zone
    if abs(loads.start - now) > FURTHEST_START:
        raise InputError(
            f"the forecast starts at {shown(loads.start, zone)}, and it is now {shown(now, zone)}; "
            f"send one that starts within {FURTHEST_START.days} days, or check both clocks"
        )
    if loads.start != TimeGrid(zone, loads.step).step_start(loads.start):
        where = "on the hour" if loads.step == HOUR else "at the start of a step"
        raise InputError(f"the forecast starts at {shown(loads.start, zone)} on the plant's clock; start it {where}")
    if (hours := (loads.end - loads.start) // HOUR) > LONGEST_FORECAST_H:
        raise InputError(f"the forecast spans {hours:,} hours; send at most {LONGEST_FORECAST_H:,}")
    if forecast.issued_at and forecast.issued_at > now + MOST_ISSUE_SKEW:
        raise InputError(
            f"issued_at is {shown(forecast.issued_at, zone)}, over a day ahead, so that no later forecast could "
            "replace this one; check the sender's clock"
        )


def _check_values(loads: TimeSeries, plant: Plant) -> None:
    """Refuse unknown columns and impossible values. The readers do that too; this guards callers that use none."""
    if not len(loads):
        raise InputError("the forecast has no hours; send at least one")
    columns = columns_of(plant) | {OUTDOOR: Column("temperature", signed=True)}
    for name, values in loads.columns.items():
        if name not in columns:
            raise InputError(f"unknown column {name[:100]!r}; {suggest(name, columns)}")
        if len(values) != len(loads):
            raise InputError(f"{name} has {len(values)} values where another column has {len(loads)}; make them equal")
        wrong = np.flatnonzero((values > LARGEST) | (values < (-LARGEST if columns[name].signed else 0)))
        if len(wrong):
            when = shown(loads.start + int(wrong[0]) * loads.step, plant.zone)
            least = "" if columns[name].signed else ", 0 or more"
            raise InputError(f"{name} is {values[wrong[0]]:g} at {when}; give a finite number{least}")
    check_storage_column(plant, bool(np.nansum(np.abs(loads.columns.get("storage_kw", 0.0)))))
