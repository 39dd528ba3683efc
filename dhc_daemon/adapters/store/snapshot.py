"""Copies a database of either kind, in any revision, into one SQLite file. Every backup is such a file."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, DateTime, MetaData, NullPool, Table, select
from sqlalchemy.exc import DBAPIError
from sqlmodel import UTCDateTime

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.engine import cause_of, make_engine, reading, writing
from dhc_daemon.adapters.store.schema import VERSION_TABLE, migrate, revision_of
from dhc_daemon.model.base.errors import InputError

BATCH_ROWS = 500


def side_file(address: Address, label: str) -> Path:
    """The path for a backup that dhc makes by itself.

    It is beside an SQLite database. For PostgreSQL it is in STATE_DIRECTORY, or else in the working folder.
    """
    folder = Path(os.environ.get("STATE_DIRECTORY", "").partition(os.pathsep)[0]).absolute()
    stem = address.file or folder / f"{address.url.database}.db"
    return stem.with_name(f"{stem.stem}.{label}.db")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file, and move it to `path` when the block ends. So nobody ever finds half a file."""
    try:
        with TemporaryDirectory(dir=path.parent, prefix=".dhc-") as folder:
            yield Path(folder) / "new.db"
            (Path(folder) / "new.db").replace(path)
        _sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; use a folder that this user may write to") from None


def _sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_snapshot(address: Address, path: Path, plant: str | None = None) -> None:
    """Copy the rows of one plant, or of all plants, as they are at one instant."""
    with reading(make_engine(address, poolclass=NullPool)) as source, replacing(path) as scratch:
        try:
            with writing(make_engine(Address.of_file(scratch), poolclass=NullPool)) as copy:
                migrate(copy, str(revision_of(source)))
                for table in _tables_in(copy):
                    query = select(table).where(table.c.plant == plant) if plant else select(table)
                    for rows in source.execute(query.execution_options(yield_per=BATCH_ROWS)).mappings().partitions():
                        copy.execute(table.insert(), list(map(dict, rows)))
        except DBAPIError as error:
            raise InputError(f"cannot copy {address} to {path}: {cause_of(error)}") from None


def _tables_in(connection: Connection) -> list[Table]:
    """The tables as the database has them, which may be an older format. Referenced tables come first."""
    metadata = MetaData()
    metadata.reflect(connection)
    for table in metadata.tables.values():
        for column in table.columns:
            if isinstance(column.type, DateTime):
                column.type = UTCDateTime()
    return [table for table in metadata.sorted_tables if table.name != VERSION_TABLE]
