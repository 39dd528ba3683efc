"""Where a database is. The password never leaves this module except to the driver."""

import os
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from itertools import zip_longest
from pathlib import Path
from urllib.parse import urlsplit

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from dhc_daemon.model.base.errors import InputError

_FORMS = 'write "sqlite:///dhc.db" or "postgresql+psycopg://USER@HOST/NAME"'


@dataclass(frozen=True)
class Address:
    url: URL = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        try:
            url = make_url(_hosts_as_options(text))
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
        url = url.set(drivername="postgresql+psycopg")
        try:
            url.get_dialect()().create_connect_args(url)
        except ArgumentError:
            raise InputError("database is not a URL: its hosts and ports do not match; write A:5432,B:5432") from None
        return cls(url)

    @classmethod
    def of_file(cls, path: Path) -> "Address":
        return cls(URL.create("sqlite", database=str(path.resolve())))

    @property
    def file(self) -> Path | None:
        """The SQLite file, or None for PostgreSQL."""
        return Path(str(self.url.database)) if self.url.drivername == "sqlite" else None

    @property
    def files(self) -> list[Path]:
        """The SQLite file and its two log files."""
        return [Path(f"{self.file}{suffix}") for suffix in ("", "-wal", "-shm")] if self.file else []

    @property
    def hosts(self) -> list[str]:
        """The PostgreSQL servers that the URL names, each as HOST or HOST:PORT."""
        names, ports = (",".join(self.url.normalized_query.get(key, ())) for key in ("host", "port"))
        names, ports = names or self.url.host or "", ports or str(self.url.port or "")
        servers = zip_longest(names.split(","), ports.split(","))
        return [f"{name}:{port}" if port else name for name, port in servers if name]

    def protect_from(self, output: Path) -> None:
        """Refuse to write a command's output over the database."""
        if Path(os.path.realpath(output)) in self.files:
            raise InputError(f"{output} is the database itself; name another file")

    def __str__(self) -> str:
        return str(self.file or f"postgresql://{','.join(self.hosts)}/{self.url.database or ''}")


def _hosts_as_options(text: str) -> str:
    """Rewrite PostgreSQL's own form for several hosts, `//a:5432,b:5432/name`, as the options that SQLAlchemy reads."""
    if not (match := re.fullmatch(r"(postgres[\w+]*://(?:[^@]*@)?)([^@/?]*,[^@/?]*)(/[^@?]*)?(?:\?(.*))?", text)):
        return text
    start, hosts, name, options = match.groups("")
    servers = [urlsplit(f"//{host}") for host in hosts.split(",")]
    names = ",".join(server.hostname or "" for server in servers)
    ports = ",".join(str(server.port or 5432) for server in servers)
    return f"{start}{name or '/'}?host={names}&port={ports}&{options}"
