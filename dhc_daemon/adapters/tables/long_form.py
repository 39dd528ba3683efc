"""Reads a historian's long form, which has one row for each time and tag. Each tag counts as a column."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial

from dhc_daemon.adapters.tables.context import ReadContext, quoted
from dhc_daemon.adapters.tables.grids import Grid
from dhc_daemon.adapters.tables.layout import MAX_COLUMNS, Layout, is_number, names_our_column
from dhc_daemon.adapters.tables.load_columns import Source, choose_sources
from dhc_daemon.adapters.tables.names import compact
from dhc_daemon.model.base.errors import InputError

_VALUE = re.compile(r"(v|var|float|num(eric)?|double)?(val|value)|(mess)?wert|valeur|værdi|値|reading|average|avg|mean")
_TAG = re.compile(r"(tag|var|point|item|metric|variable|series|signal|sensor|channel|parameter|field|)(name|id|path|)")
_UNIT = re.compile(r"(eng(ineering)?)?units?|uom|einheit|enhed|単位")


def split_by_tag(layout: Layout, taken: Collection[int], ctx: ReadContext) -> list[tuple[Layout, dict[str, Source]]]:
    """Return a table for each tag that is one of our columns, or nothing if the file is not in the long form."""
    headers = layout.header.cells
    if any(names_our_column(header, ctx) for header in headers):
        return []
    free = {place: compact(header) for place, header in enumerate(headers) if header and place not in taken}
    value = _value_place(layout, free)
    if value is None:
        return []
    unit = next((place for place, key in free.items() if _UNIT.fullmatch(key)), None)
    found = _tags_and_units(layout, [place for place in free if place not in (value, unit)], unit)
    ours = [place for place, tags in found.items() if any(names_our_column(tag, ctx) for tag in tags)]
    place = next(iter(ours or [place for place in found if _TAG.fullmatch(free[place])]), None)
    if place is None:
        return []
    tags, units = list(found[place]), list(found[place].values())
    shared = layout.units.get(value) or "".join(re.findall(r"[(\[].*", headers[value]))
    sources = choose_sources(tags, ctx, (), {n: min(stated, default=shared) for n, stated in enumerate(units)})
    tables = []
    for name, source in sources.items():
        if len(units[source.place]) > 1:
            raise InputError(f"the tag {quoted(source.header)} has several units; give all its rows in one")
        grid = replace(layout.grid, rows=partial(_rows_of, layout.grid, place, source.header))
        tables.append((replace(layout, grid=grid), {name: source._replace(place=value)}))
    return tables


def _value_place(layout: Layout, free: dict[int, str]) -> int | None:
    """Find the column of values: by its header, or else as the only one that holds numbers."""
    named = [place for place, key in free.items() if _VALUE.fullmatch(key)]
    numeric = [n for n in free if any(is_number(cell) for row in layout.sample for cell in row.cells[n : n + 1])]
    return next((places[0] for places in (named, numeric) if len(places) == 1), None)


def _tags_and_units(layout: Layout, places: list[int], unit: int | None) -> dict[int, dict[str, set[str]]]:
    """Collect the distinct texts in each of these columns, with the units on their rows."""
    found: dict[int, dict[str, set[str]]] = {place: defaultdict(set) for place in places}
    for line, cells in layout.grid.rows():
        if line >= layout.sample[0].line:
            stated = "" if unit is None else "".join(cells[unit : unit + 1]).strip()
            for place, tags in found.items():
                if place < len(cells) and (tag := cells[place].strip()) and len(tags) <= MAX_COLUMNS:
                    tags[tag].update([stated] if stated else [])
    return {place: tags for place, tags in found.items() if tags}


def _rows_of(grid: Grid, place: int, tag: str) -> Iterator[tuple[int, list[str]]]:
    return ((line, cells) for line, cells in grid.rows() if place < len(cells) and cells[place].strip() == tag)
