"""The tables. A change here needs a new revision in migrations/versions.

What is searched by has a column. The rest of a row is a JSON document, which the history reads without the models,
so that it opens whatever becomes of them or of the plant file.
"""

import json
import zlib
from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, Dialect, Index, Integer, LargeBinary, Table, Text, TypeDecorator
from sqlmodel import Field, SQLModel

Json = dict[str, Any]


class AnyText(TypeDecorator[str]):
    """Text from outside. A NUL or half a surrogate pair would fail its commit, and every retry of it, so is escaped."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", r"\x00").encode(errors="backslashreplace").decode()


class JsonText(TypeDecorator[Json]):
    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Json | None, dialect: Dialect) -> str:
        return json.dumps(value, separators=(",", ":"))

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return None if value is None else json.loads(value)


class PackedJson(TypeDecorator[Json]):
    """JSON through zlib. Plans are most of the database, and shrink to about a seventh."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Json | None, dialect: Dialect) -> bytes:
        return zlib.compress(json.dumps(value, separators=(",", ":")).encode())

    def process_result_value(self, value: Any, dialect: Dialect) -> Any:
        return None if value is None else json.loads(zlib.decompress(value))


class PlantRow(SQLModel, table=True):
    __tablename__ = "dhc_plants"

    plant: str = Field(primary_key=True, sa_type=Text)
    epoch: int = 0
    """Changes with each restore and takeover, so that a daemon with an outdated state cannot write."""
    cost_level: float | None = None
    energy_level: float | None = None


class _OfPlant(SQLModel):
    plant: str = Field(primary_key=True, foreign_key="dhc_plants.plant", sa_type=Text)
    key: str = Field(primary_key=True, sa_type=Text)


class StateRow(_OfPlant, table=True):
    __tablename__ = "dhc_state"

    document: str = Field(sa_type=Text)


class PlantFileRow(_OfPlant, table=True):
    """A version of the plant, under the digest of its document."""

    __tablename__ = "dhc_plant_files"

    document: Json = Field(sa_type=JsonText)


class HistoryRow(SQLModel):
    id: int | None = Field(default=None, primary_key=True, sa_type=BigInteger().with_variant(Integer(), "sqlite"))
    """The order of writing, which `at` does not give if the clock steps back."""
    plant: str = Field(foreign_key="dhc_plants.plant", sa_type=Text)
    key: str = Field(sa_type=Text)
    at: datetime


def _history_indexes(table: str) -> tuple[Index, ...]:
    return Index(f"{table}_by_key", "plant", "key", unique=True), Index(f"{table}_by_time", "plant", "at")


class MessageRow(HistoryRow, table=True):
    __tablename__ = "dhc_messages"
    __table_args__ = _history_indexes(__tablename__)

    source: str = Field(sa_type=AnyText)
    topic: str = Field(sa_type=AnyText)
    payload: Json = Field(sa_type=JsonText)
    reply: Json = Field(sa_type=JsonText)


class PlanRow(HistoryRow, table=True):
    __tablename__ = "dhc_plans"
    __table_args__ = _history_indexes(__tablename__)

    cause: str = Field(sa_type=AnyText)
    document: Json = Field(sa_type=PackedJson)


class SetpointsRow(HistoryRow, table=True):
    __tablename__ = "dhc_setpoints"
    __table_args__ = _history_indexes(__tablename__)

    plan_id: str = Field(sa_type=Text)
    plant_file: str = Field(sa_type=Text)
    problem: Json = Field(sa_type=PackedJson)
    document: Json = Field(sa_type=JsonText)


HISTORY: tuple[type[HistoryRow], ...] = (MessageRow, PlanRow, SetpointsRow)


def table_of(row: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(row.__tablename__)]
