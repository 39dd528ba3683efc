"""Reads dates, and settles whether day, month or year comes first."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import get_args

from dhc_daemon.adapters.tables.context import YEARS, ReadContext, quoted
from dhc_daemon.adapters.tables.format import DateOrder
from dhc_daemon.model.base.errors import InputError

_NAME = r"[^\W\d_]{3,9}\.?"
PATTERN = (
    r"\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}[日.]?"
    r"|(?:19|20|21)\d\d[01]\d[0-3]\d"
    rf"|\d{{1,4}}[-./ ]{{0,2}}{_NAME}[-/ ,]{{0,2}}\d{{2,4}}"
    rf"|{_NAME}[- ]\d\d?[-, ] ?\d{{4}}"
)
REMEDY = "write it like 2026-07-26 14:00"

_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_MONTH_NAMES = "jan|jän feb mar|mär|mrz apr may|mai|maj jun jul aug sep oct|okt nov dec|dez"
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(), 1) for name in names.split("|")}
_OPEN = re.compile(r"\d\d?[-/] ?\d")
"""Only such a date can be read in more than one order."""
_LAST_TWO_DIGIT_YEAR = 2069

Refuse = Callable[[int, str], InputError]
"""Makes the refusal of the date at an index, for a cause."""


def read_dates(texts: Sequence[str], ctx: ReadContext, refuse: Refuse) -> list[date | None]:
    """Parse the dates in the one order that fits them all. A text that is no date in any order gives None."""
    valid = [n for n, text in enumerate(texts) if any(_read(text, order, stated=True) for order in _ORDERS)]
    days = _in_one_order([texts[n] for n in valid], ctx, lambda at, cause: refuse(valid[at], cause)) if valid else []
    by_index = dict(zip(valid, days, strict=True))
    return [by_index.get(n) for n in range(len(texts))]


def _in_one_order(texts: Sequence[str], ctx: ReadContext, refuse: Refuse) -> list[date]:
    stated = ctx.form.date_order
    orders: Sequence[DateOrder] = _ORDERS
    if stated or not any(map(_OPEN.match, texts)):
        orders = [stated or "dmy"]
    readings = {order: _read_until_unfit(texts, order, stated is not None) for order in orders}
    fitting = {order: days for order, days in readings.items() if len(days) == len(texts)}
    if not fitting:
        order = max(readings, key=lambda order: len(readings[order]))
        at = len(readings[order])
        cause = f"{ctx.option('date_order', order)} gives" if stated else "the other dates have"
        remedy = f"write all dates alike, and name their order with {ctx.option('date_order', *_ORDERS)}"
        raise refuse(at, f"is not in the order {order}, which {cause}; {remedy}")
    return _choose(texts, fitting, ctx, refuse)


def _choose(texts: Sequence[str], fitting: dict[DateOrder, list[date]], ctx: ReadContext, refuse: Refuse) -> list[date]:
    """Choose among orders that all fit. A two-digit year comes last, unless only the other way gives adjacent days."""
    year_first = fitting.pop("ymd") if len(fitting) > 1 and "ymd" in fitting else None
    (order, days), *others = fitting.items()
    if year_first and year_first != days and all(2 * _span(year_first) < _span(other) for other in fitting.values()):
        return year_first
    if others and (other := others[0][1]) != days:
        at = next(n for n, day in enumerate(days) if day != other[n])
        ways = " or ".join(f"{day.day} {day:%B %Y}" for day in (days[at], other[at]))
        raise refuse(at, f"may be {ways}; say which with {ctx.option('date_order', 'dmy', 'mdy')}")
    if year_first and year_first != days and _span(year_first) <= _span(days):
        remedy = f"if the year comes first, give {ctx.option('date_order', 'ymd')}"
        ctx.warn("date_order", f"{quoted(texts[0])} is read as {days[0]}; {remedy}")
    elif ctx.in_daemon and not ctx.form.date_order and not others and _OPEN.match(texts[0]):
        remedy = f"give {ctx.option('date_order', order)}"
        ctx.warn("date_order", f"dates like {quoted(texts[0])} will be refused up to a month's 12th; {remedy}")
    return days


def _span(days: Sequence[date]) -> int:
    return (max(days) - min(days)).days


def _read_until_unfit(texts: Sequence[str], order: DateOrder, stated: bool) -> list[date]:
    days = []
    for text in texts:
        if (day := _read(text, order, stated)) is None:
            break
        days.append(day)
    return days


def _read(text: str, order: str, stated: bool) -> date | None:
    """Parse one date. `order` counts only where the date's own form leaves it open."""
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[^\W\d_]{3,}", text)
    if len(parts) != 3:
        return None
    if (len(parts[0]) == 4 and parts[0].isdigit()) or "年" in text:
        order = "ymd"
    elif not parts[0].isdigit():
        order = "mdy"
    elif not parts[1].isdigit() or ("." in text and not stated):
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    try:
        full = int(year) if len(year) != 2 else _LAST_TWO_DIGIT_YEAR - (_LAST_TWO_DIGIT_YEAR - int(year)) % 100
        number = int(month) if month.isdigit() else _MONTHS[month[:3].casefold()]
        return date(full, number, int(day)) if full in YEARS else None
    except (ValueError, KeyError):
        return None
