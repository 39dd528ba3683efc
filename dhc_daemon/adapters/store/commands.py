"""What commands read and write in a plant's database, whether its daemon runs or not."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from sqlalchemy import Connection

from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.database import bring_up_to_date, checked_revision, connected
from dhc_daemon.adapters.store.engine import reading, writing
from dhc_daemon.adapters.store.locks import is_locked
from dhc_daemon.adapters.store.queries import lock_plant, plants_in, reference_of, state_of, write_change
from dhc_daemon.dispatch.state.store import Change, Received
from dhc_daemon.documents.messages import ReferenceRequest, Reply
from dhc_daemon.documents.records import STATUS
from dhc_daemon.documents.status import STATUS_KEY, DaemonStatus
from dhc_daemon.documents.versions import UnreadableRecordError
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.goals import Reference


class NothingStored(InputError):
    def __init__(self, address: Address, plant: str) -> None:
        super().__init__(f"nothing is stored of the plant {plant!r} in {address}; start the daemon with `dhc run`")


@contextmanager
def read_only(database: str, plant: str) -> Iterator[Connection]:
    """Open a read-only snapshot of a database that holds the plant.

    An older format is read as it is, because its daemon may still be running. All formats so far have the same tables.
    """
    address = Address.parse(database)
    with connected(address) as engine:
        if checked_revision(address, engine) is None:
            raise NothingStored(address, plant)
        with reading(engine) as connection:
            if plant not in plants_in(connection):
                raise NothingStored(address, plant)
            yield connection


@dataclass(frozen=True)
class StoredStatus:
    status: DaemonStatus | None = None
    """None until the daemon has run."""
    levels: Reference | None = None
    running: bool | None = False
    """Whether a daemon holds the plant's lock. None if this user may not find out."""


def stored_status(database: str, plant: str) -> StoredStatus:
    """Return the status as the daemon last stored it, with the levels that were stored since."""
    with suppress(NothingStored), read_only(database, plant) as connection:
        text, levels = state_of(connection, plant).get(STATUS_KEY), reference_of(connection, plant)
        try:
            status = None if text is None else STATUS.read(text)
        except UnreadableRecordError:
            raise InputError(
                f"the stored status of {plant!r} cannot be read; start the daemon, which stores a new one"
            ) from None
        if status and levels:
            status = status.model_copy(update={"reference": levels})
        return StoredStatus(status, levels, is_locked(database, plant, connection))
    return StoredStatus()


def only_plant(database: str) -> str | None:
    """The plant's name, if an SQLite file holds just one. On a shared server it might be somebody else's."""
    address = Address.parse(database)
    with connected(address) as engine:
        if address.file is None or checked_revision(address, engine) is None:
            return None
        with reading(engine) as connection:
            plants = plants_in(connection)
    return plants[0] if len(plants) == 1 else None


def save_reference(database: str, plant: str, reference: Reference) -> None:
    """Store the levels, with a line in the history. A running daemon takes them up within seconds."""
    request = ReferenceRequest(reference=reference)
    entry = Received(
        at=datetime.now(UTC), source="satisfice", topic=request.topic, payload=request.summary(), reply=Reply()
    )
    address = Address.parse(database)
    with connected(address) as engine:
        bring_up_to_date(address, engine)
        with writing(engine) as connection:
            lock_plant(connection, plant)
            write_change(connection, plant, Change(reference=request.reference, history=(entry,)))
