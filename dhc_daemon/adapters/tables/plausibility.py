"""Refuses values that no load can have, and warns of those that this plant is unlikely to see."""

import numpy as np

from dhc_daemon.adapters.tables.context import Floats, ReadContext
from dhc_daemon.adapters.tables.resample import StepTable, runs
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


def check_values(table: StepTable, ctx: ReadContext) -> None:
    """The daemon has its own limits for the size of a load, and refuses what is beyond them."""
    for name in table.columns:
        if name == PRICE:
            _check_prices(table.columns[name], ctx)
        elif not ctx.in_daemon:
            _check_size(table, name, ctx)
        if name in _DEMANDS:
            _check_dropouts(table, name, ctx)


def _check_size(table: StepTable, name: str, ctx: ReadContext) -> None:
    values, capacity = abs(table.columns[name]), capacities_kw(ctx.plant)[name]
    if not capacity:
        return
    spans = [(first, end, "large") for first, end in runs(values > _TOO_LARGE * capacity)]
    if name in _DEMANDS:
        small = runs(values < _TOO_SMALL * capacity)
        spans += [(a, b, "small") for a, b in small if b - a >= min(23, len(values)) and values[a:b].any()]
    for first, end, size in spans:
        peak = np.nanmax(values[first:end])
        cause = f"{name} peaks at {peak:,.6g} kW in the {end - first} h from {table.place(first, ctx)}"
        example = name.removesuffix("kw") + ("mw" if size == "small" else "w")
        remedy = f"check the units, and state them in the header, as in {example}"
        message = f"{cause}, and the plant has {capacity:,.0f} kW: it looks 1,000 times too {size}; {remedy}"
        ctx.warn("units", message, table.instant(first), table.instant(end))


def _check_prices(prices: Floats, ctx: ReadContext) -> None:
    usual, tariff = float(np.nanmedian(abs(prices))), abs(ctx.plant.tariff.electricity_price)
    if usual and tariff and not 1 / _PRICE_RATIO < usual / tariff < _PRICE_RATIO:
        cause = f"{PRICE} is about {usual:.4g} per kWh, and the tariff's is {tariff:.4g}"
        ctx.warn("units", f"{cause}; check the units, and state them in the header, as in {PRICE}_per_mwh")


def _check_dropouts(table: StepTable, name: str, ctx: ReadContext) -> None:
    """A few hours far below both neighbours are more often a meter's fault than the load."""
    values = table.columns[name]
    low, least = np.zeros(len(values), dtype=bool), _DROPOUT * np.nanmedian(values)
    for length in range(1, min(_LONGEST_DROPOUT_H, len(values) - 2) + 1):
        windows = np.lib.stride_tricks.sliding_window_view(values, length + 2)
        around = np.minimum(windows[:, 0], windows[:, -1])
        starts = np.flatnonzero((windows[:, 1:-1].max(axis=1) < _DROPOUT * around) & (around > least))
        low[starts[:, None] + np.arange(1, length + 1)] = True
    for first, end in runs(low):
        cause = f"{name} drops to {values[first]:,.0f} kW at {table.place(first, ctx)}"
        cause += f", between {values[first - 1]:,.0f} and {values[end]:,.0f} kW"
        message = f"{cause}; it is used as it stands. If it is a dropout, empty the cell"
        ctx.warn("dropout", message, table.instant(first), table.instant(end))
