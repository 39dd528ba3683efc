"""Opening a database: refusing one that cannot be used, and bringing an older one up to date."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Engine, func, inspect, select
from sqlalchemy.exc import DBAPIError

from dhc_daemon.adapters.store import schema
from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.engine import (
    cause_of,
    is_corruption,
    is_unreachable,
    make_engine,
    reading,
    use_write_ahead_log,
    writing,
)
from dhc_daemon.adapters.store.locks import advisory_key
from dhc_daemon.adapters.store.snapshot import side_file, write_snapshot
from dhc_daemon.model.base.errors import InputError

log = logging.getLogger(__name__)

MIGRATION_LOCK_WAIT_S = 600.0


class UnusableDatabase(InputError):
    """The database is corrupt, or from a later version. A restore may replace it."""

    def __init__(self, address: Address, fault: str, remedy: str = "put a backup back with `dhc restore`") -> None:
        super().__init__(f"the database {address} {fault}; {remedy}")
        self.fault = fault


class UnreachableDatabase(InputError):
    """The server is away. A daemon waits for it."""


@contextmanager
def connected(address: Address) -> Iterator[Engine]:
    """Yield an engine for the length of the block. Any error of the database becomes an `InputError`."""
    engine = make_engine(address)
    try:
        yield engine
    except DBAPIError as error:
        if is_corruption(error):
            raise UnusableDatabase(address, "is corrupt, or no database at all") from None
        kind = UnreachableDatabase if is_unreachable(error) else InputError
        raise kind(f"cannot use the database {address}: {cause_of(error)}") from None
    finally:
        engine.dispose()


def checked_revision(address: Address, engine: Engine) -> str | None:
    """Return the database's format, or None if there is no database yet. Refuse a foreign or later one."""
    if address.file and not _exists(address.file):
        return None
    with reading(engine) as connection:
        revision = schema.revision_of(connection)
        if revision is None and address.file and inspect(connection).get_table_names():
            raise InputError(f"{address} is another program's database; name a file of dhc's own")
    if revision and revision not in schema.known_revisions():
        where = "" if address.file else ", into an empty database,"
        remedy = f"install that version, or `dhc restore`{where} the backup that it made before it upgraded this one"
        raise UnusableDatabase(address, f"has format {revision}, from a later version of dhc", remedy)
    return revision


def _exists(file: Path) -> bool:
    try:
        return file.exists()
    except OSError as error:
        raise InputError(f"cannot open the database {file}: {error.strerror}; run as the daemon's user") from None


def check_integrity(address: Address, engine: Engine) -> None:
    """Refuse a corrupt SQLite file. This reads all of it."""
    if address.file:
        with reading(engine) as connection:
            if connection.exec_driver_sql("PRAGMA quick_check(1)").scalar() != "ok":
                raise UnusableDatabase(address, "is corrupt")


def bring_up_to_date(address: Address, engine: Engine) -> None:
    """Create the tables, or back them up and upgrade them. A database that is up to date is not written to."""
    revision = checked_revision(address, engine)
    if revision:
        check_integrity(address, engine)
    elif address.file:
        _create_file(address.file)
    use_write_ahead_log(engine)
    if revision == schema.latest_revision():
        return
    with writing(engine, MIGRATION_LOCK_WAIT_S) as connection:
        if address.file is None:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
            connection.exec_driver_sql("SET LOCAL synchronous_commit = local")  # A lost replica must not hang it.
            connection.execute(select(func.pg_advisory_xact_lock(advisory_key("migration"))))
        revision = schema.revision_of(connection)  # Another plant's daemon may have come first.
        if revision not in (None, schema.latest_revision()):
            backup = side_file(address, f"format-{revision}")
            write_snapshot(address, backup)
            log.warning("Upgrading the database %s. Its backup is %s", address, backup)
        schema.migrate(connection)


def _create_file(file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.touch()
        hand_to_folder_owner(file)
    except OSError as error:
        raise InputError(
            f"cannot create the database {file}: {error.strerror}; use a folder that this user may write to"
        ) from None


def hand_to_folder_owner(file: Path) -> None:
    """Give a file that root made to the owner of its folder, so that the daemon can write to it."""
    if os.name == "posix" and os.geteuid() == 0:
        folder = file.parent.stat()
        with suppress(PermissionError):
            os.chown(file, folder.st_uid, folder.st_gid)
