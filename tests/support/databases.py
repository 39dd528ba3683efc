"""Both kinds of database, and small changes to write to them."""

import sqlite3
from contextlib import closing, contextmanager
from datetime import UTC, datetime

import psycopg
import pytest

from dhc_daemon.adapters.store.history import Selection, history_of
from dhc_daemon.adapters.store.sql_store import SqlStore
from dhc_daemon.dispatch.state.store import Received
from dhc_daemon.documents.messages import Reply

NOON = datetime(2026, 7, 26, 12, tzinfo=UTC)
EVERYTHING = Selection(
    NOON.replace(year=1970), NOON.replace(year=2200), ("setpoints", "requests", "forecasts", "readings")
)


@pytest.fixture(params=["sqlite", "postgres"])
def database(request, tmp_path, monkeypatch):
    """The URL of an empty database. Backups that dhc makes unasked land in tmp_path."""
    monkeypatch.chdir(tmp_path)
    return f"sqlite:///{tmp_path}/dhc.db" if request.param == "sqlite" else request.getfixturevalue("postgres_url")


@pytest.fixture
def open_store():
    stores = []

    def open_(url, plant="small", retention_days=None):
        stores.append(SqlStore.open(url, plant, retention_days))
        return stores[-1]

    yield open_
    for store in stores:
        store.close()


def received(at=NOON, topic="request/replan", **payload):
    return Received(at=at, source="mqtt", topic=topic, payload=payload, reply=Reply())


def history_lines(url, plant="small"):
    with history_of(url, plant) as history:
        return list(history.lines(EVERYTHING))


def connect(url):
    """As another program would."""
    if url.startswith("sqlite"):
        return closing(sqlite3.connect(url.removeprefix("sqlite:///"), isolation_level=None))
    return psycopg.connect(url.replace("+psycopg", ""), autocommit=True)


def execute(url, statement):
    with connect(url) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


@contextmanager
def locked(url):
    with connect(url) as connection:
        connection.execute("BEGIN IMMEDIATE" if url.startswith("sqlite") else "BEGIN; LOCK dhc_state IN SHARE MODE")
        yield
        connection.execute("ROLLBACK")
