"""Two daemons for one plant on a real PostgreSQL."""

import logging

from tests.support.postgres import PASSWORD
from tests.support.programs import wait_for


def test_a_standby_is_silent_until_it_takes_over_with_the_same_setpoints(start_daemon, postgres_url):
    settings = f'database = "{postgres_url}"'
    first = start_daemon("first", settings=settings, process=True)
    first.forecast()
    setpoints = first.probe.wait("setpoints")
    standby = start_daemon("standby", settings=settings, healthy=False)
    wait_for(lambda: "another daemon" in standby.get("healthz")[1])
    assert standby.metric("dhc_active") == 0
    assert len(first.probe.on("status")) == 1
    first.stop()
    since = len(first.probe.heard)
    first.probe.publish("request/gas", {"used_before_today_m3": 777})
    assert first.probe.wait("setpoints", since=since)["units"] == setpoints["units"]
    first.probe.wait("gas", lambda gas: gas["used_before_today_m3"] == 777)
    assert standby.metric("dhc_active") == 1
    assert PASSWORD not in first.log


def test_a_daemon_that_loses_the_lock_stops_publishing_until_it_has_it_again(
    start_daemon, postgres, postgres_url, caplog, monkeypatch
):
    caplog.set_level(logging.INFO)
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.1)
    daemon = start_daemon(settings=f'database = "{postgres_url}"')
    probe, name = daemon.probe, postgres_url.rpartition("/")[2]
    daemon.forecast()
    probe.wait("setpoints")
    postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    postgres.cut_lock_holders(postgres_url)
    probe.wait("status", lambda status: status["state"] == "offline")
    since = len(probe.heard)
    health = wait_for(lambda: "cannot be reached" in (text := daemon.get("healthz")[1]) and text)
    probe.catch_up()
    assert [heard.topic for heard in probe.heard[since:]] == ["probe"]
    postgres.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
    probe.wait("heartbeat", lambda beat: beat["dispatching"], since)
    assert PASSWORD not in caplog.text + health
