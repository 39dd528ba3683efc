"""Reads a plant's state, writes its changes, and drops its old history. The caller opens the transaction."""

import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import Connection, Insert, bindparam, delete, exists, func, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlmodel import SQLModel, col, select

from dhc_daemon.adapters.store.tables import (
    HistoryRow,
    MessageRow,
    PlanRow,
    PlantFileRow,
    PlantRow,
    SetpointsRow,
    StateRow,
    table_of,
)
from dhc_daemon.dispatch.state.store import Change, Entry, Planned, Published, Received
from dhc_daemon.documents.base import Json
from dhc_daemon.documents.history import PLAN, PROBLEM, SETPOINTS, PublishedSetpoints, StepForecast
from dhc_daemon.documents.problem import StoredLoad, StoredProblem
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.parts.time_grid import DAY, wall_time

PLAN_LEAD = 15 * DAY
"""Plans are kept this much longer than setpoints, since a plan is made before the setpoints that come from it."""
_INSERTS: Mapping[str, Any] = {"sqlite": sqlite.insert, "postgresql": postgresql.insert}
_PLANTS, _STATE = table_of(PlantRow), table_of(StateRow)
# These run with every reading, and building a statement takes longer than running it.
_PLANT = _PLANTS.select().where(_PLANTS.c.plant == bindparam("name"))
_LOCKED_PLANT = _PLANT.with_for_update()
_DELETE_STATE = delete(_STATE).where(_STATE.c.plant == bindparam("name"), _STATE.c.key == bindparam("gone"))


def plants_in(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(PlantRow.plant)))


def epoch_of(connection: Connection, plant: str) -> int:
    row = connection.execute(_PLANT, {"name": plant}).first()
    return int(row.epoch) if row else 0


def state_of(connection: Connection, plant: str) -> dict[str, str]:
    rows = connection.execute(select(StateRow.key, StateRow.document).where(StateRow.plant == plant))
    return {row.key: row.document for row in rows}


def reference_of(connection: Connection, plant: str) -> Reference | None:
    row = connection.execute(_PLANT, {"name": plant}).first()
    return None if row is None or row.cost_level is None else (row.cost_level, row.energy_level)


@cache
def _insert_statement(dialect: str, row: type[SQLModel], replace: bool) -> Insert:
    insert = _INSERTS[dialect](table_of(row))
    values = {column.name: column for column in insert.excluded if column.name not in ("id", "plant", "key")}
    statement: Insert = insert.on_conflict_do_nothing()
    if replace:
        statement = insert.on_conflict_do_update(index_elements=["plant", "key"], set_=values)
    return statement


def upsert(connection: Connection, row: type[SQLModel], rows: Sequence[Json], *, replace: bool = True) -> None:
    if rows:
        connection.execute(_insert_statement(connection.dialect.name, row, replace), rows)


def lock_plant(connection: Connection, plant: str) -> int:
    """Lock the plant's row until the transaction ends, and return its epoch. A new plant gets a row."""
    if (row := connection.execute(_LOCKED_PLANT, {"name": plant}).first()) is None:
        upsert(connection, PlantRow, [{"plant": plant}], replace=False)
        row = connection.execute(_LOCKED_PLANT, {"name": plant}).one()
    return int(row.epoch)


def update_plant(connection: Connection, plant: str, **values: float | None) -> None:
    connection.execute(update(PlantRow).where(col(PlantRow.plant) == plant).values(values))


def write_change(connection: Connection, plant: str, change: Change) -> None:
    """Write a change. Call `lock_plant` first. Each row replaces that of its key, so writing twice does no harm."""
    rows: dict[type[SQLModel], dict[str, Json]] = defaultdict(dict)
    rows[StateRow] = {key: {"document": document} for key, document in change.state.items() if document is not None}
    for entry in change.history:
        for row, key, values in _rows_of(entry):
            rows[row][key] = values
    for row, by_key in rows.items():
        keyed = [{"plant": plant, "key": key, **values} for key, values in by_key.items()]
        upsert(connection, row, keyed, replace=row is not PlantFileRow)
    if gone := [{"name": plant, "gone": key} for key, document in change.state.items() if document is None]:
        connection.execute(_DELETE_STATE, gone)
    if change.reference:
        update_plant(connection, plant, cost_level=change.reference[0], energy_level=change.reference[1])


def _rows_of(entry: Entry) -> list[tuple[type[SQLModel], str, Json]]:
    """The table, key and values of each row that stores a line of the history."""
    match entry:
        case Received():
            payload, reply = _compact_json(dict(entry.payload)), _compact_json(entry.reply.as_json())
            values: Json = {"source": entry.source, "topic": entry.topic, "payload": payload, "reply": reply}
            return [(MessageRow, entry.key, {"at": entry.at, **values})]
        case Planned():
            values = {"cause": entry.cause, "document": zlib.compress(PLAN.write(entry.plan).encode())}
            return [(PlanRow, entry.key, {"at": entry.at, **values})]
        case Published():
            plant_file = entry.plant.source.model_dump_json(exclude_none=True)
            digest = hashlib.sha256(plant_file.encode()).hexdigest()[:12]
            values = {
                "at": entry.at,
                "plan_id": entry.setpoints.plan_id,
                "plant_file": digest,
                "problem": zlib.compress(PROBLEM.write(StoredProblem.of(entry.problem)).encode()),
                "document": SETPOINTS.write(_stored_setpoints(entry)),
            }
            return [(PlantFileRow, digest, {"document": plant_file}), (SetpointsRow, entry.key, values)]
    raise TypeError(f"no table holds a {type(entry).__name__}")


def _compact_json(document: Json) -> str:
    return json.dumps(document, separators=(",", ":"))


def _stored_setpoints(entry: Published) -> PublishedSetpoints:
    issued_at = entry.issued_at and wall_time(entry.issued_at, entry.plant.zone)
    return PublishedSetpoints(
        setpoints=entry.setpoints,
        cause=entry.cause,
        forecast=StepForecast(**dict(StoredLoad.of(entry.load)), issued_at=issued_at, fallback=entry.fallback),
        gas=entry.gas,
        reference=entry.reference,
        out=dict(entry.out),
        must_run=dict(entry.must_run),
    )


def prune(connection: Connection, plant: str, before: datetime) -> None:
    """Drop history from before a time, but at most a day of it, so that a clock that leaps ahead cannot wipe it."""
    _drop_oldest(connection, MessageRow, plant, before)
    _drop_oldest(connection, PlanRow, plant, before - PLAN_LEAD)
    if _drop_oldest(connection, SetpointsRow, plant, before):
        in_use = exists().where(col(SetpointsRow.plant) == plant, col(SetpointsRow.plant_file) == PlantFileRow.key)
        connection.execute(delete(PlantFileRow).where(col(PlantFileRow.plant) == plant, ~in_use))


def _drop_oldest(connection: Connection, row: type[HistoryRow], plant: str, before: datetime) -> bool:
    oldest = connection.scalar(select(func.min(row.at)).where(row.plant == plant))
    if oldest is None or oldest >= before:
        return False
    connection.execute(delete(row).where(col(row.plant) == plant, col(row.at) < min(oldest + DAY, before)))
    return True
