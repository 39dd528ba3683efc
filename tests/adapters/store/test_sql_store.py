import resource
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pytest
from sqlalchemy import event

from dhc_daemon.adapters.store import sql_store
from dhc_daemon.adapters.store.commands import save_reference
from dhc_daemon.dispatch.state.store import Change, StoreError
from dhc_daemon.model.base.errors import InputError
from dhc_daemon.model.parts.time_grid import DAY, HOUR
from tests.support.databases import NOON, execute, history_lines, locked, received
from tests.support.postgres import PASSWORD


def test_what_is_committed_is_there_after_reopening(database, open_store):
    store = open_store(database)
    assert (store.state(), store.reference()) == ({}, None)
    store.commit(Change({"kept": "1", "replaced": "2", "deleted": "3"}, reference=(1.0, 0.0)))
    store.commit(Change({"replaced": '"蒸気"', "deleted": None, "never there": None}))
    store.close()
    reopened = open_store(database)
    assert reopened.state() == {"kept": "1", "replaced": '"蒸気"'}
    assert reopened.reference() == (1.0, 0.0)


def test_committing_twice_adds_no_line(database, open_store):
    store, change = open_store(database), Change({"a": "1"}, history=(received(id=1), received(id=2)))
    store.commit(change)
    store.commit(change)
    assert [(line.at, line.payload) for line in history_lines(database)] == [(NOON, {"id": 1}), (NOON, {"id": 2})]


@pytest.mark.parametrize("text", ["'); DROP TABLE dhc_state; --", "%s :key ?", "a\0b", "\ud83d"])
def test_any_text_can_be_stored(database, open_store, text):
    open_store(database).commit(Change(history=(received(topic=text, id=text),)))
    assert [line.payload for line in history_lines(database)] == [{"id": text}]


def test_plants_on_one_database_do_not_see_each_other(database, open_store):
    north, south = open_store(database, "north", retention_days=1), open_store(database, "south")
    south.commit(Change({"tally": "2"}, history=(received(),)))
    north.commit(Change({"tally": None}, reference=(1, 0.5), history=(received(NOON + 9 * DAY),)))
    assert (south.state(), south.reference()) == ({"tally": "2"}, None)
    assert [line.at for line in history_lines(database, "south")] == [NOON]


def test_levels_that_a_command_saves_reach_the_daemon_and_the_history(database, open_store):
    store = open_store(database)
    save_reference(database, "small", (1.0, 0.9))
    store.commit(Change({"a": "1"}))
    assert store.reference() == (1.0, 0.9)
    assert [(line.source, line.topic) for line in history_lines(database)] == [("satisfice", "request/reference")]


def test_writers_at_the_same_time_lose_nothing(database, open_store):
    open_store(database)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: save_reference(database, "small", (1.0, n / 8)), range(8)))
    assert len(history_lines(database)) == 8


def test_a_locked_database_takes_nothing_and_then_everything(database, open_store, monkeypatch):
    monkeypatch.setattr(sql_store, "LOCK_WAIT_S", 0.05)
    store, change = open_store(database), Change({"a": "2"}, reference=(1, 1), history=(received(),))
    store.commit(Change({"a": "1"}))
    with locked(database):
        with pytest.raises(StoreError, match=r"cannot be written: .*lock"):
            store.commit(change)
        assert (store.state(), store.reference(), history_lines(database)) == ({"a": "1"}, None, [])
    store.commit(change)
    assert store.state() == {"a": "2"}


def test_the_daemon_starts_on_a_locked_sqlite_file(tmp_path, open_store):
    url = f"sqlite:///{tmp_path}/dhc.db"
    open_store(url).commit(Change({"a": "1"}))
    with locked(url):
        assert open_store(url).state() == {"a": "1"}


def test_a_full_disk_is_named_and_leaves_the_file_sound(tmp_path, open_store):
    url, pages = f"sqlite:///{tmp_path}/dhc.db", 1
    store, change = open_store(url), Change({"small": "1", "large": "x" * 100_000})
    event.listen(store._engine, "checkout", lambda db, *_: db.execute(f"PRAGMA max_page_count = {pages}"))
    with pytest.raises(StoreError, match="the disk is full; free some space"):
        store.commit(change)
    assert store.state() == {}
    pages = 1000
    store.commit(change)
    assert store.state() == change.state
    assert execute(url, "PRAGMA integrity_check") == [("ok",)]


def test_the_daemon_starts_on_a_disk_where_no_file_can_grow(tmp_path, open_store):
    url = f"sqlite:///{tmp_path}/dhc.db"
    with closing(open_store(url)) as store:
        store.commit(Change({"a": "1"}))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, limits[1]))
    try:
        store = open_store(url)
        state = store.state()
        with pytest.raises(StoreError, match="cannot be written"):
            store.commit(Change({"a": "2"}))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert state == {"a": "1"}
    store.commit(Change({"a": "2"}))
    assert execute(url, "SELECT document FROM dhc_state") == [("2",)]


def test_a_deleted_file_is_not_written_to_in_silence(tmp_path, open_store):
    store = open_store(f"sqlite:///{tmp_path}/dhc.db")
    (tmp_path / "dhc.db").unlink()
    with pytest.raises(StoreError, match="deleted or replaced"):
        store.commit(Change({"a": "1"}))
    assert not store.was_restored()


def test_a_server_restart_is_ridden_out_and_no_message_has_the_password(postgres, postgres_url, open_store):
    store = open_store(postgres_url)
    postgres.stop()
    try:
        with pytest.raises(StoreError) as failed:
            store.commit(Change({"a": "1"}))
        with pytest.raises(InputError) as refused:
            open_store(postgres_url)
        assert not store.was_restored()
    finally:
        postgres.start()
    assert PASSWORD not in f"{failed.value}{refused.value}"
    store.commit(Change({"a": "1"}))
    assert store.state() == {"a": "1"}


def test_a_daemon_that_was_taken_over_from_cannot_write(postgres_url, open_store):
    former = open_store(postgres_url)
    former.commit(Change({"a": "old"}))
    standby = open_store(postgres_url)
    standby.commit(Change({"a": "new"}))
    with pytest.raises(StoreError, match="taken over"):
        former.commit(Change({"a": "stale"}))
    assert standby.state() == {"a": "new"}


def test_retention_drops_old_history_and_never_the_state(database, open_store):
    store = open_store(database, retention_days=2)
    store.commit(Change({"tally": "1"}, reference=(1, 0.9)))
    for n in range(0, 5 * 24, 12):
        store.commit(Change(history=(received(NOON + n * HOUR),)))
    times = [line.at for line in history_lines(database)]
    assert times[-1] - times[0] == timedelta(days=2)
    assert (store.state(), store.reference()) == ({"tally": "1"}, (1, 0.9))


def test_a_clock_that_leaps_ahead_does_not_wipe_the_history(database, open_store):
    store = open_store(database, retention_days=30)
    store.commit(Change(history=tuple(received(NOON + n * DAY) for n in range(10))))
    store.commit(Change(history=(received(NOON.replace(year=2099)),)))
    assert len(history_lines(database)) == 10
