"""Decides which of a file's columns are loads and prices, and in which units."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dhc_daemon.adapters.tables import names
from dhc_daemon.adapters.tables.context import ReadContext, quoted
from dhc_daemon.adapters.tables.names import TIME_PARTS, HeaderMatch, compact
from dhc_daemon.adapters.tables.units import KNOWN, KW, PER_KWH, HeaderUnit, Unit, fold
from dhc_daemon.model.errors import InputError, suggest
from dhc_daemon.model.loads import COLUMNS, PRICE, missing_columns

_MAX_LISTED = 12
_QUALIFIERS = ("unit", "units", "uom", "tz", "timezone", "offset", "utcoffset", "quality")


class Source(NamedTuple):
    """Where one of our columns comes from."""

    place: int
    header: str
    unit: Unit


def listed(headers: Sequence[str]) -> str:
    more = f" and {len(headers) - _MAX_LISTED} more" if len(headers) > _MAX_LISTED else ""
    return ", ".join(map(quoted, headers[:_MAX_LISTED])) + more


def mapped_places(headers: Sequence[str], ctx: ReadContext) -> dict[str, int]:
    """Where the header of each mapping stands, by our name as the user wrote it."""
    places: dict[str, int] = {}
    for ours, theirs in ctx.form.columns.items():
        found = [n for n, header in enumerate(headers) if header == theirs]
        found = found or [n for n, header in enumerate(headers) if is_same_header(header, theirs)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are headed {quoted(theirs)}; rename all but one")
        if found and found[0] in places.values():
            raise InputError(f"{quoted(theirs)} is mapped twice; give each of our columns its own header")
        if found:
            places[ours] = found[0]
        elif not ctx.partial:
            remedy = suggest(theirs, [header[:100] for header in headers[:50] if header])
            raise InputError(f"{ctx.mapping(ours, theirs)}: there is no such header; {remedy}")
    return places


def is_same_header(one: str, other: str) -> bool:
    return (compact(one) or one) == (compact(other) or other)


def choose_sources(
    headers: Sequence[str], ctx: ReadContext, taken: Collection[int], units: Mapping[int, str] | None = None
) -> dict[str, Source]:
    """By our column. `taken` are the places of the times, and `units` what a row under the header says."""
    mapped = _mapped(headers, ctx, units or {})
    used = {*taken, *(source.place for source in mapped.values())}
    others = {
        place: header
        for place, header in enumerate(headers)
        if header and place not in used and not any(is_same_header(header, h) for h in ctx.form.ignore_columns)
    }
    sources = mapped | _recognised(others, mapped, ctx, units or {})
    used |= {source.place for source in sources.values()}
    ignored = [header for place, header in others.items() if place not in used]
    for header in ignored:
        _check_ignored(header, sources, mapped, ctx)
    _check_complete(sources, ignored, ctx)
    if ignored:
        ctx.notes.append(f"ignored the column(s) {listed(ignored)}")
    if converted := [f"{quoted(s.header)} from {s.unit.label}" for s in sources.values() if s.unit.factor != 1]:
        ctx.notes.append(f"converted {', '.join(converted)}")
    return {column: sources[column] for column in COLUMNS if column in sources}


def _mapped(headers: Sequence[str], ctx: ReadContext, units: Mapping[int, str]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for ours, place in mapped_places(headers, ctx).items():
        if fold(ours) in TIME_PARTS or (named := names.recognise(ours)) is None:
            continue
        header = headers[place]
        if named.column in sources:
            raise InputError(f"both {listed([sources[named.column].header, header])} are mapped to {named.column}")
        stated = _with_row_of_units(
            header, HeaderMatch(named.column, names.unit_in(header, named.column)), units.get(place)
        )
        sources[named.column] = _source(place, header, named.column, _agree(ours, named, header, stated, ctx), ctx)
    return sources


def _agree(ours: str, named: HeaderMatch, header: str, theirs: HeaderUnit, ctx: ReadContext) -> HeaderUnit:
    """A mapping and its header may each state a unit. `hot_water_kw` is also just the column's name, so it yields."""
    given = named.stated.unit
    if given is None or (theirs.unit and theirs.unit[1:] == given[1:]):
        return theirs
    if theirs.unit is None or not theirs.certain:
        return named.stated
    clash = f"{quoted(header)} is mapped to {ours}, but its header states the unit {theirs.unit.label}"
    remedy = f"use {ctx.mapping(named.column.removesuffix('_kw'), header)} if the header is right, else correct it"
    if given != KW:
        raise InputError(f"{clash}; {remedy}")
    ctx.warn("units", f"{clash}, and is read in that; {remedy}")
    return theirs


def _with_row_of_units(header: str, named: HeaderMatch, below: str | None) -> HeaderUnit:
    under = names.unit_in(below or "", named.column)
    if named.stated.unit and under.unit and named.stated.unit[1:] != under.unit[1:]:
        raise InputError(f"{quoted(header)} has the unit {under.unit.label} under it; make the two agree")
    return under if under.unit else named.stated


def _recognised(
    headers: Mapping[int, str], mapped: Collection[str], ctx: ReadContext, units: Mapping[int, str]
) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for place, header in headers.items():
        named = names.recognise(header)
        if named is None or named.column in mapped:
            continue
        if first := sources.get(named.column):
            remedy = "remove one" if first.header == header else f"choose with {ctx.option('ignore_columns', header)}"
            raise InputError(f"both {quoted(first.header)} and {quoted(header)} give {named.column}; {remedy}")
        stated = _with_row_of_units(header, named, units.get(place))
        sources[named.column] = _source(place, header, named.column, stated, ctx)
    return sources


def _source(place: int, header: str, column: str, stated: HeaderUnit, ctx: ReadContext) -> Source:
    if stated.unit is None and column != PRICE:
        remedy = f"name it {column} if it is in kW, or give the unit with {ctx.mapping(column, header)}"
        raise InputError(f"the header {quoted(header)} states no unit; {remedy} (or _mw, _gj_h, _rt, _kwh and so on)")
    own = ctx.plant.currency.upper()
    if stated.currency and len(own) == 3 and own != stated.currency:
        ctx.warn("currency", f"{quoted(header)} is in {stated.currency} and the plant in {own}; it is not converted")
    return Source(place, header, stated.unit or PER_KWH)


def _check_ignored(header: str, sources: Collection[str], mapped: Collection[str], ctx: ReadContext) -> None:
    """A column is left out only if it is clearly none of ours."""
    leave_out = f"leave it out with {ctx.option('ignore_columns', header[:100])}"
    if column := names.in_other_unit(header):
        if column not in sources:
            known = "a price per kWh or per MWh" if column == PRICE else KNOWN
            raise InputError(f"the header {quoted(header)} has an unknown unit; use {known}, or {leave_out}")
    elif column := names.misspelt(header):
        if column not in mapped:
            raise InputError(f"unknown column {quoted(header)}; did you mean {column!r}? Rename it, or {leave_out}")
    elif compact(header) in _QUALIFIERS:
        remedy = f"state units in the headers and offsets in the times, remove bad values, then {leave_out}"
        ctx.warn("ignored_column", f"{quoted(header)} is ignored, but may change what the rows mean; {remedy}")
    elif (column := names.resembled(header)) and column not in sources:
        remedy = f"use it with {ctx.mapping(column.removesuffix('_kw'), header)}, or {leave_out}"
        ctx.warn("ignored_column", f"{quoted(header)} is ignored, but may be {column}; {remedy}")


def _check_complete(sources: Collection[str], ignored: Sequence[str], ctx: ReadContext) -> None:
    missing = [] if ctx.partial and sources else missing_columns(ctx.plant, sources)
    if missing:
        example = ctx.mapping(missing[0].split()[0])
        unused = f". Not used: {listed(ignored)}" if ignored else ""
        remedy = f"add it, or map a header to it with {example} (_mw if that is in MW, and so on)"
        raise InputError(f"there is no column for {' nor for '.join(missing)}; {remedy}{unused}")
