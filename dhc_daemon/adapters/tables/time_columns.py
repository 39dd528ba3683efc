"""Decides which columns hold the times, and reads what their headers say about the clock."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dhc_daemon.adapters.tables.clocks import without_zone, zone_word
from dhc_daemon.adapters.tables.context import ReadContext, listed
from dhc_daemon.adapters.tables.grids import Row
from dhc_daemon.adapters.tables.load_columns import mapped_places
from dhc_daemon.adapters.tables.names import is_same_header, recognise, words
from dhc_daemon.adapters.tables.stamps import has_clock, looks_like_date, looks_like_time
from dhc_daemon.adapters.tables.units import fold
from dhc_daemon.model.base.errors import InputError

_WORDS = {
    "time": "time timestamp tstamp datetime ts period interval zeit zeitpunkt zeitstempel tid tidspunkt 日時 年月日時",
    "date": "date settlementdate deliverydate tradingdate datum dato fecha 日付 年月日",
    "hour": "hour hr he timeofday hourofday deliveryhour uhrzeit stunde heure hora 時 時刻 時間",
    "slot": "hours slot timeslot settlementperiod tradingperiod deliveryinterval halfhour quarter quarterhour position"
    " block ptu isp 時刻コード 時間帯 コマ",
    "year": "year jahr 年",
    "month": "month monat 月",
    "day": "day tag 日",
    "minute": "minute 分",
}
_ROLES = {word: role for role, text in _WORDS.items() for word in text.split()}
_START = {"start", "starting", "begin", "beginning", "from", "von", "beginn"}
_END = {"end", "ending", "he", "to", "until", "bis", "ende"}
_NOT_THE_HOUR = re.compile("issue|creat|updat|export|modif|generat|publish")
_CLOCK = re.compile(r"\d\d?:\d\d.*|\d\d - \d\d")


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...]
    """The place of the dates, which may have the clock too; or those of year, month and day."""
    clock: tuple[int, ...] = ()
    """The place of the clock, or those of hour and minute."""
    parts_of_hour: int = 0
    """If not 0, the second of those is not the minute, but counts the hour's parts from 1 up to this."""

    @property
    def places(self) -> tuple[int, ...]:
        return self.date + self.clock


def role_of(header: str) -> str | None:
    """Return the part of a time that the header names, if any."""
    if len(header) > 100:
        return None
    parts = words(without_zone(header))
    core = "".join(word for word in parts if word == "he" or word not in {*_START, *_END, "local"})
    return _ROLES.get(core) if core else "time" if {*parts} & (_START | _END) else None


def marks_end(header: str) -> bool:
    parts = {*words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))}
    return bool(parts & _END) and not parts & _START


def choose_time_columns(header: Row, sample: Sequence[Row], ctx: ReadContext) -> TimeColumns:
    headers = header.cells
    cells = {n: [row.cells[n] for row in sample if n < len(row.cells) and row.cells[n]] for n in range(len(headers))}
    given = {place: fold(ours) for ours, place in mapped_places(headers, ctx.form.time_columns, ctx).items()}
    taken = [*ctx.form.value_columns.values(), *ctx.form.ignore_columns]
    roles = {
        place: given.get(place) or role_of(text) or ""
        for place, text in enumerate(headers)
        if place in given or not (recognise(text, ctx.columns) or any(is_same_header(text, other) for other in taken))
        if cells[place]
    }
    date = _date_places(headers, roles, given, cells, ctx)
    if len(date) == 1 and any(map(has_clock, cells[date[0]])):
        return TimeColumns(date)
    rest = {place: role for place, role in roles.items() if place not in date}
    hours = [place for place, role in rest.items() if role == "hour" and cells[place][0].isdigit()]
    for place in (place for place, role in rest.items() if role in ("time", "slot") and len(hours) == 1):
        parts = len({*cells[place]})
        counts_parts = parts in (2, 4, 12) and {*cells[place]} == {*map(str, range(1, parts + 1))}
        if counts_parts and len({*cells[hours[0]][:parts]}) == 1:
            return TimeColumns(date, (hours[0], place), parts)
    return TimeColumns(date, _clock_places(headers, rest, given, cells, ctx))


def _date_places(
    headers: Sequence[str],
    roles: Mapping[int, str],
    given: Mapping[int, str],
    cells: Mapping[int, list[str]],
    ctx: ReadContext,
) -> tuple[int, ...]:
    def rank(place: int) -> tuple[bool, ...]:
        text = headers[place]
        clocked, named = any(map(has_clock, cells[place])), bool(roles[place])
        return place in given, fold(text) == "time", named, clocked, not marks_end(text), zone_word(text) == "UTC"

    first = min((place for place, column in cells.items() if column), default=0)
    dated = [
        place
        for place, role in roles.items()
        if any(map(looks_like_time if role or place == first else looks_like_date, cells[place][:5]))
        and (place in given or not _NOT_THE_HOUR.search(fold(headers[place])))
    ]
    if dated:
        return (_best({place: rank(place) for place in dated}, headers, "time", ctx),)
    by_role = {role: place for place, role in roles.items()}
    if {"year", "month", "day"} <= by_role.keys():
        return by_role["year"], by_role["month"], by_role["day"]
    if (named := by_role.get("date", by_role.get("time"))) is not None:
        return (named,)
    remedy = f"add one named time, or name it with {ctx.mapping('time')}"
    raise InputError(f"there is no column of dates and times among {listed([h for h in headers if h])}; {remedy}")


def _clock_places(
    headers: Sequence[str],
    roles: Mapping[int, str],
    given: Mapping[int, str],
    cells: Mapping[int, list[str]],
    ctx: ReadContext,
) -> tuple[int, ...]:
    is_clock = {place: bool(_CLOCK.fullmatch(cells[place][0])) for place in roles}
    ranks = {
        place: (place in given, role not in ("", "slot"), not marks_end(headers[place]), is_clock[place])
        for place, role in roles.items()
        if role in ("time", "hour", "slot") or is_clock[place]
    }
    if not ranks:
        return ()
    hour = _best(ranks, headers, "hour", ctx)
    minutes = [place for place, role in roles.items() if role == "minute" and cells[hour][0].isdigit()]
    return hour, *minutes[:1]


def _best(ranks: Mapping[int, tuple[bool, ...]], headers: Sequence[str], ours: str, ctx: ReadContext) -> int:
    best = [place for place, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) > 1:
        rivals = [headers[place] for place in best]
        raise InputError(f"the columns {listed(rivals)} all hold times; choose with {ctx.mapping(ours, rivals[0])}")
    return best[0]
