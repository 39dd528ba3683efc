import os
import signal
import subprocess
import sys

import pytest

from dhc_daemon.adapters.store import locks
from dhc_daemon.adapters.store.locks import plant_lock
from dhc_daemon.model.base.errors import InputError
from tests.support.postgres import PASSWORD
from tests.support.programs import dhc_environment, free_port, wait_for

HOLD = """
import sys
from dhc_daemon.adapters.store import locks
locks.PING_S, locks.LEASE_S, locks.SERVER_TIMEOUT_S = 0.05, 1, 1.5
lock = locks.plant_lock(sys.argv[1], "campus")
while not lock.acquire():
    pass
print("held", flush=True)
input()
print(lock.held)
"""


@pytest.fixture
def lock_on(monkeypatch):
    monkeypatch.setattr(locks, "PING_S", 0.02)
    monkeypatch.setattr(locks, "HANDOVER_S", 0.04)
    made = []

    def make(url, plant="campus"):
        made.append(plant_lock(url, plant))
        return made[-1]

    yield make
    for lock in made:
        lock.release()


@pytest.fixture
def holder_of():
    processes = []

    def start(url):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([sys.executable, "-c", HOLD, url], env=dhc_environment(), **pipes))
        assert processes[-1].stdout.readline() == "held\n"
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


def test_a_second_daemon_on_one_sqlite_file_is_refused_until_the_first_is_killed(tmp_path, lock_on, holder_of):
    first = holder_of(f"sqlite:///{tmp_path}/dhc.db")
    (tmp_path / "link.db").symlink_to(tmp_path / "dhc.db")
    second = lock_on(f"sqlite:///{tmp_path}/link.db", "another plant")
    with pytest.raises(InputError, match=r"another dhc is already running on .*dhc\.db"):
        second.acquire()
    assert not second.held
    first.kill()
    first.wait()
    assert second.acquire()
    assert second.held


def test_a_lock_file_that_was_deleted_is_made_again(tmp_path, lock_on):
    lock = lock_on(f"sqlite:///{tmp_path}/dhc.db")
    lock.acquire()
    (tmp_path / "dhc.db.lock").unlink()
    assert lock.acquire()
    with pytest.raises(InputError, match="already running"):
        lock_on(f"sqlite:///{tmp_path}/dhc.db").acquire()


def test_a_folder_that_cannot_be_written_is_named(tmp_path, lock_on):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot write in .*file"):
        lock_on(f"sqlite:///{tmp_path}/file/dhc.db").acquire()


def test_a_standby_waits_for_its_own_plant_only(postgres_url, lock_on):
    first, standby = lock_on(postgres_url), lock_on(postgres_url)
    assert first.acquire()
    assert not standby.acquire()
    assert "another daemon" in standby.why_not
    assert lock_on(postgres_url, "harbour").acquire()
    first.release()
    assert not first.held
    wait_for(standby.acquire)


def test_a_holder_whose_connection_is_cut_notices_and_can_lock_again(postgres, postgres_url, lock_on):
    lock = lock_on(postgres_url)
    assert lock.acquire()
    postgres.cut_lock_holders(postgres_url)
    wait_for(lambda: not lock.held)
    wait_for(lock.acquire)
    assert len(postgres.lock_holders(postgres_url)) == 1


def test_a_holder_gives_up_when_the_server_stops_answering(postgres, postgres_url, lock_on, monkeypatch):
    lock = lock_on(postgres_url)
    assert lock.acquire()
    (session,) = postgres.lock_holders(postgres_url)
    os.kill(session, signal.SIGSTOP)
    try:
        monkeypatch.setattr(locks, "LEASE_S", 0.2)
        wait_for(lambda: not lock.held)
    finally:
        os.kill(session, signal.SIGCONT)
    wait_for(lambda: not postgres.lock_holders(postgres_url))
    assert not lock.held


def test_a_frozen_holder_loses_the_lock_and_knows_it_on_waking(postgres_url, lock_on, holder_of):
    frozen = holder_of(postgres_url)
    frozen.send_signal(signal.SIGSTOP)
    wait_for(lock_on(postgres_url).acquire)
    frozen.send_signal(signal.SIGCONT)
    assert frozen.communicate("\n")[0] == "False\n"


def test_a_lease_ends_before_the_server_frees_the_lock_and_a_takeover_fits_in_30_s():
    assert locks.LEASE_S < locks.SERVER_TIMEOUT_S < 25 - locks.HANDOVER_S


def test_a_server_that_is_down_means_standing_by(lock_on):
    lock = lock_on(f"postgresql://dhc:{PASSWORD}@127.0.0.1:{free_port()}/dhc")
    assert not lock.acquire()
    assert "cannot be reached" in lock.why_not
    assert PASSWORD not in lock.why_not
