"""How a record of the daemon's state is written, and how an older version of it is read.

Version 1 of a record is stored as plain JSON. Later versions are stored as `{"version": 2, "record": ...}`.
"""

import json
from collections.abc import Callable
from typing import Annotated, Any, Generic, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")

Upgrade = Callable[[Any], Any]
"""Turns the JSON of one version into that of the next."""


class UnreadableRecordError(Exception):
    """A stored record is damaged, lacks a field, or was written by a later version."""


class RecordFormat(Generic[T]):
    """One kind of stored record: the name that it is stored under, its type, and the upgrades from version 1.

    `check` is a further constraint on the record, in pydantic's terms.
    """

    def __init__(self, name: str, record_type: type[T], *upgrades: Upgrade, check: object = None) -> None:
        self.name, self.version = name, len(upgrades) + 1
        checked: Any = Annotated[record_type, check]
        self._adapter: TypeAdapter[T] = TypeAdapter(checked)
        self._upgrades = upgrades

    def write(self, record: T) -> str:
        text = self._adapter.dump_json(record).decode()
        return text if self.version == 1 else f'{{"version":{self.version},"record":{text}}}'

    def read(self, text: str) -> T:
        """Parse a record of this or any earlier version. Raise `UnreadableRecordError` if that fails."""
        try:
            data, version = json.loads(text), 1
            if isinstance(data, dict) and data.keys() == {"version", "record"}:
                data, version = data["record"], data["version"]
            if not 1 <= version <= self.version:
                raise ValueError(f"it has version {version}, and this dhc reads versions up to {self.version}")
            for upgrade in self._upgrades[version - 1 :]:
                data = upgrade(data)
            return self._adapter.validate_json(json.dumps(data), strict=True)
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise UnreadableRecordError(f"{type(error).__name__}: {error}") from error
