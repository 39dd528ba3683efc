"""Interpolates short gaps, and reports all of them."""

from collections import defaultdict

import numpy as np

from dhc_daemon.adapters.tables.hourly import Hourly, run_bounds, runs
from dhc_daemon.adapters.tables.reading import Floats, Mask, Reading
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import PRICE

LONGEST_INTERPOLATED_H = 2


def without_empty(hourly: Hourly, headers: dict[str, str], reading: Reading) -> Hourly:
    """Without the columns that have no values, and the empty hours at either end."""
    columns = {name: values for name, values in hourly.columns.items() if not np.isnan(values).all()}
    if not columns:
        raise InputError("there are no loads in it; give a value for each hour")
    for name in hourly.columns:
        if name not in columns and name != PRICE:
            cause = f"the column {headers[name]} has no values"
            if not reading.partial:
                raise InputError(
                    f"{cause}; fill it in, or leave it out with {reading.option('ignore_columns', headers[name])}"
                )
            reading.doubt("gap", f"{cause}, and is left out")
    filled = np.flatnonzero(~np.isnan(list(columns.values())).all(axis=0))
    first, end = int(filled[0]), int(filled[-1]) + 1
    lines = None if hourly.lines is None else hourly.lines[first:end]
    return Hourly(hourly.instant(first), {name: values[first:end] for name, values in columns.items()}, lines)


def fill_gaps(hourly: Hourly, reading: Reading) -> None:
    gaps = defaultdict(list)
    for name, values in hourly.columns.items():
        if name != PRICE:
            filled = _interpolate(values)
            for code, mask in (("interpolated", filled), ("gap", np.isnan(values))):
                for first, end in runs(mask):
                    gaps[first, end, code].append(name)
    for (first, end, code), names in gaps.items():
        cause = f"no {' or '.join(names)} for {end - first} h from {hourly.place(first, reading)}"
        outcome = "interpolated"
        if code == "gap":
            outcome = f"only up to {LONGEST_INTERPOLATED_H} h between two values are interpolated, so fill it in"
        reading.doubt(code, f"{cause}; {outcome}", hourly.instant(first), hourly.instant(end))


def _interpolate(values: Floats) -> Mask:
    """Fills in the values, and returns where it did."""
    empty = np.isnan(values)
    starts, ends = run_bounds(empty)
    short = (ends - starts <= LONGEST_INTERPOLATED_H) & (starts > 0) & (ends < len(values))
    filled = np.zeros(len(values), dtype=bool)
    filled[empty] = np.repeat(short, ends - starts)
    values[filled] = np.interp(np.flatnonzero(filled), np.flatnonzero(~empty), values[~empty])
    return filled
