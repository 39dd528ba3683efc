"""The plant's lock, which lets one daemon at a time run a plant."""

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
from dhc_daemon.model.base.errors import InputError

PING_S = 1.0
LEASE_S = 10.0
"""A holder that has not heard from the server for this long takes the lock as lost."""
SERVER_TIMEOUT_S = 15.0
"""The server frees the lock of a holder that has been silent for this long, which is after its lease has run out."""
HANDOVER_S = 2 * PING_S
"""A standby that gets the lock waits this long, so that a holder whose connection was cut has time to notice."""

_HOLDER = text(
    "SELECT pid FROM pg_locks JOIN pg_database ON pg_database.oid = database "
    "WHERE datname = current_database() AND locktype = 'advisory' AND (classid::bigint << 32 | objid::bigint) = :key"
)


class PlantLock(Protocol):
    why_not: str
    """Why the last attempt did not get the lock."""

    def acquire(self) -> bool:
        """Try once. False means: stand by, and try again."""

    @property
    def held(self) -> bool:
        """Whether this daemon may command the plant. It does no I/O, and stays false until the next `acquire`."""

    def release(self) -> None: ...


def plant_lock(database: str, plant: str, *, single_daemon: bool = False) -> PlantLock:
    address = Address.parse(database)
    if address.file:
        return SqliteLock(address.file)
    return SingleDaemonLock(AdvisoryLock(address, plant)) if single_daemon else AdvisoryLock(address, plant)


def advisory_key(name: str) -> int:
    """The number of a PostgreSQL lock. Never change it: daemons of different versions must exclude each other."""
    return int.from_bytes(hashlib.sha256(f"dhc/{name}".encode()).digest()[:8], signed=True)


def _file_lock(database: Path, timeout_s: float) -> BaseFileLock:
    return FileLock(f"{database}.lock", timeout=timeout_s, thread_local=False)


def is_locked(database: str, plant: str, connection: Connection) -> bool | None:
    """Whether a daemon runs the plant. None if this user may not find out."""
    if (file := Address.parse(database).file) is None:
        return bool(connection.scalar(_HOLDER, {"key": advisory_key(f"plant/{plant}")}))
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
    """A lock on a file beside the database. The system frees it however the daemon ends."""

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
        self._engine = make_engine(address, primary=True, poolclass=NullPool, isolation_level="AUTOCOMMIT")
        self._lease: _Lease | None = None
        self._own_pid: int | None = None
        self.held_by_another = False
        """As of the last answer from the server. This daemon's own broken connection does not count."""
        self.why_not = ""

    def acquire(self) -> bool:
        if self.held:
            return True
        self.release()
        was_held_by_another = self.held_by_another
        try:
            self._lease = self._try_to_lock()
        except DBAPIError as error:
            self.why_not = f"the database {self._address} cannot be reached: {cause_of(error)}"
            return False
        if self._lease is None:
            holder = "another daemon" if self.held_by_another else "an earlier connection"
            self.why_not = f"{holder} holds this plant's lock in {self._address}"
        elif was_held_by_another:
            time.sleep(HANDOVER_S)
        return self.held

    def _try_to_lock(self) -> "_Lease | None":
        connection = self._engine.connect()
        lease = None
        try:
            connection.exec_driver_sql(f"SET idle_session_timeout = {round(SERVER_TIMEOUT_S * 1000)}")
            asked_at = time.monotonic()
            locked, pid = connection.execute(select(func.pg_try_advisory_lock(self._key), func.pg_backend_pid())).one()
            if locked:
                lease, self._own_pid, self.held_by_another = _Lease(connection, asked_at), pid, False
            elif holder := connection.scalar(_HOLDER, {"key": self._key}):
                self.held_by_another = holder != self._own_pid
            return lease
        finally:
            if lease is None:
                connection.close()

    @property
    def held(self) -> bool:
        lease = self._lease
        return lease is not None and lease.is_valid()

    def release(self) -> None:
        lease, self._lease = self._lease, None
        if lease:
            lease.end()


class SingleDaemonLock:
    """For a plant with no standby: once taken, the lock counts as held while the server is away.

    A thread takes it again when the server is back. It is lost only if another daemon turns out to hold it.
    """

    def __init__(self, lock: AdvisoryLock) -> None:
        self._lock = lock
        self._lost = threading.Event()
        self._lost.set()
        self._keeper: threading.Thread | None = None
        self.why_not = ""

    def acquire(self) -> bool:
        if not self.held and self._lock.acquire():
            self._lost = threading.Event()
            self._keeper = threading.Thread(target=self._keep, args=(self._lost,), name="lock keeper", daemon=True)
            self._keeper.start()
        self.why_not = self._lock.why_not
        return self.held

    @property
    def held(self) -> bool:
        return not self._lost.is_set()

    def release(self) -> None:
        self._lost.set()
        if self._keeper:
            self._keeper.join(HANDOVER_S)
        self._lock.release()

    def _keep(self, lost: threading.Event) -> None:
        while not lost.wait(PING_S):
            if not self._lock.acquire() and self._lock.held_by_another:
                lost.set()


class _Lease:
    """Confirms the lock by pinging its connection from a thread, so that a server that hangs stalls nothing else."""

    def __init__(self, connection: Connection, confirmed_at: float) -> None:
        self._connection = connection
        self._confirmed_at = confirmed_at
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._renew, name="database lock", daemon=True)
        self._thread.start()

    def is_valid(self) -> bool:
        if time.monotonic() - self._confirmed_at > LEASE_S:
            self._ended.set()
        return not self._ended.is_set()

    def end(self) -> None:
        self._ended.set()
        self._thread.join(timeout=HANDOVER_S)

    def _renew(self) -> None:
        with suppress(DBAPIError), self._connection:
            try:
                while not self._ended.wait(PING_S) and self.is_valid():
                    asked_at = time.monotonic()
                    self._connection.scalar(select(1))
                    self._confirmed_at = asked_at
                self._connection.execute(select(func.pg_advisory_unlock_all()))
            finally:
                self._ended.set()
