"""Generated loads, whose true future is known."""

from dataclasses import replace
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np

from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, HOUR

ZONE = ZoneInfo("Europe/Berlin")
START = datetime(2025, 1, 5, 23, tzinfo=UTC)  # A Monday's midnight.
LOAD = "hot_water_kw"


def wandering(rng, count, steps):
    """Noise of size 1 that is remembered for about so many steps."""
    kernel = np.exp(-np.arange(6 * steps) / steps)
    return np.convolve(rng.normal(size=count + len(kernel) - 1), kernel, "valid") / np.linalg.norm(kernel)


def town(days, step=HOUR, seed=0, start=START, zone=ZONE):
    """A heat load that follows the weather, with a morning peak by the wall clock and quieter weekends."""
    rng, count, per_hour = np.random.default_rng(seed), days * (DAY // step), HOUR // step
    times = [(start + row * step).astimezone(zone) for row in range(count)]
    hour, season = np.array([(t.hour + t.minute / 60, t.timetuple().tm_yday / 365) for t in times]).T
    weekend = np.array([time.weekday() >= 5 for time in times])
    outdoor = 9 - 9 * np.cos(2 * np.pi * season) - 3 * np.cos(np.pi * (hour - 3) / 12)
    outdoor += 3 * wandering(rng, count, 60 * per_hour)
    load = (2000 + 400 * np.logaddexp(0, 15 - outdoor)) * (1 + 0.3 * np.exp(-((hour - 7) ** 2) / 4) - 0.12 * weekend)
    load *= 1 + 0.03 * wandering(rng, count, 12 * per_hour) + 0.02 * rng.normal(size=count)
    return TimeSeries(start, {LOAD: load, "outdoor_c": outdoor}, step)


def office(days, seed=0):
    """A cooling load that is exactly 0 at night and at weekends."""
    rng, times = np.random.default_rng(seed), [(START + row * HOUR).astimezone(ZONE) for row in range(days * 24)]
    is_open = np.array([time.weekday() < 5 and 7 <= time.hour < 19 for time in times])
    return TimeSeries(START, {"cooling_kw": is_open * 900 * (1 + 0.08 * wandering(rng, len(times), 24))})


def changed(series, rows, change, column=LOAD):
    """A copy in which `change` has been applied to some rows of a column."""
    values = series.columns[column].copy()
    values[rows] = change(values[rows])
    return replace(series, columns={**series.columns, column: values})


def only(series, column=LOAD):
    return replace(series, columns={column: series.columns[column]})
