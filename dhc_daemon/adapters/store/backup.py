"""Backing up one plant, and putting a backup back. Both work while its daemon runs."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, Engine, delete
from sqlmodel import SQLModel, col, select

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.commands import NothingStored
from dhc_daemon.adapters.store.database import (
    UnusableDatabase,
    bring_up_to_date,
    check_integrity,
    checked_revision,
    connected,
    hand_to_folder_owner,
)
from dhc_daemon.adapters.store.engine import reading, writing
from dhc_daemon.adapters.store.queries import (
    lock_plant,
    plants_in,
    reference_of,
    state_of,
    update_plant,
    upsert,
    write_change,
)
from dhc_daemon.adapters.store.schema import migrate
from dhc_daemon.adapters.store.snapshot import BATCH_ROWS, replacing, side_file, write_snapshot
from dhc_daemon.adapters.store.tables import HISTORY, PlantFileRow, StateRow, table_of
from dhc_daemon.dispatch.state.restore import restored_state
from dhc_daemon.dispatch.state.store import Change, Received
from dhc_daemon.documents.messages import Reply
from dhc_daemon.model.base.errors import InputError


def time_stamp() -> str:
    """The present time, in a form that makes file names sort by age."""
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3] + "Z"


def back_up(database: str, plant: str, target: str, *, overwrite: bool = False) -> Path:
    """Write a backup, and return its path. In a folder, it is named after the plant and the time.

    `target` is text because a Path drops the final slash, which asks for a folder that may not exist yet.
    """
    address, path = Address.parse(database), Path(target)
    if is_folder := names_a_folder(target):
        path /= re.sub(r"[^\w.-]", "_", plant) + f"-{time_stamp()}.db"
    address.protect_from(path)
    if os.path.lexists(path) and not (overwrite and path.is_file()):
        raise InputError(f"{path} exists; name another file or a folder, or add --overwrite")
    with connected(address) as engine:
        if not _has_plant(address, engine, plant):
            raise NothingStored(address, plant)
    if is_folder:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {path.parent}: {error.strerror}; name another") from None
    write_snapshot(address, path, plant)
    return path


def names_a_folder(path: str) -> bool:
    return os.path.basename(path) in ("", ".", "..") or os.path.isdir(path)  # noqa: PTH112, PTH119 (on the raw text)


def _has_plant(address: Address, engine: Engine, plant: str) -> bool:
    if checked_revision(address, engine) is None:
        return False
    check_integrity(address, engine)
    with reading(engine) as connection:
        return plant in plants_in(connection)


@dataclass(frozen=True)
class Restored:
    previous: Path | None = None
    """A backup of what was there, which undoes the restore."""
    set_aside: Path | None = None
    """Where a database that could not be used was moved."""


@dataclass(frozen=True)
class _Backup:
    connection: Connection
    plant: str
    path: Path


def restore(database: str, plant: str, path: Path, from_plant: str | None = None) -> Restored:
    """Put a plant's backup back. Other plants in the database are left as they are."""
    address = Address.parse(database)
    with _opened(path, from_plant or plant) as backup:
        if address.file and not _is_usable(address):
            return Restored(set_aside=_replace_file(address.file, plant, backup))
        previous = None
        with connected(address) as engine:
            if _has_plant(address, engine, plant):
                previous = side_file(address, f"before-restore-{time_stamp()}")
                write_snapshot(address, previous, plant)
        _restore_into(address, plant, backup)
        return Restored(previous=previous)


@contextmanager
def _opened(path: Path, plant: str) -> Iterator[_Backup]:
    """Check the backup, and open a copy of it in the latest format. The file itself is only read."""
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"there is no file {path} that this user can see; name one that `dhc backup` wrote")
    original = Address.of_file(path)
    try:
        with connected(original) as engine:
            if checked_revision(original, engine) is None:
                raise InputError(f"{path} is empty; name a file that `dhc backup` wrote")
            check_integrity(original, engine)
    except UnusableDatabase as error:
        raise InputError(f"{path} {error.fault}; use another backup") from None
    with TemporaryDirectory(prefix="dhc-") as folder:
        copy = Path(folder) / "backup.db"
        write_snapshot(original, copy)
        with connected(Address.of_file(copy)) as engine:
            with writing(engine) as connection:
                migrate(connection)
            with reading(engine) as connection:
                if plant not in (plants := plants_in(connection)):
                    held = ", ".join(map(repr, plants)) or "no plant"
                    raise InputError(f"{path} holds {held}, not {plant!r}; after a renaming, add --from-plant NAME")
                yield _Backup(connection, plant, path)


def _is_usable(address: Address) -> bool:
    try:
        with connected(address) as engine:
            if checked_revision(address, engine) is None:
                return False
            check_integrity(address, engine)
    except UnusableDatabase:
        return False
    return True


def _replace_file(file: Path, plant: str, backup: _Backup) -> Path | None:
    """Build a new SQLite file, and move the old one aside with its log, which SQLite would replay into the new."""
    aside = side_file(Address.of_file(file), f"unusable-{time_stamp()}")
    with replacing(file) as scratch:
        _restore_into(Address.of_file(scratch), plant, backup)
        for old, kept in zip(Address.of_file(file).files, Address.of_file(aside).files, strict=True):
            if old.exists():
                old.replace(kept)
    hand_to_folder_owner(file)
    return aside if aside.exists() else None


def _restore_into(address: Address, plant: str, backup: _Backup) -> None:
    with connected(address) as engine:
        bring_up_to_date(address, engine)
        _merge_history(engine, plant, backup)
        with writing(engine) as connection:
            _replace_state(connection, plant, backup)


def _merge_history(engine: Engine, plant: str, backup: _Backup) -> None:
    """Add the lines that are missing, in short transactions between which the daemon goes on writing."""
    rows: list[type[SQLModel]] = [*HISTORY, PlantFileRow]  # So retention never finds a plant file not yet in use.
    for row in rows:
        table = table_of(row)
        columns = [column for column in table.columns if column.name not in ("id", "plant")]
        query = select(*columns).where(table.c.plant == backup.plant).order_by(*table.primary_key)
        for batch in backup.connection.execute(query).mappings().partitions(BATCH_ROWS):
            began = time.monotonic()
            with writing(engine) as connection:
                lock_plant(connection, plant)
                upsert(connection, row, [{"plant": plant, **values} for values in batch], replace=False)
            time.sleep(min(time.monotonic() - began, 0.1))  # SQLite keeps no queue: the daemon needs a gap to write in.


def _replace_state(connection: Connection, plant: str, backup: _Backup) -> None:
    epoch = lock_plant(connection, plant)
    state = restored_state(state_of(backup.connection, backup.plant), state_of(connection, plant))
    cost_level, energy_level = reference_of(backup.connection, backup.plant) or (None, None)
    payload = {"file": str(backup.path)}
    entry = Received(at=datetime.now(UTC), source="command", topic="restore", payload=payload, reply=Reply())
    connection.execute(delete(StateRow).where(col(StateRow.plant) == plant))
    write_change(connection, plant, Change(state, history=(entry,)))
    update_plant(connection, plant, epoch=epoch + 1, cost_level=cost_level, energy_level=energy_level)
