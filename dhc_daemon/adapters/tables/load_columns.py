"""Decides which of a file's columns are ours, and in which units they are."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from dhc_daemon.adapters.tables import names
from dhc_daemon.adapters.tables.context import ReadContext, listed, quoted
from dhc_daemon.adapters.tables.names import CORE_COLUMNS, HeaderMatch, compact, is_price, is_same_header, without_unit
from dhc_daemon.adapters.tables.units import KW, PLAIN_PRICE, HeaderUnit, Unit
from dhc_daemon.model.base.errors import InputError, suggest
from dhc_daemon.model.loads import OUTDOOR, columns_of, missing_columns

_QUALIFIERS = ("unit", "units", "uom", "tz", "timezone", "offset", "utcoffset")


class Source(NamedTuple):
    """The file's column that holds one of ours."""

    place: int
    header: str
    unit: Unit


def mapped_places(headers: Sequence[str], mapping: Mapping[str, str], ctx: ReadContext) -> dict[str, int]:
    """Find the header of each mapping. The result is keyed by our name as the user wrote it."""
    places: dict[str, int] = {}
    for ours, theirs in mapping.items():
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


def choose_sources(
    headers: Sequence[str], ctx: ReadContext, taken: Collection[int], units: Mapping[int, str] | None = None
) -> dict[str, Source]:
    """Find the source of each of our columns.

    `taken` are the places that have another use, such as the times. `units` are those in a row under the header.
    """
    mapped = _mapped(headers, ctx, units or {})
    used = {*taken, *(source.place for source in mapped.values())}
    others = {place: text for place, text in enumerate(headers) if text and place not in used and not ctx.ignores(text)}
    sources = mapped | _recognised(others, mapped, ctx, units or {})
    used |= {source.place for source in sources.values()}
    ignored = [header for place, header in others.items() if place not in used]
    for header in ignored:
        _check_ignored(header, sources, mapped, ctx)
    _check_complete(sources, ignored, ctx)
    if ignored:
        ctx.note(f"ignored the column(s) {listed(ignored)}")
    if converted := [f"{quoted(s.header)} from {s.unit.label}" for s in sources.values() if s.unit.factor != 1]:
        ctx.note(f"converted {', '.join(converted)}")
    return {column: sources[column] for column in ctx.columns if column in sources}


def _mapped(headers: Sequence[str], ctx: ReadContext, units: Mapping[int, str]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for ours, place in mapped_places(headers, ctx.form.value_columns, ctx).items():
        header, target = headers[place], names.recognise(ours, ctx.columns)
        if target is None:
            if names.recognise(ours, (*names.FIXED_COLUMNS, *columns_of(ctx.plant))):  # This plant has no use for it.
                continue
            cause = "the plant has no such fuel or unit"
            raise InputError(f"{ctx.mapping(ours, header)}: {cause}; {suggest(ours, ctx.columns)}")
        column = target.column
        if column in sources:
            raise InputError(f"both {listed([sources[column].header, header])} are mapped to {column}")
        stated = _with_row_of_units(header, HeaderMatch(column, names.unit_in(header, column)), units.get(place))
        sources[column] = _source(place, header, column, _agreed_unit(ours, target, header, stated, ctx), ctx)
    return sources


def _agreed_unit(ours: str, target: HeaderMatch, header: str, theirs: HeaderUnit, ctx: ReadContext) -> HeaderUnit:
    """Choose between the unit in a mapping and that in its header. A plain name like `hot_water_kw` yields."""
    given = target.stated.unit
    if theirs.unknown and given in (None, KW):
        remedy = f"convert the column to {names.known_units(target.column)}, and state that in its header"
        raise InputError(f"the header {quoted(header)} has an unknown unit; {remedy}")
    if given is None or (theirs.unit and theirs.unit[1:] == given[1:]):
        return theirs
    if theirs.unit is None or not theirs.certain:
        return target.stated
    clash = f"{quoted(header)} is mapped to {ours}, but its header states the unit {theirs.unit.label}"
    remedy = f"use {ctx.mapping(without_unit(target.column), header)} if the header is right, else correct it"
    if given != KW and ours != target.column:
        raise InputError(f"{clash}; {remedy}")
    ctx.warn("units", f"{clash}, and is read in that; {remedy}")
    return theirs


def _with_row_of_units(header: str, match: HeaderMatch, below: str | None) -> HeaderUnit:
    under = names.unit_in(f"({below.strip('()[]')})" if below else "", match.column)
    if match.stated.unit and under.unit and match.stated.unit[1:] != under.unit[1:]:
        raise InputError(f"{quoted(header)} has the unit {under.unit.label} under it; make the two agree")
    return under if under.unit or under.unknown else match.stated


def _recognised(
    headers: Mapping[int, str], mapped: Collection[str], ctx: ReadContext, units: Mapping[int, str]
) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    for place, header in headers.items():
        match = names.recognise(header, ctx.columns if header in (OUTDOOR, "outdoor_f") else ctx.guessed)
        if match is None or match.column in mapped:
            continue
        stated = _with_row_of_units(header, match, units.get(place))
        if match.column not in CORE_COLUMNS and not _has_unit(match.column, stated):
            continue
        if first := sources.get(match.column):
            remedy = "remove one" if first.header == header else f"choose with {ctx.option('ignore_columns', header)}"
            raise InputError(f"both {quoted(first.header)} and {quoted(header)} give {match.column}; {remedy}")
        sources[match.column] = _source(place, header, match.column, stated, ctx)
    return sources


def _has_unit(column: str, stated: HeaderUnit) -> bool:
    return stated.unit is not None or (is_price(column) and not stated.unknown)


def _source(place: int, header: str, column: str, stated: HeaderUnit, ctx: ReadContext) -> Source:
    if stated.unknown:
        raise InputError(f"the column {quoted(header)} has an unknown unit; use {names.known_units(column)}")
    if not _has_unit(column, stated):
        ours, others = ("°C", "outdoor_f") if column == OUTDOOR else ("kW", "_mw, _gj_h, _rt, _kwh and so on")
        remedy = f"name it {column} if it is in {ours}, or give the unit with {ctx.mapping(column, header)}"
        raise InputError(f"the header {quoted(header)} states no unit; {remedy} (or {others})")
    own = ctx.plant.currency.upper()
    if stated.currency and len(own) == 3 and own != stated.currency:
        ctx.warn("currency", f"{quoted(header)} is in {stated.currency} and the plant in {own}; it is not converted")
    return Source(place, header, stated.unit or PLAIN_PRICE)


def _check_ignored(header: str, sources: Collection[str], mapped: Collection[str], ctx: ReadContext) -> None:
    """Refuse an unused column, or warn of it, unless it is clearly none of ours."""
    leave_out = f"leave it out with {ctx.option('ignore_columns', header[:100])}"
    in_other_unit = names.in_other_unit(header, ctx.guessed)
    misspelt = None if in_other_unit else names.misspelt(header, ctx.guessed)
    if in_other_unit in CORE_COLUMNS and in_other_unit not in sources:
        known = names.known_units(in_other_unit)
        raise InputError(f"the header {quoted(header)} has an unknown unit; use {known}, or {leave_out}")
    if misspelt in CORE_COLUMNS and misspelt not in mapped:
        raise InputError(f"unknown column {quoted(header)}; did you mean {misspelt!r}? Rename it, or {leave_out}")
    if compact(header) in _QUALIFIERS:
        remedy = f"state units in the headers and offsets in the times, then {leave_out}"
        ctx.warn("ignored_column", f"{quoted(header)} is ignored, but may change what the rows mean; {remedy}")
    elif (column := in_other_unit or misspelt or names.resembled(header, ctx.guessed)) and column not in sources:
        use = f"use it with {ctx.mapping(without_unit(column), header)}"
        remedy = f"state its unit as {names.known_units(column)}" if in_other_unit else use
        ctx.warn("ignored_column", f"{quoted(header)} is ignored, but may be {column}; {remedy}, or {leave_out}")


def _check_complete(sources: Collection[str], ignored: Sequence[str], ctx: ReadContext) -> None:
    missing = [] if (ctx.partial or ctx.history) and sources else missing_columns(ctx.plant, sources)
    if missing:
        example = ctx.mapping(missing[0].split()[0])
        unused = f". Not used: {listed(ignored)}" if ignored else ""
        units = "outdoor_f if that is in °F" if missing[0] == OUTDOOR else "_mw if that is in MW, and so on"
        remedy = f"add it, or map a header to it with {example} ({units})"
        raise InputError(f"there is no column for {' nor for '.join(missing)}; {remedy}{unused}")
