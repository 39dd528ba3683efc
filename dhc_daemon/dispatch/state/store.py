"""What the dispatcher needs of a database.

A store holds three things. The *state* is a map of small JSON documents: all that a restart needs, never pruned.
The *reference levels* stand apart, because another process may write them. The *history* is only ever written by the
dispatcher, so any of it may be pruned.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol
from uuid import uuid4

from dhc_daemon.documents.messages import GasReport, Reply, Setpoints
from dhc_daemon.documents.plan import Plan
from dhc_daemon.model.goals import Reference
from dhc_daemon.model.loads import Load
from dhc_daemon.model.plant import Plant
from dhc_daemon.model.problem import Problem


class StoreError(Exception):
    """The database cannot be read or written now. The message is one plain sentence, with no secret in it."""


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A line of the history. Writing a key again replaces its line."""

    at: datetime
    key: str = field(default_factory=lambda: uuid4().hex)


@dataclass(frozen=True, kw_only=True)
class Received(Entry):
    """A message and its answer, also a refused one. Unit feedback that tells nothing new is left out."""

    source: str
    topic: str
    payload: Mapping[str, Any]
    reply: Reply


@dataclass(frozen=True, kw_only=True)
class Planned(Entry):
    """A plan that came into force. Its key is the plan's id, and it is written again when its bound is proven."""

    plan: Plan
    cause: str


@dataclass(frozen=True, kw_only=True)
class Published(Entry):
    """Setpoints, and all that they rested on. Their plan is the `Planned` whose key is `setpoints.plan_id`."""

    setpoints: Setpoints
    cause: str
    """Why that plan was made."""
    load: Load
    issued_at: datetime | None
    """Of the oldest forecast that the step's load came from."""
    fallback: bool
    gas: GasReport
    reference: Reference
    out: Mapping[str, int]
    """Out of service or tripped, by unit type or machine."""
    must_run: Mapping[str, int]
    plant: Plant
    problem: Problem
    """The plan's open steps, from this one, as they stand now. No step is pinned."""


@dataclass(frozen=True)
class Change:
    state: Mapping[str, str | None] = field(default_factory=dict)
    """Documents by key, of at most 200 characters. None deletes one."""
    reference: Reference | None = None
    history: tuple[Entry, ...] = ()


class Store(Protocol):
    """Each method raises `StoreError` and nothing else, and gives up within about half a second."""

    def state(self) -> Mapping[str, str]: ...

    def reference(self) -> Reference | None:
        """Return the reference levels as any process last stored them. It is called every few seconds."""

    def commit(self, change: Change) -> None:
        """Store all of a change durably, or none of it. Committing it again changes nothing."""


class MemoryStore:
    """A store for studies and tests. It keeps only the latest lines of the history."""

    def __init__(self, history: int = 1000) -> None:
        self.history: deque[Entry] = deque(maxlen=history)
        self._state: dict[str, str] = {}
        self._reference: Reference | None = None

    def state(self) -> Mapping[str, str]:
        return dict(self._state)

    def reference(self) -> Reference | None:
        return self._reference

    def commit(self, change: Change) -> None:
        for key, document in change.state.items():
            if document is None:
                self._state.pop(key, None)
            else:
                self._state[key] = document
        self._reference = change.reference or self._reference
        self.history.extend(change.history)
