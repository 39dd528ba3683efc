"""Refuses values that a column cannot have, and warns of those that this plant is unlikely to see."""

from collections.abc import Iterator, Mapping

import numpy as np

from dhc_daemon.adapters.tables.context import HOUR_S, Floats, ReadContext, run_bounds
from dhc_daemon.adapters.tables.intervals import Series
from dhc_daemon.adapters.tables.names import DEMANDS, GAS_PRICE, is_price, without_unit
from dhc_daemon.adapters.tables.resample import MAX_RUNS, StepTable, runs
from dhc_daemon.adapters.tables.units import Unit
from dhc_daemon.model.loads import OUTDOOR, SITE_POWER, capacities_kw

LARGEST = 1e12

_COLDEST_C, _HOTTEST_C = -90, 60
_TOO_LARGE, _TOO_SMALL = 10.0, 0.002
"""Shares of the plant's capacity. A load that is 1,000 times out lies beyond one of them."""
_PRICE_RATIO = 50.0
_DROPOUT, _LONGEST_DROPOUT_H = 0.1, 3
_SHORTEST_COUNTER_H, _SHORTEST_FLAT_H = 20, 12
_PLACEHOLDERS = (999, 9999, 99_999, 999_999, 32_767, 32_768, 65_535)
"""With either sign. Loggers and feeds write these where they have no value."""


def impossible(name: str, values: Floats, unit: Unit, ctx: ReadContext) -> Iterator[tuple[int, str]]:
    """Yield the index of each value that the column cannot have, with the cause and the remedy."""
    huge = abs(values) > LARGEST
    wrong, cause = (values < 0) & (not ctx.kinds[name].signed), "is negative, which this column cannot be; correct it"
    if name == OUTDOOR:
        celsius = values * unit.factor + unit.offset
        wrong = (celsius < _COLDEST_C) | (celsius > _HOTTEST_C)
        cause = f"is no outdoor temperature in {unit.label}; correct it, or the unit in the header"
    for index in np.flatnonzero(huge | wrong).tolist():
        yield index, "is far too large; correct it" if huge[index] else cause


def check_values(table: StepTable, series: Mapping[str, Series], ctx: ReadContext) -> None:
    """Warn of unlikely values. The daemon checks the size of a load by its own limits."""
    for name in table.columns:
        if is_price(name):
            _check_prices(table, name, ctx)
        elif not ctx.in_daemon:
            _check_size(table, name, ctx)
        if name in DEMANDS:
            _check_dropouts(table, name, ctx)
            _check_frozen(table, name, ctx)
        if name in (*DEMANDS, SITE_POWER):
            _check_counter(table, name, series[name].source.unit.per_step, ctx)
        _check_placeholders(name, series[name], ctx)


def _check_size(table: StepTable, name: str, ctx: ReadContext) -> None:
    limits = {f"{unit.name}_max_kw": unit.capacity_kw * unit.count for unit in ctx.plant.units}
    values, capacity = abs(table.columns[name]), (capacities_kw(ctx.plant) | limits).get(name)
    if not capacity:
        return
    spans = [(first, end, "large") for first, end in runs(values > _TOO_LARGE * capacity)]
    if name in DEMANDS:
        a_day = min(23 * HOUR_S // table.step, len(values))
        small = runs(values < _TOO_SMALL * capacity)
        spans += [(first, end, "small") for first, end in small if end - first >= a_day and values[first:end].any()]
    for first, end, size in spans:
        cause = f"{name} peaks at {np.nanmax(values[first:end]):,.6g} kW in the {table.describe(first, end, ctx)}"
        example = without_unit(name) + ("_mw" if size == "small" else "_w")
        remedy = f"check the units, and state them in the header, as in {example}"
        message = f"{cause}, and the plant has {capacity:,.0f} kW: it looks 1,000 times too {size}; {remedy}"
        table.warn("units", message, first, end, ctx)


def _check_prices(table: StepTable, name: str, ctx: ReadContext) -> None:
    prices = table.columns[name]
    known = abs(prices[~np.isnan(prices)])
    usual, tariff = float(np.median(known)) if len(known) else 0, abs(_tariff_price(name, ctx))
    if usual and tariff and not 1 / _PRICE_RATIO < usual / tariff < _PRICE_RATIO:
        example = f"{name}_ct_m3" if name == GAS_PRICE else f"{name}_per_mwh"
        cause = f"{name} is about {usual:.4g}, and the plant file's is {tariff:.4g}"
        ctx.warn("units", f"{cause}; check the units, and state them in the header, as in {example}")
    for first, end in runs(prices == 0):
        if tariff and (end - first) * table.step >= _SHORTEST_FLAT_H * HOUR_S:
            cause = f"{name} is 0 for {table.describe(first, end, ctx)}, and is used as it stands"
            remedy = "a feed may write 0 for prices that are not yet published: if so, empty those cells"
            table.warn("zero_prices", f"{cause}; {remedy}", first, end, ctx)


def _tariff_price(name: str, ctx: ReadContext) -> float:
    prices = {f"{fuel.name}_price": float(np.mean(fuel.price)) for fuel in ctx.plant.fuels}
    return prices.get(name, ctx.plant.tariff.electricity_price)


def _check_counter(table: StepTable, name: str, is_energy: bool, ctx: ReadContext) -> None:
    """Warn of a column that rises for most of a day and never falls, as a meter's running total does.

    A load can do that too. So the column must be in a unit of energy, or rise from about nothing.
    """
    values = table.columns[name]
    rises, hourly = np.diff(values), HOUR_S // table.step
    firsts, lasts = run_bounds(rises >= 0)
    long = lasts - firsts >= _SHORTEST_COUNTER_H * hourly
    for first, last in zip(firsts[long][:MAX_RUNS].tolist(), lasts[long].tolist(), strict=False):
        by_hour = np.diff(values[first : last + 1 : hourly])
        from_nothing = max(values[first], by_hour[0] / 2) <= 2 * np.median(by_hour)
        if (by_hour > 0).mean() > 0.75 and (is_energy or from_nothing):
            cause = f"{name} only rises for {table.describe(first, last + 1, ctx)}, and is used as it stands"
            remedy = "it looks like a meter's counter, a running total: if so, give the difference for each step"
            table.warn("counter", f"{cause}; {remedy}", first, last + 1, ctx)


def _check_frozen(table: StepTable, name: str, ctx: ReadContext) -> None:
    """Warn of a load that stands still for half a day, though it changes in nearly every other hour."""
    hourly = HOUR_S // table.step
    values = table.columns[name][::hourly]
    same = (np.diff(values) == 0) & (values[1:] != 0)
    flat = [(first, last) for first, last in runs(same) if last - first + 1 >= _SHORTEST_FLAT_H]
    flat_hours = sum(last - first for first, last in flat)
    if same.sum() - flat_hours < 0.1 * (len(same) - flat_hours - _SHORTEST_FLAT_H / 2):
        for first, last in flat:
            start, end = first * hourly, (last + 1) * hourly
            cause = f"{name} stays at {values[first]:,.6g} kW for {table.describe(start, end, ctx)}"
            remedy = "a historian may repeat the last value while a meter is down: if so, correct those cells"
            table.warn("frozen", f"{cause}, and is used as it stands; {remedy}", start, end, ctx)


def _check_placeholders(name: str, series: Series, ctx: ReadContext) -> None:
    """Warn of numbers such as -9999 that lie far from the rest of the column."""
    starts, lengths, values = series.filled
    suspect = np.isin(np.floor(abs(values)), _PLACEHOLDERS)
    if suspect.any() and not suspect.all():
        for first, end in runs(suspect & (abs(values) > 2 * abs(values[~suspect]).max())):
            cause = f"{name} is {values[first]:.10g} at {ctx.local_time(starts[first])}, and is used as it stands"
            remedy = f"if that marks a missing value, give {ctx.option('missing', f'{values[first]:.10g}')}"
            ctx.warn("placeholder", f"{cause}; {remedy}", int(starts[first]), int(starts[end - 1] + lengths[end - 1]))


def _check_dropouts(table: StepTable, name: str, ctx: ReadContext) -> None:
    """Warn of a few hours far below both neighbours. They are more often a meter's fault than the load."""
    values = table.columns[name]
    if np.isnan(values).all():
        return
    low, least = np.zeros(len(values), dtype=bool), _DROPOUT * np.nanmedian(values)
    highest = values[1:]
    for length in range(1, min(_LONGEST_DROPOUT_H * HOUR_S // table.step, len(values) - 2) + 1):
        highest = np.maximum(highest[:-1], values[length:-1])
        around = np.minimum(values[: -length - 1], values[length + 1 :])
        starts = np.flatnonzero((highest < _DROPOUT * around) & (around > least))
        low[starts[:, None] + np.arange(1, length + 1)] = True
    for first, end in runs(low):
        cause = f"{name} drops to {values[first]:,.0f} kW at {table.place(first, ctx)}"
        cause += f", between {values[first - 1]:,.0f} and {values[end]:,.0f} kW"
        table.warn("dropout", f"{cause}; it is used as it stands. If it is a dropout, empty the cell", first, end, ctx)
