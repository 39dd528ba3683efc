"""The forecasts' errors and cost on a history: python -m benchmarks.forecasts HISTORY PLANT

Loads are forecast for a week at each midnight, as by `dhc forecast --evaluate`. Prices are carried on for six days.
"""

import sys
import time
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from dhc_daemon.adapters.tables.read import read_history
from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.forecast import carry_on, forecast_loads, measured_loads, regression, same_hour_yesterday, score
from dhc_daemon.forecast.evaluation import UNSCORED_DAYS
from dhc_daemon.model.loads import PRICE
from dhc_daemon.model.parts.series import TimeSeries
from dhc_daemon.model.parts.time_grid import DAY, day_of, day_start, days_between

LEADS_H = ((1, 24), (1, 168))


def midnights(history: TimeSeries, zone: ZoneInfo) -> list[datetime]:
    first, last = day_of(history.start, zone) + UNSCORED_DAYS * DAY, day_of(history.end, zone) - 7 * DAY
    return [day_start(day, zone) for day in days_between(first, last)]


def measure_loads(history: TimeSeries, zone: ZoneInfo) -> None:
    measured, starts = measured_loads(history, zone), midnights(history, zone)
    for name, values in measured.columns.items():
        began = time.process_time()
        forecasts = [forecast_loads(history, zone, start, start + 7 * DAY, [name]) for start in starts]
        each_ms = (time.process_time() - began) / len(starts) * 1000
        regression._cache.clear()
        began = time.process_time()
        forecast_loads(history, zone, starts[-1], starts[-1] + 7 * DAY, [name])
        print(f"{name}: {each_ms:.0f} ms a forecast, {(time.process_time() - began) * 1000:.0f} ms after a restart")
        highest = np.where(values >= np.nanquantile(values, 0.9), values, np.nan)
        own = [(each.loads, each.upper) for each in forecasts]
        yesterday = [(same_hour_yesterday(history, each.loads), None) for each in forecasts]
        figures = {
            "error": [each.error for each in score(own, measured, name, LEADS_H)],
            "same hour yesterday": [each.error for each in score(yesterday, measured, name, LEADS_H)],
            "bound held": [each.covered for each in score(own, measured, name, LEADS_H)],
            "for the highest tenth": [
                each.covered
                for each in score(own, TimeSeries(measured.start, {name: highest}, measured.step), name, LEADS_H)
            ],
            "margin": [each.margin for each in score(own, measured, name, LEADS_H)],
        }
        print("; ".join(f"{label} {' / '.join(map(percent, shares))}" for label, shares in figures.items()))


def measure_prices(history: TimeSeries, zone: ZoneInfo) -> None:
    outlooks, means = [], []
    for start in midnights(history, zone):
        past = history.between(history.start, start)
        outlooks.append((carry_on(past, PRICE, zone, start + 6 * DAY), None))
        week = past.between(start - 7 * DAY, start).columns[PRICE].reshape(7, -1)
        means.append((TimeSeries(start, {PRICE: np.tile(week.mean(axis=0), 6)}, history.step), None))
    for label, forecasts in (("price outlook", outlooks), ("last week's mean for the hour", means)):
        errors = (percent(each.error) for each in score(forecasts, history, PRICE, ((1, 24), (1, 144))))
        print(f"{label}: error {' / '.join(errors)}")


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.2f}"


def main(history_file: str, plant_file: str) -> None:
    plant = read_plant(Path(plant_file))
    history = read_history(Path(history_file), plant).loads
    print("Percent, for the first day / for all days.")
    measure_loads(history, plant.zone)
    if PRICE in history.columns:
        measure_prices(history, plant.zone)


if __name__ == "__main__":
    main(*sys.argv[1:])
