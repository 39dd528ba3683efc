"""Reads a table: runs the stages from its cells to a series for each of our columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from itertools import accumulate

import numpy as np

from dhc_daemon.adapters.tables import status
from dhc_daemon.adapters.tables.body import Body, read_body
from dhc_daemon.adapters.tables.clocks import seasons, zone_named, zone_word
from dhc_daemon.adapters.tables.context import Floats, Mask, ReadContext, quoted
from dhc_daemon.adapters.tables.grids import Column
from dhc_daemon.adapters.tables.intervals import Series, to_series
from dhc_daemon.adapters.tables.layout import Layout
from dhc_daemon.adapters.tables.load_columns import Source, choose_sources
from dhc_daemon.adapters.tables.long_form import split_by_tag
from dhc_daemon.adapters.tables.numbers import NumberStyle, read_numbers
from dhc_daemon.adapters.tables.plausibility import impossible
from dhc_daemon.adapters.tables.stamps import read_stamps
from dhc_daemon.adapters.tables.steps import TimedRows, merge_duplicates, place_rows
from dhc_daemon.adapters.tables.time_columns import TimeColumns, choose_time_columns, marks_end
from dhc_daemon.adapters.tables.wall_clock import direction
from dhc_daemon.model.base.errors import InputError


def read_table(layout: Layout, ctx: ReadContext) -> dict[str, Series]:
    headers = layout.header.cells
    try:
        times = choose_time_columns(layout.header, layout.sample, ctx)
        statuses = [place for place in status.status_places(headers, ctx) if place not in times.places]
        taken = [*times.places, *statuses]
        tables = split_by_tag(layout, taken, ctx) or [(layout, choose_sources(headers, ctx, taken, layout.units))]
    except InputError as error:
        raise ctx.error_at(layout.header.line, str(error)) from None
    series: dict[str, Series] = {}
    for table, sources in tables:
        series |= _read_series(table, times, sources, status.status_of(headers, statuses, sources), ctx)
    return series


def _read_series(
    layout: Layout, times: TimeColumns, sources: dict[str, Source], statuses: dict[str, list[int]], ctx: ReadContext
) -> dict[str, Series]:
    status_places = {place for places in statuses.values() for place in places}
    body = read_body(layout, times, sources, status_places, ctx)
    zone = _zone(layout, times, ctx)
    stamps = read_stamps(*_days_and_clocks(body, times), body.lines, zone, ctx)
    timed = ~np.isnan(stamps.clock)
    if not timed.any():
        raise InputError("no row has a valid time")
    if np.isnan(stamps.offset[timed]).any():
        _check_zone(layout, times, ctx)
    bad_at = {place: status.bad_rows(body.columns[place], body.lines, ctx) for place in sorted(status_places)}
    bad = {name: np.any([bad_at[place] for place in places], axis=0) for name, places in statuses.items() if places}
    values = _values(layout, body, times, sources, bad, ctx)
    from_ends = marks_end(layout.header.cells[times.places[-1]])
    rows = place_rows(stamps.only(timed), values[timed], body.lines[timed], zone, from_ends, ctx)
    merged = merge_duplicates(rows, [source.header for source in sources.values()], ctx)
    series = to_series(merged, sources, {name: body.lines[mask] for name, mask in bad.items()}, ctx)
    _date_row_findings(rows, ctx)
    return series


def _date_row_findings(rows: TimedRows, ctx: ReadContext) -> None:
    """Give each finding about lines the time of its rows. A row that was left out lies between its neighbours."""
    if not ctx.row_findings:
        return
    order = np.argsort(rows.lines, kind="stable")
    lines, starts, step = rows.lines[order], rows.starts[order], max(rows.step, 1)
    ahead = step if direction(starts) >= 0 else -step
    padded = np.concatenate([[starts[0] - ahead], starts, [starts[-1] + ahead]])
    for code, message, first_line, last_line in ctx.row_findings:
        first, end = int(np.searchsorted(lines, first_line)), int(np.searchsorted(lines, last_line, "right"))
        if first < end:
            start, stop = starts[first:end].min(), starts[first:end].max() + step
        elif first in (0, len(lines)):
            start = padded[-1 if first else 0]
            stop = start + step
        else:
            earlier, later = sorted(starts[first - 1 : first + 1])
            start, stop = min(earlier + step, later), later
        ctx.warn(code, message, int(start), int(max(stop, start + 1)))
    ctx.row_findings.clear()


def _days_and_clocks(body: Body, times: TimeColumns) -> tuple[Column, Column | None]:
    """Join the columns that hold parts of a date, and those that hold parts of a time of day."""
    days, *rest = (body.columns[place] for place in times.date)
    if rest:
        days = replace(days, text="\n".join(map("-".join, zip(days, *rest, strict=True))))
    if not times.clock:
        return days, None
    if "\n\n" in f"{days.text}\n":  # A date stands once, beside the first of its hours.
        days = replace(days, text="\n".join(accumulate(days, lambda above, cell: cell or above)))
    clocks, *minutes = (body.columns[place] for place in times.clock)
    if times.parts_of_hour:
        clocks = replace(clocks, text="\n".join(_starts_of_parts(clocks, minutes[0], times.parts_of_hour)))
    elif minutes:
        clocks = replace(clocks, text="\n".join(f"{h}:{m:0>2}" for h, m in zip(clocks, minutes[0], strict=True)))
    return days, clocks


def _starts_of_parts(hours: Column, parts: Column, count: int) -> Iterator[str]:
    """Turn an hour, counted from 0 or from 1, and the number of a part of it into that part's start."""
    numbers = {int(hour) for hour in {*hours} if re.fullmatch("[0-9]{1,2}", hour)}
    if (0 in numbers) == (24 in numbers):
        raise InputError(f"the hours in {quoted(hours.header)} may count from 0 or from 1; give whole days")
    minutes = {str(part + 1): part * 60 // count for part in range(count)}
    for hour, part in zip(hours, parts, strict=True):
        valid = part in minutes and re.fullmatch("[0-9]{1,2}", hour)
        yield f"{int(hour) - (24 in numbers)}:{minutes[part]:02}" if valid else f"{hour}, part {part}"


def _zone_word(layout: Layout, times: TimeColumns) -> str | None:
    rows = (layout.header, *layout.subheaders)
    return zone_word(" ".join(row.cells[place] for row in rows for place in times.places if place < len(row.cells)))


def _zone(layout: Layout, times: TimeColumns, ctx: ReadContext) -> tzinfo:
    """Return the zone of times without an offset. One in the header outranks the option."""
    word = _zone_word(layout, times)
    return (word and zone_named(word, ctx.zone)) or ctx.zone


def _check_zone(layout: Layout, times: TimeColumns, ctx: ReadContext) -> None:
    """Refuse a header that names an unknown zone, and warn of a title that names another one."""
    remedy = f"name the file's clock with {ctx.option('timezone', 'ZONE')}"
    if word := _zone_word(layout, times):
        if zone_named(word, ctx.zone) is None and not ctx.form.timezone:
            raise ctx.error_at(layout.header.line, f"the times are in {word}, unknown in {ctx.zone}; {remedy}")
        ctx.note(f"the header says {word}, so times are read in {_zone(layout, times, ctx)}")
    elif not ctx.form.timezone and (word := zone_word(" ".join(c for row in layout.titles for c in row.cells))):
        named = zone_named(word, ctx.zone)
        if named is None or {*seasons(named).values()} != {*seasons(ctx.zone).values()}:
            ctx.warn("time_zone", f"a title mentions {word}, but the times are read in {ctx.zone}; {remedy}")


def _number_style(separator: str | None, dates: Column) -> NumberStyle:
    if separator == ",":
        return NumberStyle.COMMA_SEPARATED
    continental = separator == ";" or re.match(r"\d\d?\.\d\d?\.", dates.text)
    return NumberStyle.CONTINENTAL if continental else NumberStyle.UNKNOWN


def _values(
    layout: Layout, body: Body, times: TimeColumns, sources: dict[str, Source], bad: dict[str, Mask], ctx: ReadContext
) -> Floats:
    """Read the numbers, with a column for each source. A cell that is empty, bad or rejected is NaN."""

    def at_fault(column: Column, row: int, cause: str) -> tuple[int, str]:
        time = " ".join(body.columns[place].cell(row) for place in times.places)
        return int(body.lines[row]), f"{column.header[:100]} at {time}: {quoted(column.cell(row))} {cause}"

    columns = {name: replace(body.columns[source.place], header=source.header) for name, source in sources.items()}
    columns |= {name: columns[name].emptied(np.flatnonzero(mask).tolist()) for name, mask in bad.items()}
    style = _number_style(layout.grid.separator, body.columns[times.date[0]])
    values = read_numbers(sources, columns, style, ctx, at_fault)
    for name, source in sources.items():
        for row, cause in impossible(name, values[name], source.unit, ctx):
            ctx.reject(*at_fault(columns[name], row, cause))
            values[name][row] = np.nan
    return np.column_stack(list(values.values()))
