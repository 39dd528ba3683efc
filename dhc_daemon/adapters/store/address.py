"""Where a database is. The password never leaves this module except to the driver."""

import os
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from dhc_daemon.model.errors import InputError

_FORMS = 'write "sqlite:///dhc.db" or "postgresql+psycopg://USER@HOST/NAME"'


@dataclass(frozen=True)
class Address:
    url: URL = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise InputError(f"database is not a URL; {_FORMS}") from None
        if url.drivername in ("sqlite", "sqlite+pysqlite"):
            if url.database in (None, "", ":memory:"):
                raise InputError(f"database names no file, so a restart would lose the gas tally; {_FORMS}")
            return cls.of_file(Path(str(url.database)))
        if url.drivername not in ("postgres", "postgresql", "postgresql+psycopg"):
            raise InputError(f"database is of a kind that dhc does not use; {_FORMS}")
        if "@" in f"{url.host}{url.database}":
            raise InputError("database has more than one @; write an @ in the password as %40")
        if find_spec("psycopg") is None:
            raise InputError("database is PostgreSQL, whose driver is missing; install dhc with its `postgres` extra")
        return cls(url.set(drivername="postgresql+psycopg"))

    @classmethod
    def of_file(cls, path: Path) -> "Address":
        return cls(URL.create("sqlite", database=str(path.resolve())))

    @property
    def file(self) -> Path | None:
        """None for PostgreSQL."""
        return Path(str(self.url.database)) if self.url.drivername == "sqlite" else None

    @property
    def files(self) -> list[Path]:
        """An SQLite database and its logs."""
        return [Path(f"{self.file}{suffix}") for suffix in ("", "-wal", "-shm")] if self.file else []

    def protect_from(self, output: Path) -> None:
        if Path(os.path.realpath(output)) in self.files:
            raise InputError(f"{output} is the database itself; name another file")

    def __str__(self) -> str:
        port = f":{self.url.port}" if self.url.port else ""
        return str(self.file or f"postgresql://{self.url.host or ''}{port}/{self.url.database or ''}")
