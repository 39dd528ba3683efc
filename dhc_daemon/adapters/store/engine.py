"""Connections and transactions that behave alike on SQLite and PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, Dialect, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError, OperationalError
from sqlalchemy.pool import ConnectionPoolEntry

from dhc_daemon.adapters.store.address import Address

LOCK_WAIT_S = 30.0
"""How long a command waits for another writer."""

_POSTGRES_DEFAULTS = {
    "application_name": "dhc",
    "client_encoding": "utf8",
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "1",
    "tcp_user_timeout": "10000",
}
"""Connection options. Without them, a call to a server that has vanished blocks for a quarter of an hour."""

_CORRUPT = "it is corrupt; put a backup back with `dhc restore`"
_SQLITE_CAUSES = {
    sqlite3.SQLITE_BUSY: "another program holds it locked; close that program",
    sqlite3.SQLITE_FULL: "the disk is full; free some space",
    sqlite3.SQLITE_IOERR: "the disk failed to read or write; check that it has space and is sound",
    sqlite3.SQLITE_CORRUPT: _CORRUPT,
    sqlite3.SQLITE_NOTADB: _CORRUPT,
    sqlite3.SQLITE_CANTOPEN: "it cannot be opened; check that its folder exists and that this user may write there",
    sqlite3.SQLITE_READONLY: "it is read-only; let this user write to it and to its folder",
}


def make_engine(address: Address, *, primary: bool = False, **options: Any) -> Engine:
    """Create an engine. Of several hosts it takes the primary. A lone host may be a replica, unless `primary`."""
    if address.file is None:
        role = {"target_session_attrs": "read-write"} if primary or len(address.hosts) != 1 else {}
        url = address.url.set(query={**_POSTGRES_DEFAULTS, **role, **address.url.query})
        return create_engine(url, hide_parameters=True, pool_pre_ping=True, **options)
    engine = create_engine(address.url, hide_parameters=True, **options)
    event.listen(engine, "do_connect", _connect_to_sqlite)
    event.listen(engine, "connect", _set_up_sqlite)
    event.listen(engine, "checkin", _close_if_exclusive)
    return engine


def _connect_to_sqlite(_: Dialect, entry: ConnectionPoolEntry, arguments: Any, keys: Any) -> sqlite3.Connection:
    """Connect, in exclusive mode if the disk is too full for the index that SQLite's connections share."""
    connection: sqlite3.Connection = sqlite3.connect(*arguments, **keys)
    try:
        connection.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        connection.close()
        if error.sqlite_errorcode not in (sqlite3.SQLITE_IOERR_SHMOPEN, sqlite3.SQLITE_IOERR_SHMSIZE):
            raise
        connection = sqlite3.connect(*arguments, **keys)
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        entry.info["exclusive"] = True
    return connection


def _close_if_exclusive(_: object, entry: ConnectionPoolEntry) -> None:
    if entry.info.pop("exclusive", False):
        entry.close()


def _set_up_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # The driver's own BEGIN comes too late, and never before a change of schema.
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA journal_size_limit = 16777216")


def use_write_ahead_log(engine: Engine) -> None:
    """Put SQLite in WAL mode, in which readers do not hold up the daemon. The mode stays with the file."""
    if engine.name == "sqlite":
        with engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")


@contextmanager
def writing(engine: Engine, lock_wait_s: float = LOCK_WAIT_S) -> Iterator[Connection]:
    """Open a write transaction. On SQLite it takes the write lock at once, so that what it reads cannot go stale."""
    lock_wait_ms = round(lock_wait_s * 1000)
    with engine.begin() as connection:
        if engine.name == "sqlite":
            _set_busy_timeout(connection, lock_wait_ms)
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = {lock_wait_ms}")
            # A daemon that freezes in a transaction must not keep its rows locked against the standby.
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '15s'")
        yield connection


@contextmanager
def reading(engine: Engine, lock_wait_s: float = LOCK_WAIT_S) -> Iterator[Connection]:
    """Open a read transaction. It sees one instant, and holds up no writer."""
    lock_wait_ms = round(lock_wait_s * 1000)
    with engine.begin() as connection:
        if engine.name == "sqlite":
            _set_busy_timeout(connection, lock_wait_ms)
            connection.exec_driver_sql("BEGIN")
        else:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = {lock_wait_ms}")
        yield connection


def _set_busy_timeout(connection: Connection, milliseconds: int) -> None:
    if connection.info.get("busy_timeout") != milliseconds:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {milliseconds}")
        connection.info["busy_timeout"] = milliseconds


def _sqlite_code(error: DBAPIError) -> int:
    return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF


def is_corruption(error: DBAPIError) -> bool:
    return _sqlite_code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_unreachable(error: DBAPIError) -> bool:
    """Whether the connection to a server failed, as opposed to a statement."""
    state = getattr(error.orig, "sqlstate", "")
    return isinstance(error, OperationalError) and (state is None or state.startswith(("08", "57P")))


def cause_of(error: DBAPIError) -> str:
    """What went wrong, with the remedy where one is known. It holds no statement, value or password."""
    return _SQLITE_CAUSES.get(_sqlite_code(error)) or str(error.orig).strip().partition("\n")[0]
