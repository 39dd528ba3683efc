"""The daemon as a process: signals, systemd, and kill -9."""

import json
import signal
import socket
from datetime import timedelta

from benchmarks.kills import torture
from tests.support.daemon import DaemonCommand, write_site
from tests.support.programs import free_port, run_dhc, wait_for


def test_after_kill_9_the_state_is_the_same_and_every_topic_is_published_again(start_daemon, mosquitto):
    daemon = start_daemon(process=True)
    probe, read_at = daemon.probe, daemon.now()
    for minutes, total in ((60, 1000), (0, 1200)):
        probe.ask("meter/gas", {"time": (read_at - timedelta(minutes=minutes)).isoformat(), "total_m3": total})
    probe.ask("request/gas", {"used_before_today_m3": 50_000})
    probe.ask("request/reference", {"reference": [1, 0.9]})
    daemon.forecast()
    probe.wait("plan/tomorrow")
    before = mosquitto.retained("dhc/small")
    daemon.stop()
    wait_for(lambda: probe.latest("status") == {"state": "offline"}, "the will")
    mosquitto.restart()
    daemon.start()
    after = wait_for(lambda: "status" in (found := mosquitto.retained("dhc/small")) and found)
    assert after.keys() == before.keys()
    assert all(after[topic] == before[topic] for topic in before if topic.startswith("setpoints"))
    gas = json.loads(after["gas"])
    assert gas["used_before_today_m3"] == 50_000
    assert round(gas["used_m3"] - gas["estimated_m3"], 2) == 50_200
    assert daemon.metric('dhc_reference_level_ratio{objective="energy"}') == 0.9


def test_dhc_run_tells_systemd_reloads_refuses_a_twin_and_stops_cleanly(tmp_path, mosquitto):
    config, probe = write_site(tmp_path, mosquitto.port), mosquitto.probe("dhc/small")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(tmp_path / "notify"))
        systemd.settimeout(120)
        daemon = DaemonCommand(config, probe, NOTIFY_SOCKET=address)
        try:
            wait_for(lambda: b"READY=1" in systemd.recv(1000))
            wait_for(lambda: systemd.recv(1000) == b"WATCHDOG=1")
            twin = run_dhc("run", "--config", config)
            assert (twin.returncode, "already running" in twin.stderr) == (2, True)
            daemon.process.send_signal(signal.SIGHUP)
            wait_for(lambda: "Reloaded" in daemon.log)
            daemon.wait_until_healthy().forecast()
            probe.wait("heartbeat", lambda beat: beat["dispatching"])
            daemon.process.terminate()
            assert daemon.process.wait(60) == 0
        finally:
            daemon.stop()
    probe.catch_up()
    assert probe.latest("heartbeat")["dispatching"] is False
    assert [heard.json["state"] for heard in probe.on("status")] == ["online", "offline"]
    assert "Traceback" not in daemon.log


def test_a_first_trial_needs_no_broker(tmp_path):
    config = write_site(tmp_path, free_port(), mqtt="embedded = true")
    daemon = DaemonCommand(config)
    try:
        daemon.wait_until_healthy()
        sent = run_dhc("send", "reference", "1,0.7", "--config", config, "--timeout", 120)
        assert sent.returncode == 0, sent.stderr
        assert daemon.metric('dhc_reference_level_ratio{objective="energy"}') == 0.7
        daemon.process.send_signal(signal.SIGINT)
        assert daemon.process.wait(60) == 0
    finally:
        daemon.stop()


def test_kills_under_traffic_lose_nothing_and_count_nothing_twice(tmp_path):
    verdict = torture(tmp_path, kills=3, broker_restarts=1, seed=1)
    assert verdict.acknowledged > 0
    assert verdict.faults == []
