"""The dispatcher works from memory. The journal carries its changes to the store, and keeps them while that fails."""

import logging
from collections.abc import Iterator, MutableMapping
from functools import cache
from itertools import islice
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter, ValidationError

from dhc_daemon.dispatch.ports import Change, Entry, Store, StoreError
from dhc_daemon.model.goals import Reference

log = logging.getLogger(__name__)
T = TypeVar("T")

LONGEST_BACKLOG = 5000
"""Lines of history that wait for the store. Past this the oldest are dropped; the state never is."""
LINES_A_COMMIT = 200


class Journal:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._found = dict(store.state())
        self._state: dict[str, str | None] = {}
        self._history: dict[str, Entry] = {}
        self._new_levels: Reference | None = None
        self.levels = store.levels()
        self.has_news = False
        """Something waits that must not be lost."""
        self.failure: str | None = None

    def claim(self, prefix: str) -> dict[str, str]:
        """The documents under a prefix, as they were at the start. Each can be claimed once."""
        return {key: self._found.pop(key) for key in list(self._found) if key.startswith(prefix)}

    def put(self, key: str, document: str | None, *, news: bool = True) -> None:
        """What is not news waits for the next commit, and calls for none."""
        self._state[key] = document
        self.has_news |= news

    def record(self, entry: Entry) -> None:
        self._history[entry.key] = entry
        self.has_news = True
        if len(self._history) > LONGEST_BACKLOG:
            del self._history[next(iter(self._history))]

    def set_levels(self, levels: Reference) -> None:
        self.levels = self._new_levels = levels
        self.has_news = True

    def reread_levels(self) -> None:
        """Another process may have stored some."""
        if self._new_levels is None and self.failure is None:
            try:
                self.levels = self._store.levels()
            except StoreError as error:
                self.failure, self.has_news = str(error), True

    def unsaved(self) -> Change:
        return Change(dict(self._state), self._new_levels, tuple(self._history.values()))

    def commit(self) -> None:
        """Sets or clears `failure`."""
        while self.has_news:
            lines = tuple(islice(self._history.values(), LINES_A_COMMIT))
            try:
                self._store.commit(Change(self._state, self._new_levels, lines))
            except StoreError as error:
                self.failure = str(error)
                return
            for line in lines:
                del self._history[line.key]
            self._state, self._new_levels, self.has_news = {}, None, bool(self._history)
        self.failure = None


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


class Shelf(MutableMapping[str, T]):
    """Immutable documents of one kind that survive a restart. Their fields are a stored format."""

    def __init__(self, journal: Journal, name: str, kind: type[T]) -> None:
        self._journal, self._prefix = journal, f"{name}/"
        stored_as: type = kind
        self._adapter = _adapter(stored_as)
        self._documents: dict[str, T] = {}
        for key, text in sorted(journal.claim(self._prefix).items()):
            try:
                self._documents[key.removeprefix(self._prefix)] = self._adapter.validate_json(text)
            except ValidationError:
                log.error("The stored document %r cannot be read; dispatch goes on without it", key)

    def __getitem__(self, key: str) -> T:
        return self._documents[key]

    def __setitem__(self, key: str, document: T) -> None:
        self.put(key, document)

    def __delitem__(self, key: str) -> None:
        del self._documents[key]
        self._journal.put(self._prefix + key, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._documents)

    def __len__(self) -> int:
        return len(self._documents)

    def put(self, key: str, document: T, *, news: bool = True) -> None:
        if self._documents.get(key) != document:
            self._documents[key] = document
            self._journal.put(self._prefix + key, self._adapter.dump_json(document).decode(), news=news)

    def replace_all(self, documents: dict[str, T]) -> None:
        for key in self._documents.keys() - documents.keys():
            del self[key]
        self.update(documents)

    def keep_last(self, count: int) -> None:
        """By key. Pruning by count, and not by age, loses nothing to a clock that is wrong for a while."""
        if len(self) > count:
            for key in sorted(self)[:-count]:
                del self[key]


class Slot(Generic[T]):
    """A shelf for one document."""

    def __init__(self, journal: Journal, name: str, kind: type[T]) -> None:
        self._shelf = Shelf(journal, name, kind)

    def get(self) -> T | None:
        return self._shelf.get("latest")

    def set(self, document: T | None, *, news: bool = True) -> None:
        if document is None:
            self._shelf.clear()
        else:
            self._shelf.put("latest", document, news=news)
