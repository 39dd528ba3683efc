"""From a table's cells to hourly columns: the reader's steps, in order."""

import re
from dataclasses import replace
from datetime import tzinfo
from itertools import accumulate

import numpy as np

from dhc_daemon.adapters.tables.body import Body, gather
from dhc_daemon.adapters.tables.clocks import seasons, zone_named, zone_word
from dhc_daemon.adapters.tables.context import Floats, ReadContext, quoted
from dhc_daemon.adapters.tables.grids import Column
from dhc_daemon.adapters.tables.layout import Layout
from dhc_daemon.adapters.tables.load_columns import Source, choose_sources
from dhc_daemon.adapters.tables.numbers import NumberStyle, read_numbers
from dhc_daemon.adapters.tables.plausibility import first_impossible
from dhc_daemon.adapters.tables.resample import StepTable, to_hours
from dhc_daemon.adapters.tables.stamps import read_stamps
from dhc_daemon.adapters.tables.steps import in_order, place_steps
from dhc_daemon.adapters.tables.time_columns import TimeColumns, choose_time_columns, marks_end
from dhc_daemon.model.errors import InputError


def read_table(layout: Layout, ctx: ReadContext) -> tuple[StepTable, dict[str, Source]]:
    try:
        times = choose_time_columns(layout.header, layout.sample, ctx)
        sources = choose_sources(layout.header.cells, ctx, times.places, layout.units)
    except InputError as error:
        raise ctx.error_at(layout.header.line, str(error)) from None
    body = gather(layout, times, sources, ctx)
    headers = [layout.header.cells[place] for place in times.places]
    zone = _zone(layout, times, ctx)

    def refuse_time(column: Column, row: int, cause: str) -> InputError:
        return ctx.error_at(body.lines[row], f"{quoted(column.cell(row))} {cause}")

    stamps = read_stamps(*_days_and_clocks(body, times), zone, ctx, refuse_time)
    if np.isnan(stamps.offset).any():
        _check_zone(layout, times, ctx)
    values = _values(layout, body, times, sources, ctx)
    steps = place_steps(stamps, values, body.lines, zone, marks_end(headers[-1]), ctx)
    steps = in_order(steps, [source.header for source in sources.values()], ctx)
    return to_hours(steps, sources, ctx), sources


def _days_and_clocks(body: Body, times: TimeColumns) -> tuple[Column, Column | None]:
    days, *rest = (body.columns[place] for place in times.date)
    if rest:
        days = replace(days, text="\n".join(map("-".join, zip(days, *rest, strict=True))))
    if not times.clock:
        return days, None
    if "\n\n" in f"{days.text}\n":  # A date stands once, beside the first of its hours.
        days = replace(days, text="\n".join(accumulate(days, lambda above, cell: cell or above)))
    clocks, *minutes = (body.columns[place] for place in times.clock)
    if minutes:
        clocks = replace(clocks, text="\n".join(f"{h}:{m:0>2}" for h, m in zip(clocks, minutes[0], strict=True)))
    return days, clocks


def _zone_word(layout: Layout, times: TimeColumns) -> str | None:
    rows = (layout.header, *layout.subheaders)
    return zone_word(" ".join(row.cells[place] for row in rows for place in times.places if place < len(row.cells)))


def _zone(layout: Layout, times: TimeColumns, ctx: ReadContext) -> tzinfo:
    """What the header states outranks the flag, as an offset does."""
    word = _zone_word(layout, times)
    return (word and zone_named(word, ctx.zone)) or ctx.zone


def _check_zone(layout: Layout, times: TimeColumns, ctx: ReadContext) -> None:
    """Times without an offset are not read on the plant's clock in silence if the file speaks of another."""
    remedy = f"name the file's clock with {ctx.option('timezone', 'ZONE')}"
    if word := _zone_word(layout, times):
        if zone_named(word, ctx.zone) is None and not ctx.form.timezone:
            raise ctx.error_at(layout.header.line, f"the times are in {word}, unknown in {ctx.zone}; {remedy}")
        ctx.notes.append(f"the header says {word}, so times are read in {_zone(layout, times, ctx)}")
    elif not ctx.form.timezone and (word := zone_word(" ".join(c for row in layout.titles for c in row.cells))):
        named = zone_named(word, ctx.zone)
        if named is None or {*seasons(named).values()} != {*seasons(ctx.zone).values()}:
            ctx.warn("time_zone", f"a title mentions {word}, but the times are read in {ctx.zone}; {remedy}")


def _number_style(separator: str | None, dates: Column) -> NumberStyle:
    if separator == ",":
        return NumberStyle.COMMA_SEPARATED
    return (
        NumberStyle.CONTINENTAL if separator == ";" or re.match(r"\d\d?\.\d\d?\.", dates.text) else NumberStyle.UNKNOWN
    )


def _values(layout: Layout, body: Body, times: TimeColumns, sources: dict[str, Source], ctx: ReadContext) -> Floats:
    def refuse(column: Column, row: int, cause: str) -> InputError:
        time = " ".join(body.columns[place].cell(row) for place in times.places)
        return ctx.error_at(body.lines[row], f"{column.header[:100]} at {time}: {quoted(column.cell(row))} {cause}")

    columns = {name: (source, body.columns[source.place]) for name, source in sources.items()}
    values = read_numbers(columns, _number_style(layout.grid.separator, body.columns[times.date[0]]), ctx, refuse)
    for name, (_, column) in columns.items():
        if impossible := first_impossible(name, values[name]):
            raise refuse(column, *impossible)
    return np.column_stack(list(values.values()))
