"""Reads columns of numbers, with either decimal mark."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from dhc_daemon.adapters.tables.context import Floats, ReadContext, quoted
from dhc_daemon.adapters.tables.format import DecimalMark
from dhc_daemon.adapters.tables.grids import EXACT, Column, blocks
from dhc_daemon.adapters.tables.load_columns import Source
from dhc_daemon.adapters.tables.names import is_price, unit_in
from dhc_daemon.adapters.tables.units import is_unit

AtFault = Callable[[Column, int, str], tuple[int, str]]
"""Gives the line and the message for a column's row and a cause."""

_MARKS: dict[DecimalMark, tuple[str, str]] = {"point": (".", ","), "comma": (",", ".")}
"""The decimal mark, and the thousands mark that goes with it."""
_LARGEST_SMALL_UNIT_KW = 10


class NumberStyle(Enum):
    """What the rest of a file suggests about its numbers."""

    COMMA_SEPARATED = auto()
    CONTINENTAL = auto()
    """Semicolons, or dates with points: a point may well mark thousands."""
    UNKNOWN = auto()


def _number(decimal: str, thousands: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?|-?\d+\.\d+(?:{EXACT}|e-\d+)|"


def _line_unlike(*patterns: str) -> re.Pattern[str]:
    return re.compile(rf"^(?!(?:{'|'.join(patterns)})$)", re.MULTILINE | re.ASCII)


_UNFIT = {mark: _line_unlike(_number(*signs)) for mark, signs in _MARKS.items()}
_NO_NUMBER = _line_unlike(*(_number(*signs) for signs in _MARKS.values()))
_TWO_WAYS = re.compile(r"^[-+]?[1-9]\d{0,2}([.,])\d{3}$", re.MULTILINE)
_UNGROUPED = re.compile(r"^[-+]?\d{5}", re.MULTILINE)
_NEGATIVE = re.compile(r"^\((\d[\d.,' ]*)\)$|^(\d[\d.,' ]*)-$", re.MULTILINE)


def read_numbers(
    sources: Mapping[str, Source],
    columns: Mapping[str, Column],
    style: NumberStyle,
    ctx: ReadContext,
    at_fault: AtFault,
) -> dict[str, Floats]:
    """Parse each column; an empty cell is NaN. One that does not show its decimal mark takes that of the others."""
    tidy = {name: _tidy(name, source, columns[name], ctx) for name, source in sources.items()}
    shown = {}
    for name in tidy:
        tidy[name], shown[name] = _shown_mark(tidy[name], ctx, at_fault)
    others = {mark for mark in shown.values() if mark}
    agreed = others.pop() if len(others) == 1 else None
    values = {}
    for name, column in tidy.items():
        mark = shown[name] or agreed or _customary_mark(name, sources[name], column, style, ctx)
        mark = ctx.form.decimal or _settle(column, mark, ctx, at_fault)
        values[name] = np.concatenate([_floats(block, mark) for block in blocks(column.text)])
    return values


def _customary_mark(
    name: str, source: Source, column: Column, style: NumberStyle, ctx: ReadContext
) -> DecimalMark | None:
    """Infer the mark from the kind of file. Between commas, a quoted 41,000 kW has a thousands mark; MW may not."""
    if "," not in column.text:
        return None if style is NumberStyle.CONTINENTAL else "point"
    if style is not NumberStyle.COMMA_SEPARATED or is_price(name) or source.unit.factor > _LARGEST_SMALL_UNIT_KW:
        return None
    if not ctx.form.decimal:
        remedy = f"if they are decimal marks, give {ctx.option('decimal', 'comma')}"
        ctx.note(f"the commas in {quoted(source.header)} are read as thousands marks; {remedy}")
    return "point"


def _tidy(name: str, source: Source, column: Column, ctx: ReadContext) -> Column:
    """Remove marks of missing values, currency signs and the column's own unit, and rewrite (5) and 5- as -5."""
    text = column.text
    if ctx.form.missing:
        marks = "|".join(re.escape(mark.strip()) for mark in ctx.form.missing)
        text = re.sub(rf"(?im)^(?:{marks})(?:[.,]0+)?(?:{EXACT})?$", "", text)
    suffix = re.search(r"(?m)\d( ?[^\d\s.,][^\d\n]{0,20})$", text[:1000].rpartition("\n")[0] or text[:1000])
    if suffix and is_unit(suffix[1]) and unit_in(suffix[1], name).unit == source.unit:
        text = f"{text}\n".replace(f"{suffix[1]}\n", "\n")[:-1]
    if is_price(name):
        text = re.sub(r" ?[$€£¥円] ?", "", text)
    if "(" in text or "-\n" in text or text.endswith("-"):
        text = _NEGATIVE.sub(r"-\1\2", text)
    return replace(column, text=text)


def _shown_mark(column: Column, ctx: ReadContext, at_fault: AtFault) -> tuple[Column, DecimalMark | None]:
    """Reject and empty the cells that are no numbers. Return the one mark that fits the rest, or None if both do."""
    unfit = {mark: found for mark in _MARKS if (found := _UNFIT[mark].search(column.text))}
    given = ctx.form.decimal
    if len(unfit) < 2 and given not in unfit:
        return column, next(mark for mark in _MARKS if mark not in unfit) if unfit else None
    if texts := [row for row, cell in enumerate(column.cells) if _NO_NUMBER.match(cell)]:
        for row in texts:
            remedy = f"correct it, or if it marks a missing value give {ctx.option('missing', column.cell(row)[:60])}"
            ctx.reject(*at_fault(column, row, f"is not a number; {remedy}"))
        return _shown_mark(column.emptied(texts), ctx, at_fault)
    if given:
        row, cause = column.row_at(unfit[given].start()), f"does not fit {ctx.option('decimal', given)}"
    else:
        earlier, row = sorted(column.row_at(found.start()) for found in unfit.values())
        cause = f"and {quoted(column.cell(earlier))} above it have different decimal marks; use one throughout"
    raise ctx.error_at(*at_fault(column, row, cause))


def _settle(column: Column, mark: DecimalMark | None, ctx: ReadContext, at_fault: AtFault) -> DecimalMark:
    """Return the column's decimal mark. A number like 1,234 is refused unless the file shows what it means."""
    if mark and _MARKS[mark][1] not in column.text:
        return mark
    for found in _TWO_WAYS.finditer(column.text):
        if mark and found[1] == _MARKS[mark][0]:
            continue
        if mark and not _UNGROUPED.search(column.text):
            break
        ways = f"may be {found[0].replace(found[1], '')} or {found[0].replace(',', '.')}"
        remedy = f"name the decimal mark with {ctx.option('decimal', *_MARKS)}"
        raise ctx.error_at(*at_fault(column, column.row_at(found.start()), f"{ways}; {remedy}"))
    return mark or "point"


def _floats(text: str, mark: DecimalMark) -> Floats:
    text = text.replace(",", "") if mark == "point" else re.sub(r"\.(?!\d+e[0-])", "", text)
    text = text.replace(",", ".").replace(" ", "").replace("'", "").replace("’", "")
    return np.array([float(cell or "nan") for cell in text.split("\n")])
