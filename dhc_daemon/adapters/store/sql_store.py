"""The daemon's `Store`."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.database import bring_up_to_date, connected
from dhc_daemon.adapters.store.engine import cause_of, make_engine, reading, writing
from dhc_daemon.adapters.store.reads import epoch_of, levels_of, plants_in, state_of
from dhc_daemon.adapters.store.retention import prune
from dhc_daemon.adapters.store.writes import lock_plant, update_plant, write_change
from dhc_daemon.dispatch.ports import Change, StoreError
from dhc_daemon.model.days import DAY, HOUR
from dhc_daemon.model.goals import Reference

log = logging.getLogger(__name__)

PATIENCE_S = 0.5
"""The longest that dispatch waits for another writer."""
RETRY_PATIENCE_S = 0.02
"""The same after a failure, so that a lock that lasts does not slow every message."""


class SqlStore:
    def __init__(self, address: Address, plant: str, epoch: int, retention_days: float | None) -> None:
        self._address = address
        self._plant = plant
        self._epoch = epoch
        self._retention = None if retention_days is None else retention_days * DAY
        self._engine = make_engine(address)
        self._file_id = _file_id(address.file)
        self._patience_s = PATIENCE_S
        self._pruned_at: datetime | None = None

    @classmethod
    def open(cls, database: str, plant: str, retention_days: float | None = None) -> "SqlStore":
        """For the holder of the plant's lock. It creates or migrates the database, and raises `InputError`."""
        address = Address.parse(database)
        with connected(address) as engine:
            bring_up_to_date(address, engine)
            if address.file:
                # Nothing is written, so the daemon starts also while the file is locked or the disk full.
                with reading(engine) as connection:
                    epoch = epoch_of(connection, plant)
                    _warn_if_renamed(plant, plants_in(connection))
            else:
                # The new epoch shuts out a former holder that has not yet noticed its loss.
                with writing(engine) as connection:
                    epoch = lock_plant(connection, plant) + 1
                    update_plant(connection, plant, epoch=epoch)
        store = cls(address, plant, epoch, retention_days)
        store.was_restored()  # Connects, and so keeps the file's id from passing to a file that replaces it.
        return store

    def close(self) -> None:
        self._engine.dispose()

    def state(self) -> Mapping[str, str]:
        with self._reading() as connection:
            return state_of(connection, self._plant)

    def levels(self) -> Reference | None:
        with self._reading() as connection:
            return levels_of(connection, self._plant)

    def commit(self, change: Change) -> None:
        with self._writing() as connection:
            write_change(connection, self._plant, change)
        if change.history:
            self._prune_hourly(change.history[-1].at)

    def was_restored(self) -> bool:
        """Whether the state was replaced since it was opened. It then refuses to write, and must be opened again."""
        if _file_id(self._address.file) not in (self._file_id, None):
            return True
        with suppress(StoreError), self._reading() as connection:
            return epoch_of(connection, self._plant) != self._epoch
        return False

    def _prune_hourly(self, now: datetime) -> None:
        if self._retention is None or (self._pruned_at and abs(now - self._pruned_at) < HOUR):
            return
        self._pruned_at = now
        with suppress(StoreError), self._writing() as connection:
            prune(connection, self._plant, now - self._retention)

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        with self._failing_plainly("read"), reading(self._engine, self._patience_s) as connection:
            yield connection

    @contextmanager
    def _writing(self) -> Iterator[Connection]:
        patience_s, self._patience_s = self._patience_s, RETRY_PATIENCE_S
        with self._failing_plainly("written"), writing(self._engine, patience_s) as connection:
            if lock_plant(connection, self._plant) != self._epoch:
                raise StoreError(f"The database {self._address} was restored, or taken over by another daemon.")
            yield connection
        self._patience_s = PATIENCE_S

    @contextmanager
    def _failing_plainly(self, verb: str) -> Iterator[None]:
        if _file_id(self._address.file) != self._file_id:  # SQLite would go on writing to a file that has no name.
            raise StoreError(f"The database {self._address} was deleted or replaced; put it back with `dhc restore`.")
        try:
            yield
        except DBAPIError as error:
            raise StoreError(f"The database {self._address} cannot be {verb}: {cause_of(error)}.") from error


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
