"""The dispatcher works from memory. The journal writes its changes to the store, and keeps them while that fails."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Mapping, MutableMapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from itertools import islice
from typing import Generic, TypeVar, cast

from dhc_daemon.dispatch.state.store import Change, Entry, Store, StoreError
from dhc_daemon.documents.records import UNREADABLE, UnreadableRecord
from dhc_daemon.documents.versions import RecordFormat, UnreadableRecordError
from dhc_daemon.model.goals import Reference

log = logging.getLogger(__name__)
R = TypeVar("R")
T = TypeVar("T")

LONGEST_BACKLOG = 5000
"""Lines of history that wait for the store. Past this the oldest are dropped; the state never is."""
LINES_A_COMMIT = 200


class Journal:
    def __init__(self, store: Store, now: datetime) -> None:
        self._store, self._opened_at = store, now
        self._unread = dict(store.state())
        self._state: dict[str, str | None] = {}
        self._history: dict[str, Entry] = {}
        self._new_reference: Reference | None = None
        self.reference = store.reference()
        self.dirty = False
        """Something is staged that must not be lost."""
        self.failure: str | None = None
        """Why the last commit failed, if it did."""
        self.unreadable: dict[str, UnreadableRecord] = {}
        """The copies of records that could not be read, at this start or an earlier one."""
        self.unreadable |= self.read(f"{UNREADABLE.name}/", UNREADABLE.read)

    def read(self, prefix: str, parse: Callable[[str], T]) -> dict[str, T]:
        """Parse the records whose keys begin with a prefix, as they were at the start. Each is given out once.

        A record that cannot be parsed stays in the store. It is copied too, because its key may be written again.
        """
        records = {}
        for key in sorted(key for key in self._unread if key.startswith(prefix)):
            text = self._unread.pop(key)
            try:
                records[key.removeprefix(prefix)] = parse(text)
            except UnreadableRecordError as error:
                self._keep_copy(key, text, error)
        return records

    def put(self, key: str, text: str | None, *, flush: bool = True) -> None:
        """Stage a record, or its deletion with None. With `flush=False` it waits for a commit that is due anyway."""
        self._state[key] = text
        self.dirty |= flush

    def record(self, entry: Entry) -> None:
        """Stage a line of the history."""
        self._history[entry.key] = entry
        self.dirty = True
        if len(self._history) > LONGEST_BACKLOG:
            del self._history[next(iter(self._history))]

    def set_reference(self, reference: Reference) -> None:
        self.reference = self._new_reference = reference
        self.dirty = True

    def reread_reference(self) -> None:
        """Read the reference levels from the store again. Another process may have stored new ones."""
        if self._new_reference is None and self.failure is None:
            try:
                self.reference = self._store.reference()
            except StoreError as error:
                self.failure, self.dirty = str(error), True

    def unsaved(self) -> Change:
        """Return a copy of all that is staged."""
        return Change(dict(self._state), self._new_reference, tuple(self._history.values()))

    def commit(self) -> None:
        """Write staged changes to the store. On an error, keep them and set `failure`."""
        while self.dirty:
            lines = tuple(islice(self._history.values(), LINES_A_COMMIT))
            try:
                self._store.commit(Change(self._state, self._new_reference, lines))
            except StoreError as error:
                self.failure = str(error)
                return
            for line in lines:
                del self._history[line.key]
            self._state, self._new_reference, self.dirty = {}, None, bool(self._history)
        self.failure = None

    def _keep_copy(self, key: str, text: str, error: UnreadableRecordError) -> None:
        digest = hashlib.sha256(f"{key} {text}".encode()).hexdigest()[:16]
        copy_key = f"{UNREADABLE.name}/{digest}"
        log.error("The stored record %r cannot be read, and is kept as %r. %s", key, copy_key, str(error)[:500])
        if digest not in self.unreadable:
            self.unreadable[digest] = UnreadableRecord(self._opened_at, key, text)
            self.put(copy_key, UNREADABLE.write(self.unreadable[digest]))


class ConvertedFormat(Generic[T]):
    """A record format for values that have a class of their own in memory. It converts on reading and on writing."""

    def __init__(self, stored: RecordFormat[R], load: Callable[[R], T], save: Callable[[T], R]) -> None:
        self.name = stored.name
        self.read: Callable[[str], T] = lambda text: load(stored.read(text))
        self.write: Callable[[T], str] = lambda value: stored.write(save(value))


def copy_as(target: type[T], source: object, **changes: object) -> T:
    """Build a dataclass from the attributes of the same names in `source`. One that is missing is an error."""
    assert is_dataclass(target)
    names = (field.name for field in fields(target) if field.init)
    return cast(T, target(**{name: getattr(source, name) for name in names} | changes))


class PersistentDict(MutableMapping[str, T]):
    """A dictionary that survives a restart. Its values must be immutable."""

    def __init__(self, journal: Journal, record_format: RecordFormat[T] | ConvertedFormat[T]) -> None:
        self._journal, self._format, self._prefix = journal, record_format, f"{record_format.name}/"
        self._values = journal.read(self._prefix, record_format.read)

    def __getitem__(self, key: str) -> T:
        return self._values[key]

    def __setitem__(self, key: str, value: T) -> None:
        self.put(key, value)

    def __delitem__(self, key: str) -> None:
        del self._values[key]
        self._journal.put(self._prefix + key, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def put(self, key: str, value: T, *, flush: bool = True) -> None:
        if self._values.get(key) != value:
            self._values[key] = value
            self._journal.put(self._prefix + key, self._format.write(value), flush=flush)

    def replace_all(self, values: Mapping[str, T]) -> None:
        for key in self._values.keys() - values.keys():
            del self[key]
        self.update(values)

    def keep_last(self, count: int) -> None:
        """Delete all but the highest keys. Pruning by count, not by age, loses nothing to a clock that is wrong."""
        if len(self) > count:
            for key in sorted(self)[:-count]:
                del self[key]


class PersistentValue(Generic[T]):
    """One optional value that survives a restart."""

    def __init__(self, journal: Journal, record_format: RecordFormat[T] | ConvertedFormat[T]) -> None:
        self._values = PersistentDict(journal, record_format)

    def get(self) -> T | None:
        return self._values.get("latest")

    def set(self, value: T | None, *, flush: bool = True) -> None:
        if value is None:
            self._values.clear()
        else:
            self._values.put("latest", value, flush=flush)
