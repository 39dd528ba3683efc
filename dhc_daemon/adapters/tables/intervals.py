"""Decides for how long each value holds. The step may differ by column, change along the file, or be uneven."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dhc_daemon.adapters.tables.context import HOUR_S, MINUTE_S, Floats, Ints, Mask, ReadContext, quoted, utc_time
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.steps import LONGEST_HOLD_S, UNEVEN, TimedRows, commonest
from dhc_daemon.model.parts.time_grid import hour_start

_SHORTEST_STRETCH_S = 2 * HOUR_S
"""Equal gaps that go on for so long are a longer step. In a shorter stretch, rows are missing."""


class Intervals(NamedTuple):
    """Values in the order of time, each of which holds from its start for its length in seconds."""

    starts: Ints
    lengths: Ints
    values: Floats

    def only(self, kept: Mask) -> "Intervals":
        return Intervals(self.starts[kept], self.lengths[kept], self.values[kept])


class Series(NamedTuple):
    """One column, in the file's own steps and unit."""

    source: Source
    filled: Intervals
    """The cells that have a value."""
    rows: Intervals
    """The rows, whether the cell is filled or empty. Their values are line numbers; an absent row has length 0."""


def plant_hour(instant: int | np.integer, ctx: ReadContext) -> int:
    """Return the start of the hour on the plant's clock, which in some zones is not that of an hour in UTC."""
    return int(hour_start(utc_time(int(instant)), ctx.plant.zone).timestamp())


def to_series(
    rows: TimedRows, sources: dict[str, Source], bad_lines: dict[str, Ints], ctx: ReadContext
) -> dict[str, Series]:
    """Split the rows into columns. For a column, the rows on its `bad_lines` count as absent."""
    origin = plant_hour(rows.starts[0], ctx)
    _check_grid(rows, origin, ctx)
    starts, lengths = _spans(rows.starts, rows, origin)
    series = {}
    for (name, source), values in zip(sources.items(), rows.values.T, strict=True):
        kept = ~np.isnan(values)
        spans = (starts, lengths) if kept.all() else _spans(rows.starts[kept], rows, origin)
        if rows.step == UNEVEN and 2 * kept.sum() > len(kept):
            spans = starts[kept], lengths[kept]  # An empty or bad row ends the value before it.
        filled = Intervals(*spans, values[kept])
        if source.unit.per_step and kept.any():
            filled = _without_doubtful_energy(filled, rows.lines[kept], origin, source, ctx)
        present = ~np.isin(rows.lines, bad_lines.get(name, []))
        series[name] = Series(source, filled, Intervals(starts, lengths * present, rows.lines.astype(float)))
    return series


def _check_grid(rows: TimedRows, origin: int, ctx: ReadContext) -> None:
    """Refuse hours or half hours that all straddle the plant's steps. The file is likely on another clock."""
    if rows.step in (HOUR_S, HOUR_S // 2):
        off_grid = (rows.starts - origin) % min(rows.step, ctx.step) != 0
        if 2 * off_grid.sum() > len(off_grid):
            row = off_grid.argmax()
            time, minutes = ctx.local_time(rows.starts[row]), rows.step // MINUTE_S
            cause = f"{time} on the plant's clock does not fit steps of {minutes} minutes from the full hour"
            remedy = f"correct it, or name the file's clock with {ctx.option('timezone', 'ZONE')}"
            raise ctx.error_at(rows.lines[row], f"{cause}; {remedy}")


def _spans(starts: Ints, rows: TimedRows, origin: int) -> tuple[Ints, Ints]:
    """Return the true starts and the lengths of these rows. Times that mark ends are handled in a mirror."""
    if not len(starts):
        return starts, starts
    if not rows.from_ends:
        since, lengths = _forward(starts - origin, rows.step)
        return origin + since, lengths
    until, lengths = _forward((origin - starts - rows.step)[::-1], rows.step)
    return (origin - until - lengths)[::-1], lengths[::-1]


def _forward(times: Ints, row_step: int) -> tuple[Ints, Ints]:
    """Return the starts and lengths of values at these times, which count from a full hour."""
    gaps = np.diff(times)
    if row_step > HOUR_S:  # Across a clock change, such a step may be an hour longer.
        return times, np.append(np.where(gaps <= row_step + HOUR_S, gaps, row_step), row_step)
    short = gaps[gaps <= LONGEST_HOLD_S]
    if row_step == UNEVEN:
        longest = int(short.max()) if len(short) else MINUTE_S
        last = min(longest, HOUR_S - times[-1] % HOUR_S)
        return times, np.append(np.where(gaps <= LONGEST_HOLD_S, gaps, min(longest, HOUR_S)), last)
    step, share = commonest(short) if len(short) else (row_step, 0.0)
    if share >= 0.75 and step > row_step and HOUR_S % step == 0:
        # The column has a longer step than the rows, and its value may stand on any row of that step.
        changes = np.diff(times // step, prepend=times[0] // step - 1, append=times[-1] // step + 1) != 0
        times = np.where(changes[:-1] & changes[1:], times - times % step, times)
        gaps = np.diff(times)
    else:
        step = row_step
    run = np.cumsum(np.diff(gaps, prepend=0) != 0)
    at_an_end = (run == 1) | (run == run.max(initial=0))
    steady = (np.bincount(run)[run] * gaps >= _SHORTEST_STRETCH_S) | ((gaps == HOUR_S) & at_an_end)
    longer = np.where(steady & (HOUR_S % gaps == 0) & (times[:-1] % gaps == 0), gaps, 0)
    # The last row of such a run lasts as long as the others, unless the next row comes sooner.
    lengths = np.maximum(step, np.maximum(np.append(longer, 0), np.append(0, longer)))
    if HOUR_S % step == 0 and 2 * (times % step == 0).sum() >= len(times):
        # A row between two steps lasts no longer than to the next one.
        lengths = np.where(times % lengths == 0, lengths, np.minimum(lengths, step - times % step))
    return times, np.minimum(lengths, np.append(gaps, HOUR_S))


def _without_doubtful_energy(
    filled: Intervals, lines: Ints, origin: int, source: Source, ctx: ReadContext
) -> Intervals:
    """Leave out energy per step wherever its step is in doubt, since a wrong step would be a wrong power.

    A stretch with another step is believed if it lies on the clock's grid, and if its values change with the step.
    """
    starts, lengths, values = filled
    usual, _ = commonest(lengths)
    bounds = np.flatnonzero(np.diff(lengths, prepend=0, append=0)).tolist()
    keep = np.ones(len(starts), dtype=bool)
    for first, end in pairwise(bounds):
        if (length := int(lengths[first])) == usual:
            continue
        on_grid = HOUR_S % length == 0 and (starts[first] - origin) % length == 0
        edges = [edge for edge in (first, end) if 0 < edge < len(starts)]
        if not on_grid or not all(_changes_with_step(values, lengths, edge) for edge in edges):
            cause = f"the step changes here, and {quoted(source.header)} is energy per step, so its power is unclear"
            message = f"{cause}; use one step throughout, or give the power"
            if length < usual:
                ctx.reject(lines[first], message)
            else:
                message = f"{ctx.row_word} {lines[first]}: {message}. {end - first} row(s) are left out"
                ctx.warn("gap", message, int(starts[first]), int(starts[end - 1]) + length)
            keep[first:end] = False
    return filled.only(keep)


def _changes_with_step(values: Floats, lengths: Ints, edge: int) -> bool:
    """Tell whether the power is smoother than the energy across a change of step."""
    before, after = values[edge - 1], values[edge]
    if before <= 0 or after <= 0:
        return True
    return bool(abs(np.log(after / before * lengths[edge - 1] / lengths[edge])) < abs(np.log(after / before)))
