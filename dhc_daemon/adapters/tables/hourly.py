"""Averages steps to the plant's hours, in kW."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.reading import HOUR_S, MINUTE_S, Floats, Ints, Mask, Reading, moment, quoted
from dhc_daemon.adapters.tables.steps import Steps
from dhc_daemon.model.days import hour_start
from dhc_daemon.model.loads import PRICE

MOST_RUNS = 1000
"""So many warnings of one kind for one column; the last then stands for all that follow."""


@dataclass
class Hourly:
    start: int
    columns: dict[str, Floats]
    lines: Ints | None = None
    """For each hour, the line of its first row, or else of the next row."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def instant(self, hour: int) -> int:
        return self.start + hour * HOUR_S

    def place(self, hour: int, reading: Reading) -> str:
        line = "" if self.lines is None else f" ({reading.row_word} {self.lines[hour]})"
        return f"{reading.when(self.instant(hour))}{line}"


def run_bounds(mask: Mask) -> tuple[Ints, Ints]:
    """Where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return edges[::2], edges[1::2]


def runs(mask: Mask) -> Iterator[tuple[int, int]]:
    starts, ends = run_bounds(mask)
    if len(starts) > MOST_RUNS:
        ends[MOST_RUNS - 1] = ends[-1]
    return zip(starts[:MOST_RUNS].tolist(), ends[:MOST_RUNS].tolist(), strict=True)


def to_hours(steps: Steps, sources: Mapping[str, Source], reading: Reading) -> Hourly:
    start = int(hour_start(moment(int(steps.starts[0])), reading.plant.zone).timestamp())
    since = steps.starts - start
    lengths = _lengths(steps, since, sources, reading)
    hour, within = since // HOUR_S, np.minimum(lengths, HOUR_S - since % HOUR_S)
    count = int((since[-1] + lengths[-1] - 1) // HOUR_S) + 1

    def weighted_sum(values: Floats | Mask) -> Floats:
        """A step of 45 minutes, say, may reach into the next hour."""
        own = np.bincount(hour, values * (within / HOUR_S), count)
        return np.asarray(own + np.bincount(hour + 1, values * ((lengths - within) / HOUR_S), count + 1)[:count])

    rows = np.searchsorted(since, np.arange(count) * HOUR_S).clip(max=len(since) - 1)
    hourly, partial = Hourly(start, {}, steps.lines[rows]), np.zeros(count, dtype=bool)
    spanned = weighted_sum(np.ones(len(since)))  # An hour's price may stand on just one of its rows.
    for (name, source), values in zip(sources.items(), steps.values.T, strict=True):
        covered = weighted_sum(~np.isnan(values))
        usable = _usable(covered, spanned if name == PRICE else covered, source)
        means = np.divide(weighted_sum(np.nan_to_num(values)), covered, out=np.full(count, np.nan), where=usable)
        hourly.columns[name] = in_our_unit(means, source, steps.length)
        partial |= usable & (covered < 0.999) & (name != PRICE)
        _doubt_ends(hourly, (covered > 0) & ~usable, usable, source, reading)
    for first, end in runs(partial):
        message = f"steps are missing within {end - first} h from {hourly.place(first, reading)}; the rest are averaged"
        reading.doubt("incomplete_hour", message, hourly.instant(first), hourly.instant(end))
    if steps.length < HOUR_S:
        reading.notes.append(f"averaged steps of {steps.length // MINUTE_S} minutes to hours")
    return hourly


def in_our_unit(values: Floats, source: Source, step: int = HOUR_S) -> Floats:
    """Rounded far below any meter's reach, so that 9.4274 MW and 9427.4 kW are one number and give one plan."""
    factor = source.unit.factor * (HOUR_S / step if source.unit.per_step else 1)
    if factor == 1 and step == HOUR_S:
        return values
    scaled = values * factor
    return np.where(abs(scaled) < 1e7, scaled.round(8), scaled)


def _usable(covered: Floats, spanned: Floats, source: Source) -> Mask:
    """Energy in a lone step may be a longer step's. So may a file's last row be only the end of the one before."""
    usable = covered > (0.501 if source.unit.per_step else 0)
    if len(covered) > 1:
        usable[[0, -1]] &= spanned[[0, -1]] > 0.499
    return usable


def _doubt_ends(hourly: Hourly, dropped: Mask, usable: Mask, source: Source, reading: Reading) -> None:
    """Hours dropped at a file's start or end leave no gap to report. One such hour is only where the file was cut."""
    if not source.unit.per_step or not usable.any():
        return
    for first, end in ((0, int(usable.argmax())), (len(usable) - int(usable[::-1].argmax()), len(usable))):
        if dropped[first:end].sum() > 1:
            hours = f"{end - first} h from {hourly.place(first, reading)} have too few steps, and are left out"
            message = f"{quoted(source.header)} is energy per step; {hours}; use one step throughout"
            reading.doubt("gap", message, hourly.instant(first), hourly.instant(end))


def _lengths(steps: Steps, since: Ints, sources: Mapping[str, Source], reading: Reading) -> Ints:
    """How long each row lasts. Some hours may be split into finer steps than the rest."""
    gaps = np.diff(since, prepend=since[0] - steps.length, append=since[-1] + steps.length)
    off_grid = since % math.gcd(steps.length, HOUR_S) != 0
    finer = (gaps[:-1] < steps.length) & (gaps[:-1] <= since % HOUR_S) & (since % (5 * MINUTE_S) == 0)
    if (stray := off_grid & ~finer).any():
        row = stray.argmax()
        cause = (
            f"{reading.when(steps.starts[row])} on the plant's clock does not fit steps of {steps.length // 60} minutes"
        )
        remedy = f"correct it, or name the file's clock with {reading.option('timezone', 'ZONE')}"
        raise reading.refusal(steps.lines[row], f"{cause} from the full hour; {remedy}")
    per_step = [quoted(source.header) for source in sources.values() if source.unit.per_step]
    if (shorter := gaps[:-1] < steps.length).any() and (per_step or steps.from_ends):
        cause = f"{per_step[0]} is energy per step" if per_step else "times mark the ends of steps"
        raise reading.refusal(
            steps.lines[shorter.argmax()], f"the step changes here, and {cause}; use one step throughout"
        )
    lengths = np.minimum(gaps[1:], steps.length)
    return np.where(off_grid, np.minimum(lengths, HOUR_S - since % HOUR_S), lengths)
