"""Turns a `Change` into rows. Each write replaces the row of its key, so a change may be committed twice."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

from sqlalchemy import Connection, Insert, bindparam, delete, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlmodel import SQLModel, col, select

from dhc_daemon.adapters.store.tables import (
    Json,
    MessageRow,
    PlanRow,
    PlantFileRow,
    PlantRow,
    SetpointsRow,
    StateRow,
    table_of,
)
from dhc_daemon.dispatch.state.store import Change, Entry, Planned, Published, Received
from dhc_daemon.documents.problem import StoredLoad, StoredProblem
from dhc_daemon.model.parts.time_grid import wall_time

_INSERTS: Mapping[str, Any] = {"sqlite": sqlite.insert, "postgresql": postgresql.insert}


@cache
def _upsert(dialect: str, row: type[SQLModel], replace: bool) -> Insert:
    insert = _INSERTS[dialect](table_of(row))
    values = {column.name: column for column in insert.excluded if column.name not in ("id", "plant", "key")}
    statement: Insert = insert.on_conflict_do_nothing()
    if replace:
        statement = insert.on_conflict_do_update(index_elements=["plant", "key"], set_=values)
    return statement


def put(connection: Connection, row: type[SQLModel], rows: Sequence[Json], *, replace: bool = True) -> None:
    if rows:
        connection.execute(_upsert(connection.dialect.name, row, replace), rows)


def lock_plant(connection: Connection, plant: str) -> int:
    """Holds off the plant's other writers until the transaction ends, and gives its epoch. A new plant is entered."""
    query = select(PlantRow.epoch).where(PlantRow.plant == plant).with_for_update()
    if (epoch := connection.scalar(query)) is None:
        put(connection, PlantRow, [{"plant": plant}], replace=False)
        epoch = connection.execute(query).scalar_one()
    return int(epoch)


def update_plant(connection: Connection, plant: str, **values: float | None) -> None:
    connection.execute(update(PlantRow).where(col(PlantRow.plant) == plant).values(values))


def write_change(connection: Connection, plant: str, change: Change) -> None:
    """Call `lock_plant` first."""
    rows: dict[type[SQLModel], dict[str, Json]] = defaultdict(dict)
    rows[StateRow] = {key: {"document": document} for key, document in change.state.items() if document is not None}
    for entry in change.history:
        for row, key, values in _rows_of(entry):
            rows[row][key] = values
    for row, by_key in rows.items():
        keyed = [{"plant": plant, "key": key, **values} for key, values in by_key.items()]
        put(connection, row, keyed, replace=row is not PlantFileRow)
    if gone := [{"gone": key} for key, document in change.state.items() if document is None]:
        state = table_of(StateRow)
        connection.execute(delete(state).where(state.c.plant == plant, state.c.key == bindparam("gone")), gone)
    if change.levels:
        update_plant(connection, plant, cost_level=change.levels[0], energy_level=change.levels[1])


def _rows_of(entry: Entry) -> list[tuple[type[SQLModel], str, Json]]:
    match entry:
        case Received(source=source, topic=topic, payload=payload, reply=reply):
            values = {"source": source, "topic": topic, "payload": dict(payload), "reply": reply.as_json()}
            return [(MessageRow, entry.key, {"at": entry.at, **values})]
        case Planned(plan=plan, cause=cause):
            return [(PlanRow, entry.key, {"at": entry.at, "cause": cause, "document": plan.as_json()})]
        case Published(plant=plant, setpoints=setpoints):
            digest, plant_file = _plant_file(plant.source.model_dump_json(exclude_none=True))
            problem = StoredProblem.of(entry.problem).model_dump(mode="json", exclude_defaults=True)
            values = {
                "plan_id": setpoints.plan_id,
                "plant_file": digest,
                "problem": problem,
                "document": _grounds(entry),
            }
            return [(PlantFileRow, digest, plant_file), (SetpointsRow, entry.key, {"at": entry.at, **values})]
    raise TypeError(f"no table holds a {type(entry).__name__}")


@lru_cache(maxsize=4)
def _plant_file(document: str) -> tuple[str, Json]:
    return hashlib.sha256(document.encode()).hexdigest()[:12], {"document": json.loads(document)}


def _grounds(entry: Published) -> Json:
    issued_at = entry.issued_at and wall_time(entry.issued_at, entry.plant.zone).isoformat()
    return {
        "setpoints": entry.setpoints.as_json(),
        "cause": entry.cause,
        "forecast": {**StoredLoad.of(entry.load).as_json(), "issued_at": issued_at, "fallback": entry.fallback},
        "gas": entry.gas.as_json(),
        "reference": entry.reference,
        "out": dict(entry.out),
        "must_run": dict(entry.must_run),
    }
