"""The daemon's `Store`, on SQLite or PostgreSQL."""

import logging
import secrets
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.database import bring_up_to_date, connected
from dhc_daemon.adapters.store.deadline import Deadline
from dhc_daemon.adapters.store.engine import cause_of, make_engine, reading, writing
from dhc_daemon.adapters.store.queries import (
    epoch_of,
    lock_plant,
    plants_in,
    prune,
    reference_of,
    state_of,
    update_plant,
    write_change,
)
from dhc_daemon.dispatch.state.restore import restored_state
from dhc_daemon.dispatch.state.store import Change, StoreError
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.parts.time_grid import DAY, HOUR

log = logging.getLogger(__name__)
T = TypeVar("T")

LOCK_WAIT_S = 0.5
"""The longest that dispatch waits for another writer."""
RETRY_LOCK_WAIT_S = 0.02
"""The same after a failure, so that a lock that lasts does not slow every message."""


class SqlStore:
    """Every call has a deadline, and raises only `StoreError`.

    Each commit marks the plant with this store's own epoch. A restore, or another daemon's commit, changes the epoch,
    and this store then refuses to write.
    """

    def __init__(self, address: Address, plant: str, epoch: int, retention_days: float | None) -> None:
        self.retention_days = retention_days
        """None or 0 keeps the history for ever."""
        self._address, self._plant = address, plant
        self._epoch_at_opening, self._epoch = epoch, secrets.randbits(30)
        self._engine, self._deadline = make_engine(address), Deadline()
        self._file_id = _file_id(address.file)
        self._lock_wait_s = LOCK_WAIT_S
        self._pruned_at: datetime | None = None
        self._state: dict[str, str] = {}
        """A copy of the stored state, which outlives a database that is replaced."""
        self.was_restored()  # Connects, and so keeps the file's id from passing to a file that replaces it.

    @classmethod
    def open(cls, database: str, plant: str, retention_days: float | None = None) -> "SqlStore":
        """Open the plant's store, creating or upgrading the database. Hold the plant's lock first. Raises `InputError`.

        A database that is up to date is only read, so the daemon starts also while it takes no writes.
        """
        address = Address.parse(database)
        with connected(address) as engine:
            bring_up_to_date(address, engine)
            with reading(engine) as connection:
                epoch = epoch_of(connection, plant)
                if address.file:
                    _warn_if_renamed(plant, plants_in(connection))
        return cls(address, plant, epoch, retention_days)

    def close(self) -> None:
        self._engine.dispose()

    def state(self) -> Mapping[str, str]:
        self._state = self._read(state_of)
        return dict(self._state)

    def reference(self) -> Reference | None:
        return self._read(reference_of)

    def commit(self, change: Change) -> None:
        change = replace(change, state=dict(change.state))  # A late commit reads it after this call has ended.
        self._write(lambda connection: write_change(connection, self._plant, change))
        _apply(change, self._state)
        if change.history:
            self._prune_hourly(change.history[-1].at)

    def was_restored(self) -> bool:
        """Whether a restore or another daemon has replaced the state. Go on with `after_restore`."""
        if _file_id(self._address.file) not in (self._file_id, None):
            return True
        with suppress(StoreError):
            return self._read(epoch_of) not in (self._epoch, self._epoch_at_opening)
        return False

    def after_restore(self, unsaved: Change) -> "SqlStore":
        """Return a new store on the restored database, after writing into it how the plant stands now.

        The daemon knows that better than the database does, which may have been failing for hours. `unsaved` is what
        the dispatcher has not committed.
        """
        if _file_id(self._address.file) != self._file_id:
            self.close()
            try:
                with connected(self._address) as engine:
                    bring_up_to_date(self._address, engine)
            except InputError as error:
                raise StoreError(str(error)) from None
        store = SqlStore(self._address, self._plant, self._epoch_at_opening, self.retention_days)
        try:
            store._epoch_at_opening = store._read(epoch_of)
            stored = store.state()
            merged = restored_state(stored, _apply(unsaved, dict(self._state)))
            changed = {key: merged.get(key) for key in {*stored, *merged} if stored.get(key) != merged.get(key)}
            store.commit(Change(changed, history=unsaved.history))
        except StoreError:
            store.close()
            raise
        return store

    def _prune_hourly(self, now: datetime) -> None:
        if not self.retention_days or (self._pruned_at and abs(now - self._pruned_at) < HOUR):
            return
        self._pruned_at, before = now, now - self.retention_days * DAY
        with suppress(StoreError):
            self._write(lambda connection: prune(connection, self._plant, before))

    def _read(self, query: Callable[[Connection, str], T]) -> T:
        def transaction() -> T:
            with reading(self._engine, self._lock_wait_s) as connection:
                return query(connection, self._plant)

        return self._call(transaction, "read")

    def _write(self, statements: Callable[[Connection], None]) -> None:
        lock_wait_s, self._lock_wait_s = self._lock_wait_s, RETRY_LOCK_WAIT_S

        def transaction() -> None:
            with writing(self._engine, lock_wait_s) as connection:
                if (epoch := lock_plant(connection, self._plant)) == self._epoch_at_opening:
                    update_plant(connection, self._plant, epoch=self._epoch)
                elif epoch != self._epoch:
                    raise StoreError(f"The database {self._address} was restored, or taken over by another daemon.")
                statements(connection)

        self._call(transaction, "written")
        self._lock_wait_s = LOCK_WAIT_S

    def _call(self, transaction: Callable[[], T], verb: str) -> T:
        if _file_id(self._address.file) != self._file_id:  # SQLite would go on writing to a file that has no name.
            raise StoreError(f"The database {self._address} was deleted or replaced; put it back with `dhc restore`.")
        try:
            return self._deadline.call(transaction)
        except DBAPIError as error:
            raise StoreError(f"The database {self._address} cannot be {verb}: {cause_of(error)}.") from error
        except TimeoutError:
            suspects = "its disk" if self._address.file else "the server, the network and any synchronous replica"
            raise StoreError(f"The database {self._address} does not answer; check {suspects}.") from None


def _apply(change: Change, state: dict[str, str]) -> dict[str, str]:
    for key, document in change.state.items():
        if document is None:
            state.pop(key, None)
        else:
            state[key] = document
    return state


def _file_id(file: Path | None) -> int | None:
    with suppress(OSError):
        return file.stat().st_ino if file else None
    return None


def _warn_if_renamed(plant: str, stored: list[str]) -> None:
    if stored and plant not in stored:
        log.warning(
            "The database knows %s but not %r, which starts with no tally. If the plant was renamed, "
            "carry its data over with `dhc restore DATABASE_FILE --from-plant OLD_NAME`",
            ", ".join(map(repr, stored)),
            plant,
        )
