"""The tables. A change here needs a new revision in migrations/versions.

What is searched by has a column. The rest of a row is JSON text, in the formats of `documents`. Backups and restores
copy that text without reading it, so they also keep a line that cannot be read.
"""

from datetime import datetime

from sqlalchemy import BigInteger, Dialect, Index, Integer, LargeBinary, Table, Text, TypeDecorator
from sqlmodel import Field, SQLModel


class AnyText(TypeDecorator[str]):
    """Text from outside. A NUL or half a surrogate pair is escaped, as it would fail the commit and every retry."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", r"\x00").encode(errors="backslashreplace").decode()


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
    """One version of the plant file. Its key is a hash of its document."""

    __tablename__ = "dhc_plant_files"

    document: str = Field(sa_type=Text)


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
    payload: str = Field(sa_type=Text)
    reply: str = Field(sa_type=Text)


class PlanRow(HistoryRow, table=True):
    __tablename__ = "dhc_plans"
    __table_args__ = _history_indexes(__tablename__)

    cause: str = Field(sa_type=AnyText)
    document: bytes = Field(sa_type=LargeBinary)
    """Compressed with zlib, to about a seventh."""


class SetpointsRow(HistoryRow, table=True):
    __tablename__ = "dhc_setpoints"
    __table_args__ = _history_indexes(__tablename__)

    plan_id: str = Field(sa_type=Text)
    plant_file: str = Field(sa_type=Text)
    problem: bytes = Field(sa_type=LargeBinary)
    """Compressed with zlib, to about a seventh."""
    document: str = Field(sa_type=Text)


HISTORY: tuple[type[HistoryRow], ...] = (MessageRow, PlanRow, SetpointsRow)


def table_of(row: type[SQLModel]) -> Table:
    return SQLModel.metadata.tables[str(row.__tablename__)]
