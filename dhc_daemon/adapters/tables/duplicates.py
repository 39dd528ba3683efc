"""Puts steps in order, with one row for each."""

import numpy as np

from dhc_daemon.adapters.tables.reading import Floats, Ints, Mask, Reading
from dhc_daemon.adapters.tables.steps import Steps
from dhc_daemon.model.errors import InputError


def in_order(steps: Steps, headers: list[str], reading: Reading) -> Steps:
    """Rows for one time are merged if they agree wherever both have a value."""
    if (np.diff(steps.starts) > 0).all():
        return steps
    order = np.lexsort((steps.lines, steps.starts))
    steps = steps._replace(starts=steps.starts[order], values=steps.values[order], lines=steps.lines[order])
    firsts = np.flatnonzero(np.diff(steps.starts, prepend=steps.starts[0] - 1))
    if len(firsts) == len(order):
        return steps
    values = np.fmin.reduceat(steps.values, firsts)
    differ = values < np.fmax.reduceat(steps.values, firsts)
    if differ.any():
        if reading.form.duplicates is None:
            raise _conflict(steps, firsts, differ, headers, reading)
        values = np.where(differ, _resolved(steps.values, firsts, reading.form.duplicates), values)
        reading.notes.append(f"took the {reading.form.duplicates} of different values at {differ.any(1).sum()} time(s)")
    else:
        reading.notes.append(f"dropped {len(order) - len(firsts)} duplicate row(s)")
    return steps._replace(starts=steps.starts[firsts], values=values, lines=steps.lines[firsts])


def _conflict(steps: Steps, firsts: Ints, differ: Mask, headers: list[str], reading: Reading) -> InputError:
    group, column = np.argwhere(differ)[0]
    rows = np.flatnonzero((steps.starts == steps.starts[firsts[group]]) & ~np.isnan(steps.values[:, column]))
    values = steps.values[:, column]
    one, other = rows[0], rows[np.argmax(values[rows] != values[rows[0]])]
    cause = (
        f"two different values of {headers[column]} for {reading.when(steps.starts[one])}: {values[other]:.10g} here"
        f" and {values[one]:.10g} on {reading.row_word} {steps.lines[one]}"
    )
    remedy = f"remove one, or choose with {reading.option('duplicates', 'first', 'last', 'mean')}"
    return reading.refusal(steps.lines[other], f"{cause}; {remedy}")


def _resolved(values: Floats, firsts: Ints, choice: str) -> Floats:
    filled, rows = ~np.isnan(values), np.arange(len(values))[:, None]
    if choice == "mean":
        counts = np.add.reduceat(filled.astype(np.int64), firsts)
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.maximum(counts, 1)
    if choice == "first":
        chosen = np.minimum.reduceat(np.where(filled, rows, len(values) - 1), firsts)
    else:
        chosen = np.maximum.reduceat(np.where(filled, rows, 0), firsts)
    return np.take_along_axis(values, chosen, axis=0)
