"""Reads a plant's history. Documents come back as plain JSON, as they were written."""

import heapq
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, TypeVar

from pydantic import ValidationError
from sqlalchemy import ColumnElement, Connection, Table, func, or_, select, true

from dhc_daemon.adapters.store.outside import looking_at
from dhc_daemon.adapters.store.snapshot import BATCH_ROWS
from dhc_daemon.adapters.store.tables import (
    Json,
    MessageRow,
    PlanRow,
    PlantFileRow,
    SetpointsRow,
    table_of,
)
from dhc_daemon.documents.problem import StoredProblem
from dhc_daemon.model.config.plant_file import PlantFile
from dhc_daemon.model.parts.time_grid import HOUR
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem

_MESSAGES, _SETPOINTS = table_of(MessageRow), table_of(SetpointsRow)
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
    """The key of the plant as it was then."""
    document: Json
    """The setpoints with their cause, forecast, gas, reference, out and must_run."""

    @property
    def units(self) -> dict[str, int]:
        return dict(self.document["setpoints"]["units"])

    @property
    def machines_on(self) -> list[str]:
        return [machine for machine, on in self.document["setpoints"]["machines"].items() if on]

    @property
    def valid_from(self) -> datetime:
        return datetime.fromisoformat(self.document["setpoints"]["valid_from"])

    @property
    def valid_until(self) -> datetime:
        return datetime.fromisoformat(self.document["setpoints"]["valid_until"])


Line = MessageLine | SetpointsLine
L = TypeVar("L", MessageLine, SetpointsLine)


@dataclass(frozen=True)
class Selection:
    start: datetime
    end: datetime
    kinds: Collection[str]
    """Of setpoints, requests, forecasts and readings."""


@contextmanager
def history_of(database: str, plant: str) -> Iterator["History"]:
    """As it is at this instant. Lines that are not read to their end are dropped with the block."""
    with looking_at(database, plant) as connection, ExitStack() as cursors:
        yield History(connection, plant, cursors)


class History:
    def __init__(self, connection: Connection, plant: str, cursors: ExitStack) -> None:
        self._connection, self._cursors = connection, cursors
        self._plant = plant

    def latest(self) -> datetime | None:
        """When the last line was written."""
        tables = (_MESSAGES, _SETPOINTS)
        times = [self._connection.scalar(select(func.max(t.c.at)).where(t.c.plant == self._plant)) for t in tables]
        return max(filter(None, times), default=None)

    def lines(self, selection: Selection) -> Iterator[Line]:
        """In order of time. At one instant, messages come first."""
        start, end = selection.start, selection.end
        wanted = [condition for kind, condition in _MESSAGE_KINDS.items() if kind in selection.kinds]
        messages = self._between(_MESSAGES, MessageLine, start, end, or_(*wanted)) if wanted else ()
        setpoints = self.setpoints(start, end) if "setpoints" in selection.kinds else ()
        return heapq.merge(messages, setpoints, key=lambda line: line.at)

    def unit_names(self, selection: Selection) -> list[str]:
        """Every unit type that the plant had in that time."""
        return list({name: None for line in self.setpoints(selection.start, selection.end) for name in line.units})

    def setpoints(self, start: datetime, end: datetime) -> Iterator[SetpointsLine]:
        return self._between(_SETPOINTS, SetpointsLine, start, end, true())

    def setpoints_of_hour(self, instant: datetime) -> list[SetpointsLine]:
        """All that were published for the hour that holds the instant."""
        near = self.setpoints(instant - HOUR, instant + HOUR)
        return [line for line in near if line.valid_from <= instant < line.valid_until]

    def plan(self, plan_id: str) -> Json | None:
        return self._value(table_of(PlanRow), "document", plan_id)

    def plant_file(self, key: str) -> Json | None:
        return self._value(table_of(PlantFileRow), "document", key)

    def problem(self, line: SetpointsLine) -> Problem | None:
        """The open hours as the dispatcher saw them then. None if today's models cannot read them."""
        hours = self._value(_SETPOINTS, "problem", line.key) or {}
        try:
            plant = Plant.of(PlantFile.model_validate(self.plant_file(line.plant_file)))
            return StoredProblem.model_validate(hours).problem(plant)
        except ValidationError:
            return None

    def _value(self, table: Table, column: str, key: str) -> Json | None:
        query = select(table.c[column]).where(table.c.plant == self._plant, table.c.key == key)
        document: Json | None = self._connection.scalar(query)
        return document

    def _between(
        self, table: Table, line: type[L], start: datetime, end: datetime, wanted: ColumnElement[Any]
    ) -> Iterator[L]:
        query = (
            select(*(table.c[field.name] for field in fields(line)))
            .where(table.c.plant == self._plant, table.c.at >= start, table.c.at < end, wanted)
            .order_by(table.c.at, table.c.id)
        )
        rows = self._cursors.enter_context(self._connection.execute(query.execution_options(yield_per=BATCH_ROWS)))
        return (line(*row) for row in rows)
