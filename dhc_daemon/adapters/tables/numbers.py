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
from dhc_daemon.adapters.tables.names import unit_in
from dhc_daemon.adapters.tables.units import is_unit
from dhc_daemon.model.errors import InputError
from dhc_daemon.model.loads import PRICE

Refuse = Callable[[Column, int, str], InputError]
"""Makes the refusal of a column's row, for a cause."""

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
    columns: Mapping[str, tuple[Source, Column]], style: NumberStyle, ctx: ReadContext, refuse: Refuse
) -> dict[str, Floats]:
    """NaN is an empty cell. A column that does not show its decimal mark takes that of the others."""
    tidy = {name: _tidy(name, source, column, ctx) for name, (source, column) in columns.items()}
    shown = {name: _shown_mark(column, ctx, refuse) for name, column in tidy.items()}
    others = {mark for mark in shown.values() if mark}
    agreed = others.pop() if len(others) == 1 else None
    values = {}
    for name, column in tidy.items():
        mark = shown[name] or agreed or _customary_mark(name, columns[name][0], column, style, ctx)
        mark = ctx.form.decimal or _settle(column, mark, ctx, refuse)
        values[name] = np.concatenate([_floats(block, mark) for block in blocks(column.text)])
    return values


def _customary_mark(
    name: str, source: Source, column: Column, style: NumberStyle, ctx: ReadContext
) -> DecimalMark | None:
    """Where commas separate the cells, a quoted 41,000 kW is forty-one thousand. 41,000 MW is not likely to be."""
    if "," not in column.text:
        return None if style is NumberStyle.CONTINENTAL else "point"
    if style is not NumberStyle.COMMA_SEPARATED or name == PRICE or source.unit.factor > _LARGEST_SMALL_UNIT_KW:
        return None
    if not ctx.form.decimal:
        remedy = f"if they are decimal marks, give {ctx.option('decimal', 'comma')}"
        ctx.notes.append(f"the commas in {quoted(source.header)} are read as thousands marks; {remedy}")
    return "point"


def _tidy(name: str, source: Source, column: Column, ctx: ReadContext) -> Column:
    """Without the marks of missing values, accountants' minus signs, currency signs or the column's own unit."""
    text = column.text
    if ctx.form.missing:
        marks = "|".join(re.escape(mark.strip()) for mark in ctx.form.missing)
        text = re.sub(rf"(?im)^(?:{marks})(?:{EXACT})?$", "", text)
    suffix = re.search(r"(?m)\d( ?[^\d\s.,][^\d\n]{0,20})$", text[:1000].rpartition("\n")[0] or text[:1000])
    if suffix and is_unit(suffix[1]) and unit_in(suffix[1], name).unit == source.unit:
        text = f"{text}\n".replace(f"{suffix[1]}\n", "\n")[:-1]
    if name == PRICE:
        text = re.sub(r" ?[$€£¥円] ?", "", text)
    if "(" in text or "-\n" in text or text.endswith("-"):
        text = _NEGATIVE.sub(r"-\1\2", text)
    return replace(column, text=text)


def _shown_mark(column: Column, ctx: ReadContext, refuse: Refuse) -> DecimalMark | None:
    """The one mark under which every cell is a number; None if both are."""
    unfit = {mark: found for mark in _MARKS if (found := _UNFIT[mark].search(column.text))}
    given = ctx.form.decimal
    if len(unfit) < 2 and given not in unfit:
        return next(mark for mark in _MARKS if mark not in unfit) if unfit else None
    if found := _NO_NUMBER.search(column.text):
        row = column.row_at(found.start())
        remedy = f"correct it, or if it marks a missing value give {ctx.option('missing', column.cell(row)[:60])}"
        raise refuse(column, row, f"is not a number; {remedy}")
    if given:
        raise refuse(column, column.row_at(unfit[given].start()), f"does not fit {ctx.option('decimal', given)}")
    earlier, later = sorted(column.row_at(found.start()) for found in unfit.values())
    cause = f"and {quoted(column.cell(earlier))} above it have different decimal marks; use one throughout"
    raise refuse(column, later, cause)


def _settle(column: Column, mark: DecimalMark | None, ctx: ReadContext, refuse: Refuse) -> DecimalMark:
    """Refuses 1,234 unless the file shows what it means."""
    if mark and _MARKS[mark][1] not in column.text:
        return mark
    for found in _TWO_WAYS.finditer(column.text):
        if mark and found[1] == _MARKS[mark][0]:
            continue
        if mark and not _UNGROUPED.search(column.text):
            break
        ways = f"may be {found[0].replace(found[1], '')} or {found[0].replace(',', '.')}"
        remedy = f"name the decimal mark with {ctx.option('decimal', *_MARKS)}"
        raise refuse(column, column.row_at(found.start()), f"{ways}; {remedy}")
    return mark or "point"


def _floats(text: str, mark: DecimalMark) -> Floats:
    text = text.replace(",", "") if mark == "point" else re.sub(r"\.(?!\d+e[0-])", "", text)
    text = text.replace(",", ".").replace(" ", "").replace("'", "").replace("’", "")
    return np.array([float(cell or "nan") for cell in text.split("\n")])
