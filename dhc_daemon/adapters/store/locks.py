"""One daemon at a time for each plant."""

import hashlib
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from filelock import BaseFileLock, FileLock, Timeout
from sqlalchemy import Connection, NullPool, func, select, text
from sqlalchemy.exc import DBAPIError

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.engine import cause_of, make_engine
from dhc_daemon.model.errors import InputError

PING_S = 1.0
LEASE_S = 10.0
"""A holder that has not heard from the server for this long takes the lock as lost."""
SERVER_TIMEOUT_S = 15.0
"""The server frees the lock of a holder that has been silent for this long, which is after its lease has run out."""
HANDOVER_S = 2 * PING_S
"""A standby that gets the lock waits this long, in which a holder whose connection was cut notices."""

_HOLDERS = text(
    "SELECT count(*) FROM pg_locks JOIN pg_database ON pg_database.oid = database "
    "WHERE datname = current_database() AND locktype = 'advisory' AND (classid::bigint << 32 | objid::bigint) = :key"
)


class PlantLock(Protocol):
    why_not: str
    """Why the last attempt did not get the lock."""

    def acquire(self) -> bool:
        """One attempt. False means: stand by, and try again."""

    @property
    def held(self) -> bool:
        """Does no I/O. Once false, it stays so until the next `acquire`."""

    def release(self) -> None: ...


def plant_lock(database: str, plant: str) -> PlantLock:
    address = Address.parse(database)
    return SqliteLock(address.file) if address.file else AdvisoryLock(address, plant)


def advisory_key(name: str) -> int:
    """Daemons of different versions exclude each other only while this stays as it is."""
    return int.from_bytes(hashlib.sha256(f"dhc/{name}".encode()).digest()[:8], signed=True)


def _file_lock(database: Path, timeout_s: float) -> BaseFileLock:
    return FileLock(f"{database}.lock", timeout=timeout_s, thread_local=False)


def is_locked(database: str, plant: str, connection: Connection) -> bool | None:
    """Whether a daemon runs the plant. None if this user may not find out."""
    if (file := Address.parse(database).file) is None:
        return bool(connection.scalar(_HOLDERS, {"key": advisory_key(f"plant/{plant}")}))
    lock = _file_lock(file, timeout_s=0)
    if not Path(lock.lock_file).exists():
        return False
    try:
        with lock:
            return False
    except Timeout:
        return True
    except OSError:
        return None


class SqliteLock:
    """A lock on a file beside the database, which the system frees however the daemon ends."""

    why_not = ""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._lock = _file_lock(database, timeout_s=0.5)  # `dhc status` holds it for an instant.

    def acquire(self) -> bool:
        try:
            if not Path(self._lock.lock_file).exists():  # A lock on a file that was deleted keeps nobody out.
                self._lock.release()
            if not self.held:
                self._lock.acquire()
        except Timeout:
            raise InputError(
                f"another dhc is already running on {self._database}; stop it, or give this one its own database"
            ) from None
        except OSError as error:
            raise InputError(
                f"cannot write in {self._database.parent}: {error.strerror}; "
                "set database to a file in a folder that this user may write to"
            ) from None
        return True

    @property
    def held(self) -> bool:
        return self._lock.is_locked

    def release(self) -> None:
        self._lock.release()


class AdvisoryLock:
    """PostgreSQL's advisory lock on the plant's name, held by a connection of its own."""

    def __init__(self, address: Address, plant: str) -> None:
        self._address = address
        self._key = advisory_key(f"plant/{plant}")
        self._engine = make_engine(address, poolclass=NullPool, isolation_level="AUTOCOMMIT")
        self._lease: _Lease | None = None
        self._seen_taken = False
        self.why_not = ""

    def acquire(self) -> bool:
        if self.held:
            return True
        self.release()
        try:
            self._lease = self._try_to_lock()
        except DBAPIError as error:
            self.why_not = f"the database {self._address} cannot be reached: {cause_of(error)}"
            return False
        if self._lease is None:
            self.why_not = f"another daemon holds this plant's lock in {self._address}"
        elif self._seen_taken:
            time.sleep(HANDOVER_S)
        self._seen_taken = self._lease is None
        return self.held

    def _try_to_lock(self) -> "_Lease | None":
        connection = self._engine.connect()
        lease = None
        try:
            connection.exec_driver_sql(f"SET idle_session_timeout = {round(SERVER_TIMEOUT_S * 1000)}")
            asked_at = time.monotonic()
            if connection.scalar(select(func.pg_try_advisory_lock(self._key))):
                lease = _Lease(connection, asked_at)
            return lease
        finally:
            if lease is None:
                connection.close()

    @property
    def held(self) -> bool:
        lease = self._lease
        return lease is not None and lease.runs()

    def release(self) -> None:
        if self._lease:
            self._lease.end()
            self._lease = None


class _Lease:
    """Keeps the lock's connection alive from a thread, so that a server that hangs stalls nothing else."""

    def __init__(self, connection: Connection, confirmed_at: float) -> None:
        self._connection = connection
        self._confirmed_at = confirmed_at
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._renew, name="database lock", daemon=True)
        self._thread.start()

    def runs(self) -> bool:
        if time.monotonic() - self._confirmed_at > LEASE_S:
            self._ended.set()
        return not self._ended.is_set()

    def end(self) -> None:
        self._ended.set()
        self._thread.join(timeout=HANDOVER_S)

    def _renew(self) -> None:
        with suppress(DBAPIError), self._connection:
            try:
                while not self._ended.wait(PING_S) and self.runs():
                    asked_at = time.monotonic()
                    self._connection.scalar(select(1))
                    self._confirmed_at = asked_at
                self._connection.execute(select(func.pg_advisory_unlock_all()))
            finally:
                self._ended.set()
