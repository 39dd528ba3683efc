"""Refuses values that no load can have, and warns of those that this plant is unlikely to see."""

import numpy as np

from dhc_daemon.adapters.tables.hourly import Hourly, runs
from dhc_daemon.adapters.tables.reading import Floats, Reading
from dhc_daemon.model.loads import PRICE, capacities_kw

LARGEST = 1e12

_DEMANDS = ("cooling_kw", "hot_water_kw", "steam_kw")
_TOO_LARGE, _TOO_SMALL = 10.0, 0.002
"""Shares of the plant's capacity. A load that is 1,000 times out lies beyond one of them."""
_PRICE_RATIO = 50.0
_DROPOUT, _LONGEST_DROPOUT_H = 0.1, 3


def first_impossible(name: str, values: Floats) -> tuple[int, str] | None:
    """Its index, and the cause with the remedy."""
    if (huge := abs(values) > LARGEST).any():
        return int(huge.argmax()), "is far too large; correct it"
    if name not in (PRICE, "storage_kw") and (negative := values < 0).any():
        return int(negative.argmax()), "is negative, which this load cannot be; correct it"
    return None


def doubt_values(hourly: Hourly, reading: Reading) -> None:
    """The daemon has its own limits for the size of a load, and refuses what is beyond them."""
    for name in hourly.columns:
        if name == PRICE:
            _doubt_prices(hourly.columns[name], reading)
        elif not reading.in_daemon:
            _doubt_size(hourly, name, reading)
        if name in _DEMANDS:
            _doubt_dropouts(hourly, name, reading)


def _doubt_size(hourly: Hourly, name: str, reading: Reading) -> None:
    values, capacity = abs(hourly.columns[name]), capacities_kw(reading.plant)[name]
    if not capacity:
        return
    spans = [(first, end, "large") for first, end in runs(values > _TOO_LARGE * capacity)]
    if name in _DEMANDS:
        small = runs(values < _TOO_SMALL * capacity)
        spans += [(a, b, "small") for a, b in small if b - a >= min(23, len(values)) and values[a:b].any()]
    for first, end, size in spans:
        peak = np.nanmax(values[first:end])
        cause = f"{name} peaks at {peak:,.6g} kW in the {end - first} h from {hourly.place(first, reading)}"
        example = name.removesuffix("kw") + ("mw" if size == "small" else "w")
        remedy = f"check the units, and state them in the header, as in {example}"
        message = f"{cause}, and the plant has {capacity:,.0f} kW: it looks 1,000 times too {size}; {remedy}"
        reading.doubt("units", message, hourly.instant(first), hourly.instant(end))


def _doubt_prices(prices: Floats, reading: Reading) -> None:
    usual, tariff = float(np.nanmedian(abs(prices))), abs(reading.plant.tariff.electricity_price)
    if usual and tariff and not 1 / _PRICE_RATIO < usual / tariff < _PRICE_RATIO:
        cause = f"{PRICE} is about {usual:.4g} per kWh, and the tariff's is {tariff:.4g}"
        reading.doubt("units", f"{cause}; check the units, and state them in the header, as in {PRICE}_per_mwh")


def _doubt_dropouts(hourly: Hourly, name: str, reading: Reading) -> None:
    """A few hours far below both neighbours are more often a meter's fault than the load."""
    values = hourly.columns[name]
    low, least = np.zeros(len(values), dtype=bool), _DROPOUT * np.nanmedian(values)
    for length in range(1, min(_LONGEST_DROPOUT_H, len(values) - 2) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(values, length + 2)
        around = np.minimum(windows[:, 0], windows[:, -1])
        starts = np.flatnonzero((windows[:, 1:-1].max(axis=1) < _DROPOUT * around) & (around > least))
        low[starts[:, None] + np.arange(1, length + 1)] = True
    for first, end in runs(low):
        cause = f"{name} drops to {values[first]:,.0f} kW at {hourly.place(first, reading)}"
        cause += f", between {values[first - 1]:,.0f} and {values[end]:,.0f} kW"
        message = f"{cause}; it is used as it stands. If it is a dropout, empty the cell"
        reading.doubt("dropout", message, hourly.instant(first), hourly.instant(end))
