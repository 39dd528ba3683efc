"""Forecasts of loads, prices and the temperature, as pure functions of a history. No I/O and no clock."""

from dhc_daemon.forecast.evaluation import LoadEvaluation, evaluate_forecasts
from dhc_daemon.forecast.loads import (
    FORECAST_COLUMNS,
    HISTORY_DAYS,
    MAX_AGE_DAYS,
    MIN_DAYS,
    ForecastWarning,
    LoadForecast,
    forecast_loads,
    measured_loads,
)
from dhc_daemon.forecast.outlook import carry_on, filled
from dhc_daemon.forecast.scoring import Score, same_hour_yesterday, score

__all__ = [
    "FORECAST_COLUMNS",
    "HISTORY_DAYS",
    "MAX_AGE_DAYS",
    "MIN_DAYS",
    "ForecastWarning",
    "LoadEvaluation",
    "LoadForecast",
    "Score",
    "carry_on",
    "evaluate_forecasts",
    "filled",
    "forecast_loads",
    "measured_loads",
    "same_hour_yesterday",
    "score",
]
