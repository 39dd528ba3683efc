"""Reads a plant's history."""

import heapq
import json
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Table, func, or_, select, true

from dhc_daemon.adapters.store.commands import read_only
from dhc_daemon.adapters.store.snapshot import BATCH_ROWS
from dhc_daemon.adapters.store.tables import (
    MessageRow,
    PlanRow,
    PlantFileRow,
    SetpointsRow,
    table_of,
)
from dhc_daemon.documents.base import Json
from dhc_daemon.documents.history import PLAN, PROBLEM, SETPOINTS, PublishedSetpoints
from dhc_daemon.documents.versions import UnreadableRecordError
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem

_MESSAGES, _SETPOINTS, _PLANT_FILES = table_of(MessageRow), table_of(SetpointsRow), table_of(PlantFileRow)
_IS_FORECAST, _IS_READING = _MESSAGES.c.topic == "forecast", _MESSAGES.c.topic.startswith("meter/")
_MESSAGE_KINDS = {"forecasts": _IS_FORECAST, "readings": _IS_READING, "requests": ~or_(_IS_FORECAST, _IS_READING)}


@dataclass(frozen=True)
class MessageLine:
    at: datetime
    source: str
    topic: str
    payload: Json
    reply: Json


@dataclass(frozen=True)
class SetpointsLine:
    at: datetime
    key: str
    plan_id: str
    plant_file: str
    """The key of the plant file as it was then."""
    record: PublishedSetpoints

    @cached_property
    def document(self) -> Json:
        return self.record.as_json()

    @property
    def units(self) -> dict[str, int]:
        return self.record.setpoints.units

    @property
    def machines_on(self) -> list[str]:
        return [machine for machine, on in self.record.setpoints.machines.items() if on]

    @property
    def valid_from(self) -> datetime:
        return self.record.setpoints.valid_from

    @property
    def valid_until(self) -> datetime:
        return self.record.setpoints.valid_until


Line = MessageLine | SetpointsLine
T = TypeVar("T")


@dataclass(frozen=True)
class Selection:
    start: datetime
    end: datetime
    kinds: Collection[str]
    """Of setpoints, requests, forecasts and readings."""


@contextmanager
def history_of(database: str, plant: str) -> Iterator["History"]:
    """Open the history as it is at this instant. Its iterators work only inside the block."""
    with read_only(database, plant) as connection, ExitStack() as cursors:
        yield History(connection, plant, cursors)


class History:
    """A row that cannot be read is left out of each result, and noted in `unreadable`. It stays in the database."""

    def __init__(self, connection: Connection, plant: str, cursors: ExitStack) -> None:
        self._connection, self._cursors = connection, cursors
        self._plant = plant
        self.unreadable: dict[tuple[str, str], str] = {}
        """The reason, by table and key."""

    def latest(self) -> datetime | None:
        """When the last line was written."""
        tables = (_MESSAGES, _SETPOINTS)
        times = [self._connection.scalar(select(func.max(t.c.at)).where(t.c.plant == self._plant)) for t in tables]
        return max(filter(None, times), default=None)

    def lines(self, selection: Selection) -> Iterator[Line]:
        """The selected lines in order of time. At one instant, messages come first."""
        start, end = selection.start, selection.end
        wanted = [condition for kind, condition in _MESSAGE_KINDS.items() if kind in selection.kinds]
        messages = self._between(_MESSAGES, _message_line, start, end, or_(*wanted)) if wanted else ()
        setpoints = self.setpoints(start, end) if "setpoints" in selection.kinds else ()
        return heapq.merge(messages, setpoints, key=lambda line: line.at)

    def unit_names(self, selection: Selection) -> list[str]:
        """Every unit type that the plant had in that time."""
        return list({name: None for line in self.setpoints(selection.start, selection.end) for name in line.units})

    def setpoints(self, start: datetime, end: datetime) -> Iterator[SetpointsLine]:
        return self._between(_SETPOINTS, _setpoints_line, start, end, true())

    def setpoints_of_hour(self, instant: datetime) -> list[SetpointsLine]:
        """All setpoints that were published for the step that holds the instant."""
        near = self.setpoints(instant - HOUR, instant + HOUR)
        return [line for line in near if line.valid_from <= instant < line.valid_until]

    def plan(self, plan_id: str) -> Json | None:
        return self._by_key(table_of(PlanRow), plan_id, lambda row: PLAN.read(_unzip(row.document)).as_json())

    def plant_file(self, key: str) -> Json | None:
        return self._by_key(_PLANT_FILES, key, lambda row: _json_object(row.document))

    def problem(self, line: SetpointsLine) -> Problem | None:
        """The open steps as the dispatcher saw them when it published the line."""
        if (plant := self._by_key(_PLANT_FILES, line.plant_file, _plant)) is None:
            return None
        return self._by_key(_SETPOINTS, line.key, lambda row: PROBLEM.read(_unzip(row.problem)).problem(plant))

    def _by_key(self, table: Table, key: str, parse: Callable[[Any], T]) -> T | None:
        row = self._connection.execute(select(table).where(table.c.plant == self._plant, table.c.key == key)).first()
        return None if row is None else self._parsed(table, row, parse)

    def _between(
        self, table: Table, parse: Callable[[Any], T], start: datetime, end: datetime, wanted: ColumnElement[Any]
    ) -> Iterator[T]:
        query = (
            select(*(column for column in table.columns if column.name != "problem"))
            .where(table.c.plant == self._plant, table.c.at >= start, table.c.at < end, wanted)
            .order_by(table.c.at, table.c.id)
        )
        rows = self._cursors.enter_context(self._connection.execute(query.execution_options(yield_per=BATCH_ROWS)))
        return (line for row in rows if (line := self._parsed(table, row, parse)) is not None)

    def _parsed(self, table: Table, row: Any, parse: Callable[[Any], T]) -> T | None:
        try:
            return parse(row)
        except (UnreadableRecordError, ValueError, TypeError, zlib.error) as error:
            self.unreadable[table.name, row.key] = " ".join(str(error).split())[:200]
            return None


def _message_line(row: Any) -> MessageLine:
    if "status" not in (reply := _json_object(row.reply)):
        raise ValueError("its reply has no status")
    return MessageLine(row.at, row.source, row.topic, _json_object(row.payload), reply)


def _setpoints_line(row: Any) -> SetpointsLine:
    return SetpointsLine(row.at, row.key, row.plan_id, row.plant_file, SETPOINTS.read(row.document))


def _plant(row: Any) -> Plant:
    return Plant.of(PlantFile.model_validate(json.loads(row.document)))


def _json_object(text: str) -> Json:
    if not isinstance(document := json.loads(text), dict):
        raise ValueError("it is not a JSON object")
    return document


def _unzip(data: bytes) -> str:
    return zlib.decompress(data).decode()
