"""Makes the daemon's own forecast, beside the thread that owns the state."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from dhc_daemon.dispatch.planning.jobs import Job, JobOutcome
from dhc_daemon.dispatch.state.rules import Rules
from dhc_daemon.forecast import LoadForecast, filled, forecast_loads
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.loads import DEMANDS, OUTDOOR, capacities_kw, columns_of, missing_columns
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.plant import Plant

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ForecastOutcome(JobOutcome):
    forecasts: Mapping[str, LoadForecast] = field(default_factory=dict)
    """By column."""
    refusals: Mapping[str, str] = field(default_factory=dict)
    """Why the other columns have none."""


@dataclass(frozen=True, eq=False)
class ForecastJob(Job):
    """Forecasts each load by itself, so that a fault in one's history spares the others."""

    kind = "forecast"

    plant: Plant
    rules: Rules
    history: TimeSeries
    columns: tuple[str, ...]
    start: datetime
    end: datetime

    def run(self) -> ForecastOutcome:
        forecasts, refusals = {}, {}
        for name in self.columns:
            try:
                forecasts[name] = self._forecast(name)
            except InputError as error:
                refusals[name] = str(error)
            except Exception:
                log.exception("The forecast of %s failed", name)
                refusals[name] = f"the forecast of {name} failed; the log has the cause"
        if too_small := self._too_small(forecasts):
            refusals |= too_small
        if OUTDOOR in self.history.columns and OUTDOOR in columns_of(self.plant):
            outdoor = filled(self.history, OUTDOOR, self.plant.zone, self.start, self.end)
            forecasts[OUTDOOR] = LoadForecast(outdoor, outdoor)
        return ForecastOutcome(self, None, None, {n: f for n, f in forecasts.items() if n not in refusals}, refusals)

    def _forecast(self, name: str) -> LoadForecast:
        forecast = forecast_loads(self.history, self.plant.zone, self.start, self.end, [name])
        if not np.isfinite(forecast.loads.columns[name] + forecast.upper.columns[name]).all():
            raise ArithmeticError("a value is not finite")
        mean_kw, capacity_kw = forecast.loads.columns[name].mean(), capacities_kw(self.plant).get(name, np.inf)
        if mean_kw > self.rules.load_bad_above * capacity_kw:
            raise InputError(
                f"{name} would average {mean_kw:,.0f}, over {self.rules.load_bad_above:g} times the installed "
                f"{capacity_kw:,.0f} kW; check the history's unit"
            )
        return forecast

    def _too_small(self, forecasts: Mapping[str, LoadForecast]) -> dict[str, str]:
        """Refuse forecasts that would stop the whole plant, as from dead meters or from a history in MW."""
        means_kw = {name: each.loads.columns[name].mean() for name, each in forecasts.items() if name in DEMANDS}
        capacity_kw = sum(self.plant.capacity_kw(medium) for medium in DEMANDS.values())
        total_kw = sum(means_kw.values())
        if missing_columns(self.plant, {*means_kw, OUTDOOR}) or total_kw >= self.rules.implausible_below * capacity_kw:
            return {}
        cause = f"all loads together would average {total_kw:,.1f} kW, of the installed {capacity_kw:,.0f} kW"
        return dict.fromkeys(means_kw, f"{cause}; check the meters and the history's unit")
