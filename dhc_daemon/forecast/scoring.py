"""How far forecasts were from the meter, by lead."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from dhc_daemon.forecast.hours import Floats, window
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR

LEADS_H = ((1, 24), (25, 48), (49, 96), (97, 168), (1, 168))


@dataclass(frozen=True)
class Score:
    """The errors at some leads. All but `steps` are shares, and are None where there is nothing to compare."""

    first_h: int
    last_h: int
    steps: int
    error: float | None
    """Σ|forecast − load| / Σ load."""
    bias: float | None
    """Σ(forecast − load) / Σ load."""
    covered: float | None
    """The share of the steps in which the load was not above the upper bound."""
    margin: float | None
    """Σ(upper bound − forecast) / Σ load."""


def score(
    forecasts: Iterable[tuple[TimeSeries, TimeSeries | None]],
    measured: TimeSeries,
    column: str,
    leads_h: Sequence[tuple[int, int]] = LEADS_H,
) -> list[Score]:
    """Score forecasts, each with its upper bound or None, for each range of leads. All have the step of `measured`.

    A forecast's first hour is lead 1. Steps that lack a forecast or a measurement are left out.
    """
    per_hour = HOUR // measured.step
    count = per_hour * max(last for _, last in leads_h)
    rows = [[_rows(each, column, loads, count) for each in (loads, upper, measured)] for loads, upper in forecasts]
    table = np.reshape(rows, (-1, 3, count)).transpose(1, 0, 2)
    scores = []
    for first, last in leads_h:
        expected, upper, load = table[:, :, (first - 1) * per_hour : last * per_hour]
        both = ~np.isnan(expected + load)
        bounded = both & ~np.isnan(upper)
        errors = (expected - load)[both]
        error, bias = _share(np.abs(errors), load[both]), _share(errors, load[both])
        covered = float((load <= upper)[bounded].mean()) if bounded.any() else None
        margin = _share((upper - expected)[bounded], load[bounded])
        scores.append(Score(first, last, int(both.sum()), error, bias, covered, margin))
    return scores


def same_hour_yesterday(history: TimeSeries, like: TimeSeries) -> TimeSeries:
    """The forecast to beat: the 24 hours before `like` starts, repeated for its length and its columns."""
    per_day, now = DAY // history.step, (like.start - history.start) // history.step
    days = {name: window(history.columns[name], now - per_day, now) for name in like.columns}
    return TimeSeries(like.start, {name: np.resize(day, len(like)) for name, day in days.items()}, history.step)


def _rows(series: TimeSeries | None, column: str, like: TimeSeries, count: int) -> Floats:
    if series is None or column not in series.columns:
        return np.full(count, np.nan)
    if series.step != like.step:
        raise ValueError(f"steps of {series.step} cannot be compared with steps of {like.step}")
    first = (like.start - series.start) // series.step
    return window(series.columns[column], first, first + count)


def _share(parts: Floats, wholes: Floats) -> float | None:
    return float(parts.sum() / wholes.sum()) if wholes.sum() > 0 else None
