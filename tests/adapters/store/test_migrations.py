import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlmodel import SQLModel

from dhc_daemon.adapters.store import schema
from dhc_daemon.adapters.store.address import Address
from dhc_daemon.adapters.store.backup import restore
from dhc_daemon.adapters.store.commands import stored_status
from dhc_daemon.adapters.store.database import connected
from dhc_daemon.dispatch.state.store import Change
from dhc_daemon.model.base.errors import InputError
from tests.released.site import STORED
from tests.support.databases import NOON, execute, history_lines, received
from tests.support.programs import ROOT, dhc_environment, free_port, run_dhc

STALL_IN_THE_UPGRADE = """
import sys
from sqlalchemy import Engine, event
from dhc_daemon.adapters.store.sql_store import SqlStore

@event.listens_for(Engine, "after_cursor_execute")
def stall(connection, cursor, statement, *_):
    if statement.startswith(sys.argv[2]):
        print("stalled", flush=True)
        input()

SqlStore.open(sys.argv[1], "small")
"""

NEXT_REVISION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "next", {latest!r}

def upgrade():
    op.add_column("dhc_state", sa.Column("note", sa.Text))
    op.execute({statement!r})
"""


@pytest.fixture
def install_next_version(tmp_path, monkeypatch):
    def install(statement="UPDATE dhc_state SET document = 'migrated'"):
        folder = shutil.copytree(schema.MIGRATIONS, tmp_path / "migrations")
        source = NEXT_REVISION.format(latest=schema.latest_revision(), statement=statement)
        (folder / "versions" / "next.py").write_text(source)
        monkeypatch.setattr(schema, "MIGRATIONS", folder)

    return install


def test_the_migrations_make_the_tables_that_the_code_describes(database, open_store):
    open_store(database)
    with connected(Address.parse(database)) as engine, engine.connect() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": schema.VERSION_TABLE})
        assert compare_metadata(context, SQLModel.metadata) == []


def test_a_migration_backs_up_every_plant_first(database, open_store, install_next_version, tmp_path):
    for plant in ("small", "other"):
        open_store(database, plant).commit(Change({"tally": plant}, history=(received(),)))
    released = schema.MIGRATIONS
    install_next_version()
    assert stored_status(database, "small").running is False
    assert not list(tmp_path.glob("*.format-*"))
    assert open_store(database).state() == {"tally": "migrated"}

    schema.MIGRATIONS = released
    with pytest.raises(InputError, match="from a later version of dhc; install that version, or"):
        open_store(database)
    (backup,) = tmp_path.glob(f"*.format-{schema.latest_revision()}.db")
    assert open_store(f"sqlite:///{backup}", "other").state() == {"tally": "other"}
    assert [line.at for line in history_lines(f"sqlite:///{backup}")] == [NOON]


def test_a_migration_that_fails_leaves_no_trace(database, open_store, install_next_version):
    open_store(database).commit(Change({"tally": "1"}))
    revision = schema.latest_revision()
    install_next_version("UPDATE no_such_table SET a = 1")
    with pytest.raises(InputError, match="no_such_table"):
        open_store(database)
    assert execute(database, "SELECT * FROM dhc_state") == [("small", "tally", "1")]
    assert execute(database, "SELECT * FROM dhc_version") == [(revision,)]


def all_rows(url):
    tables = ("plants", "state", "plant_files", "messages", "plans", "setpoints")
    return {table: sorted(execute(url, f"SELECT * FROM dhc_{table}")) for table in tables}


@pytest.mark.parametrize("killed_after", ["INSERT INTO dhc_plans", "UPDATE dhc_version"], ids=["backup", "migration"])
def test_an_upgrade_that_is_killed_half_way_loses_nothing(database, open_store, tmp_path, killed_after):
    if file := Address.parse(database).file:
        shutil.copy(STORED / "dhc.db", file)
    else:
        restore(database, "small", Path(shutil.copy(STORED / "backup.db", tmp_path)))
        execute(database, "UPDATE dhc_version SET version_num = '0001'")
    before = all_rows(database)

    command = [sys.executable, "-c", STALL_IN_THE_UPGRADE, database, killed_after]
    with subprocess.Popen(command, env=dhc_environment(), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as upgrade:
        assert upgrade.stdout.readline() == b"stalled\n"
        upgrade.kill()
        upgrade.wait()
    assert (all_rows(database), execute(database, "SELECT * FROM dhc_version")) == (before, [("0001",)])

    open_store(database)
    assert (all_rows(database), execute(database, "SELECT * FROM dhc_version")) == (
        before,
        [(schema.latest_revision(),)],
    )
    (backup,) = tmp_path.glob("*.format-0001.db")
    assert history_lines(f"sqlite:///{backup}") == history_lines(database)


def test_every_command_refuses_a_later_format_and_changes_nothing(site, dhc):
    shutil.copy("dhc.db", "later.db")
    for file in ("dhc.db", "later.db"):
        execute(f"sqlite:///{file}", "UPDATE dhc_version SET version_num = '9999'")
    before = Path("dhc.db").read_bytes()
    for command in ("status", "history", "backup", "restore later.db"):
        assert "has format 9999, from a later version of dhc" in dhc(*command.split(), status=2)
    ran = run_dhc("run", DHC_HTTP__PORT="0", DHC_MQTT__PORT=str(free_port()))
    assert (ran.returncode, "install that version" in ran.stderr, "Traceback" in ran.stderr) == (2, True, False)
    assert Path("dhc.db").read_bytes() == before


def test_the_backup_of_a_server_goes_in_the_state_directory(
    postgres_url, open_store, install_next_version, tmp_path, monkeypatch
):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    open_store(postgres_url)
    install_next_version()
    open_store(postgres_url)
    assert len(list(tmp_path.glob("plants_*.format-*.db"))) == 1
    assert "STATE_DIRECTORY=/var/lib/dhc" in (ROOT / "deploy" / "Dockerfile").read_text()


def test_nothing_is_migrated_if_the_backup_cannot_be_written(tmp_path, open_store, install_next_version):
    url = f"sqlite:///{tmp_path}/dhc.db"
    open_store(url).commit(Change({"tally": "1"}))
    (tmp_path / f"dhc.format-{schema.latest_revision()}.db").mkdir()
    install_next_version()
    with pytest.raises(InputError, match=r"cannot write .*dhc\.format"):
        open_store(url)
    assert execute(url, "SELECT * FROM dhc_state") == [("small", "tally", "1")]


def test_a_file_that_is_not_ours_is_left_alone(tmp_path, open_store):
    (tmp_path / "notes.db").write_text("Not a database.\n" * 100)
    with pytest.raises(InputError, match=r"corrupt, or no database at all; .*dhc restore"):
        open_store(f"sqlite:///{tmp_path}/notes.db")
    execute(f"sqlite:///{tmp_path}/other.db", "CREATE TABLE invoices (amount)")
    before = (tmp_path / "other.db").read_bytes()
    with pytest.raises(InputError, match="another program's database"):
        open_store(f"sqlite:///{tmp_path}/other.db")
    assert (tmp_path / "other.db").read_bytes() == before
