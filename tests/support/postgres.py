"""A real PostgreSQL on loopback. The fixture `postgres_url` gives a new, empty database in it."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from tests.support.programs import free_port, program, wait_for

PASSWORD = "not-for-the-logs"
_FOLDERS = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)


class Postgres:
    def __init__(self, replica_of=None):
        initdb = Path(program("initdb", *_FOLDERS))
        self._server = initdb.resolve().with_name("postgres")
        self._user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.
        self._folder = Path(tempfile.mkdtemp(prefix="dhc-postgres-"))  # pytest's folders are closed to that user.
        self._names = (f"plants_{n}" for n in itertools.count())
        self.port = free_port()
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
            shutil.chown(self._folder / "password", self._user)
        options = ["--username=dhc", "--pwfile=password", "--auth=password", "--encoding=UTF8", "--no-locale"]
        command = [initdb, "data", "--no-sync", *options]
        if replica_of:
            source = f"postgresql://dhc:{PASSWORD}@127.0.0.1:{replica_of.port}"
            command = [self._server.with_name("pg_basebackup"), "-d", source, "-D", "data", "-NRc", "fast"]
        assert self._run(*command).wait() == 0, self._log()
        self.start()

    def _run(self, *command):
        with (self._folder / "log").open("a") as log:
            return subprocess.Popen(command, cwd=self._folder, user=self._user, stdout=log, stderr=log)

    def _log(self):
        return (self._folder / "log").read_text()

    def _answers(self):
        assert self._process.poll() is None, self._log()
        try:
            return self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False

    def start(self):
        options = ["-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F", "-c", "timezone=Asia/Kolkata"]
        self._process = self._run(self._server, "-D", "data", *options)
        wait_for(self._answers, "PostgreSQL to start")

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait()

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self):
        """The server's processes stand still. Its connections stay open, and new ones get no answer."""
        pids = [self._process.pid, *(pid for (pid,) in self.execute("SELECT pid FROM pg_stat_activity"))]
        _signal(pids, signal.SIGSTOP)
        try:
            yield
        finally:
            _signal(pids, signal.SIGCONT)

    @contextmanager
    def without_its_synchronous_replica(self):
        """Every commit waits for a replica that is not there."""
        self._set_synchronous_replica("gone")
        try:
            yield
        finally:
            self._set_synchronous_replica("")

    def _set_synchronous_replica(self, name):
        self.execute(f"ALTER SYSTEM SET synchronous_standby_names = '{name}'")
        self.execute("SELECT pg_reload_conf()")
        wait_for(lambda: self.execute("SHOW synchronous_standby_names") == [(name,)], "the setting")
        self.execute("CHECKPOINT")  # The checkpointer is the process that puts the setting in force.

    def execute(self, statement, parameters=None):
        keys = {"host": "127.0.0.1", "port": self.port, "user": "dhc", "password": PASSWORD, "dbname": "postgres"}
        with psycopg.connect(autocommit=True, **keys) as connection:
            cursor = connection.execute(statement, parameters)
            return cursor.fetchall() if cursor.description else None

    def new_database(self):
        name = next(self._names)
        self.execute(f"CREATE DATABASE {name}")
        return f"postgresql+psycopg://dhc:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def lock_holders(self, url):
        """The process ids of the sessions that hold an advisory lock in that database."""
        query = (
            "SELECT pid FROM pg_locks JOIN pg_database ON oid = database WHERE locktype = 'advisory' AND datname = %s"
        )
        return [pid for (pid,) in self.execute(query, [url.rpartition("/")[2]])]

    def cut_lock_holders(self, url):
        for pid in self.lock_holders(url):
            self.execute("SELECT pg_terminate_backend(%s)", [pid])


def _signal(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture
def postgres_url(postgres):
    return postgres.new_database()
