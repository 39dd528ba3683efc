"""A daemon on a real PostgreSQL that hangs, freezes, stops or has a replica."""

import pytest

from dhc_daemon.adapters.store import deadline, locks
from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.databases import history_lines
from tests.support.postgres import Postgres
from tests.support.programs import free_port, wait_for


@pytest.fixture
def start(start_daemon, postgres_url, monkeypatch):
    """Starts a daemon that dispatches. Its heartbeat and pings are fast, and its deadline is short."""
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.1)
    monkeypatch.setattr(locks, "PING_S", 0.1)

    def start(settings="", url=postgres_url):
        daemon = start_daemon(settings=f'database = "{url}"\n{settings}\n[planning]\nbound_time_limit_s = 0')
        daemon.forecast()
        daemon.settle()
        daemon.probe.wait("heartbeat", lambda beat: beat["dispatching"])
        monkeypatch.setattr(deadline, "DEADLINE_S", 1.0)
        return daemon

    return start


def assert_dispatches_from_memory(daemon):
    """Takes an outage, and goes into the next hour."""
    probe = daemon.probe
    assert probe.ask("request/outage", {"unit": "ER2"})["in_memory_only"]
    assert "store_failed" in daemon.alarms()
    since = len(probe.heard)
    daemon.skip_to(daemon.now() + HOUR)
    assert probe.wait("setpoints", lambda setpoints: "T11:00" in setpoints["valid_from"])["units"]["ER2"] == 0
    wait_for(lambda: len(probe.on("heartbeat", since)) > 3, "heartbeats")


def assert_recovers_without_a_break(daemon, since):
    wait_for(lambda: "store_failed" not in daemon.alarms(), "the alarm to clear")
    assert not daemon.probe.on("status", since)
    assert all(heard.json["dispatching"] for heard in daemon.probe.on("heartbeat", since))
    assert all(heard.payload for heard in daemon.probe.on("setpoints/#", since))
    topics = [getattr(line, "topic", "") for line in history_lines(daemon.site.settings.database)]
    assert topics.count("request/outage") == 1


def test_a_lost_synchronous_replica_raises_the_alarm_and_stops_nothing(start, postgres):
    daemon = start()
    since = len(daemon.probe.heard)
    with postgres.without_its_synchronous_replica():
        assert_dispatches_from_memory(daemon)
        assert "synchronous replica" in daemon.alarms()["store_failed"]
    assert_recovers_without_a_break(daemon, since)


def test_a_daemon_takes_over_while_the_synchronous_replica_is_lost(start, start_daemon, postgres, postgres_url):
    first = start()
    units = first.probe.latest("setpoints")["units"]
    with postgres.without_its_synchronous_replica():
        assert first.probe.ask("request/replan", {})["in_memory_only"]  # Its commit hangs on, and holds its rows.
        first.stop()
        standby = start_daemon("standby", settings=f'database = "{postgres_url}"')
        standby.probe.wait("heartbeat", lambda beat: beat["dispatching"])
        assert standby.probe.latest("setpoints")["units"] == units
        wait_for(lambda: "store_failed" in standby.alarms())
    wait_for(lambda: "store_failed" not in standby.alarms())


def test_on_a_frozen_server_dispatch_lasts_only_as_long_as_the_lock_is_confirmed(start, postgres, monkeypatch):
    daemon = start()
    probe, lease_s = daemon.probe, locks.LEASE_S
    monkeypatch.setattr(locks, "LEASE_S", 600)
    with postgres.frozen():
        assert_dispatches_from_memory(daemon)
        monkeypatch.setattr(locks, "LEASE_S", 0)
        probe.wait("status", lambda status: status["state"] == "offline")
        monkeypatch.setattr(locks, "LEASE_S", lease_s)
        since = len(probe.heard)
        wait_for(lambda: daemon.get("healthz")[0] == 503)
        probe.catch_up()
        assert [heard.topic for heard in probe.heard[since:]] == ["probe"]
    probe.wait("heartbeat", lambda beat: beat["dispatching"], since)


@pytest.mark.parametrize("fault", ["stopped", "frozen"])
def test_a_single_daemon_goes_on_while_the_server_is_away(start, postgres, postgres_url, monkeypatch, command, fault):
    daemon = start("single_daemon = true")
    since = len(daemon.probe.heard)
    with monkeypatch.context() as patch, getattr(postgres, fault)():
        patch.setattr(locks, "LEASE_S", 0.2)
        assert_dispatches_from_memory(daemon)
        if fault == "stopped":
            patch.setattr("dhc_daemon.cli.live_status.TIMEOUT_S", 60)
            assert "store_failed" in command("status", "--config", daemon.config).out
    wait_for(lambda: postgres.lock_holders(postgres_url), "the lock to be taken again")
    assert_recovers_without_a_break(daemon, since)


def test_a_single_daemon_still_gives_way_to_another(start, postgres, postgres_url):
    daemon, other = start("single_daemon = true"), locks.plant_lock(postgres_url, "small")
    try:
        wait_for(lambda: postgres.cut_lock_holders(postgres_url) or other.acquire())
        daemon.probe.wait("status", lambda status: status["state"] == "offline")
        wait_for(lambda: "another daemon" in daemon.get("healthz")[1])
    finally:
        other.release()


def test_of_several_hosts_the_primary_is_taken(start, start_daemon, postgres, postgres_url, command, monkeypatch):
    replica, primary = Postgres(replica_of=postgres), f"127.0.0.1:{postgres.port}"
    on_replica = postgres_url.replace(primary, f"127.0.0.1:{replica.port}")
    try:
        waiting = start_daemon("waiting", settings=f'database = "{on_replica}"', healthy=False)
        wait_for(lambda: "read-only" in waiting.get("healthz")[1])
        waiting.stop()

        hosts = f"127.0.0.1:{free_port()},127.0.0.1:{replica.port},{primary}"
        daemon = start(url=postgres_url.replace(primary, hosts))
        assert (len(postgres.lock_holders(postgres_url)), replica.lock_holders(postgres_url)) == (1, [])

        monkeypatch.setenv("DHC_DATABASE", on_replica)
        wait_for(lambda: "setpoints" in command("history", "--config", daemon.config).out, "the replica's history")
    finally:
        replica.remove()
