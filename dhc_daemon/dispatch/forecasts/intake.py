"""Whether a forecast is taken, and from when it dates."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from dhc_daemon.dispatch.alarms import Incident
from dhc_daemon.dispatch.forecasts.merged import MOST_ISSUE_SKEW, Forecasts
from dhc_daemon.dispatch.forecasts.plausibility import ImplausibleError, check_plausible
from dhc_daemon.dispatch.journal import Journal, Shelf, Slot
from dhc_daemon.dispatch.messages import LONGEST_FORECAST_H, Forecast
from dhc_daemon.dispatch.rules import Rules
from dhc_daemon.dispatch.times import shown
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.base.fields import LARGEST
from dhc_daemon.model.loads import COLUMNS, PRICE
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR, day_of, day_start, hour_start
from dhc_daemon.model.plant import Plant

FURTHEST_START = 31 * DAY
PAYLOADS_KNOWN = 2048
SIGNED = ("storage_kw", PRICE)


@dataclass(frozen=True)
class Receipt:
    at: datetime
    end: datetime
    retained: bool


@dataclass(frozen=True)
class Refusal(Incident):
    columns: tuple[str, ...]


class ForecastIntake:
    def __init__(self, journal: Journal, forecasts: Forecasts, rules: Rules) -> None:
        self._forecasts, self._rules = forecasts, rules
        self._known = Shelf(journal, "forecast/payload", Receipt)
        self._last_at = Slot(journal, "forecast/received", datetime)
        self.refusal = Slot(journal, "forecast/refusal", Refusal)
        """The latest implausible forecast, until one with its load is taken."""
        self._too_early: deque[Forecast] = deque(maxlen=8)

    @property
    def last_at(self) -> datetime | None:
        return self._last_at.get()

    def take(self, forecast: Forecast, plant: Plant, now: datetime) -> None:
        loads, digest = forecast.loads, forecast.digest
        if forecast.retained and (known := self._known.get(digest)):
            self._known[digest] = Receipt(known.at, known.end, retained=True)
            return
        if loads.start > now + FURTHEST_START:
            self._too_early.append(forecast)
        _check_span(forecast, plant, now)
        _check_values(loads, plant)
        if not forecast.confirmed:
            self._check_gaps(loads, plant, now)
            self._check_plausible(loads, plant, now)
        # After the clock has stepped back, what comes later must still win.
        received_at = self.last_at if self.last_at and now < self.last_at <= now + MOST_ISSUE_SKEW else now
        self._forecasts.merge(loads, forecast.issued_at or received_at, now, set(forecast.absent))
        self._last_at.set(received_at)
        self._known[digest] = Receipt(now, loads.end, forecast.retained)
        self._forget_payloads(now)
        if (refusal := self.refusal.get()) and any(name in loads.columns for name in refusal.columns):
            self.refusal.set(None)

    def reconsider(self, plant: Plant, now: datetime) -> None:
        """After a leap of the clock, takes the forecasts that were refused only because it was behind."""
        for forecast in [self._too_early.popleft() for _ in range(len(self._too_early))]:
            with suppress(InputError):
                self.take(forecast, plant, now)

    def _check_gaps(self, loads: TimeSeries, plant: Plant, now: datetime) -> None:
        """The readers have filled the short ones. A column that starts late or ends early has no gap."""
        start, end = (day_start(day_of(now, plant.zone) + n * DAY, plant.zone) for n in (0, 2))
        for name, values in loads.columns.items():
            if name == PRICE or name in self._forecasts.ignored:
                continue
            rows = np.flatnonzero(~np.isnan(values))
            for at in np.flatnonzero(np.diff(rows) > 1):
                first, after = loads.start + int(rows[at] + 1) * HOUR, loads.start + int(rows[at + 1]) * HOUR
                if first < end and after > start:
                    raise InputError(
                        f"{name} has no value for {(after - first) // HOUR} h from {shown(first, plant.zone)}, which "
                        'is too long to interpolate; fill it in, or send it with "confirmed": true to leave those '
                        "hours as they are"
                    )

    def _check_plausible(self, loads: TimeSeries, plant: Plant, now: datetime) -> None:
        try:
            check_plausible(loads, self._forecasts, plant, self._rules)
        except ImplausibleError as error:
            self.refusal.set(Refusal(now, f"A forecast was refused as implausible: {error.cause}.", error.columns))
            raise

    def _forget_payloads(self, now: datetime) -> None:
        """First those whose hours are over, and last those that the broker is known to retain."""
        if len(self._known) > PAYLOADS_KNOWN:
            ranked = sorted((known.end > now, known.retained, known.at, key) for key, known in self._known.items())
            for *_, key in ranked[: PAYLOADS_KNOWN // 16]:
                del self._known[key]


def _check_span(forecast: Forecast, plant: Plant, now: datetime) -> None:
    loads, zone = forecast.loads, plant.zone
    if abs(loads.start - now) > FURTHEST_START:
        raise InputError(
            f"the forecast starts at {shown(loads.start, zone)}, and it is now {shown(now, zone)}; "
            f"send one that starts within {FURTHEST_START.days} days, or check both clocks"
        )
    if loads.start != hour_start(loads.start, zone):
        raise InputError(
            f"the forecast starts at {shown(loads.start, zone)} on the plant's clock; start it on the hour"
        )
    if len(loads) > LONGEST_FORECAST_H:
        raise InputError(f"the forecast spans {len(loads):,} hours; send at most {LONGEST_FORECAST_H:,}")
    if forecast.issued_at and forecast.issued_at > now + MOST_ISSUE_SKEW:
        raise InputError(
            f"issued_at is {shown(forecast.issued_at, zone)}, over a day ahead, so that no later forecast could "
            "replace this one; check the sender's clock"
        )


def _check_values(loads: TimeSeries, plant: Plant) -> None:
    """The readers refuse all this with the line at fault. This guards the callers that use no reader."""
    if not len(loads):
        raise InputError("the forecast has no hours; send at least one")
    for name, values in loads.columns.items():
        if name not in COLUMNS:
            raise InputError(f"unknown column {name[:100]!r}; {suggest(name, COLUMNS)}")
        if len(values) != len(loads):
            raise InputError(f"{name} has {len(values)} values where another column has {len(loads)}; make them equal")
        wrong = np.flatnonzero((values > LARGEST) | (values < (-LARGEST if name in SIGNED else 0)))
        if len(wrong):
            when = shown(loads.start + int(wrong[0]) * HOUR, plant.zone)
            least = "" if name in SIGNED else ", 0 or more"
            raise InputError(f"{name} is {values[wrong[0]]:g} at {when}; give a finite number{least}")
