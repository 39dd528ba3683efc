"""The daemon on brokers that can do less than Mosquitto does by default."""

import socket
import sqlite3
import threading
from contextlib import closing, suppress

import pytest

from tests.support.mosquitto import Mosquitto
from tests.support.programs import wait_for

PUBLISH, PUBACK, SUBACK, NOT_AUTHORIZED = 3, 4, 9, b"\x87"


class Relay:
    """Stands before a broker, and counts the QoS 1 messages that a client has in flight, as a strict broker would.

    With `refuses`, it says that the last filter of each subscription is not authorized, which Mosquitto does not do.
    """

    def __init__(self, broker, refuses=False):
        self._refuses = refuses
        self.probe, self.most_in_flight, self._broker_port = broker.probe, 0, broker.port
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self):
        with suppress(OSError):
            while client := self._server.accept()[0]:
                broker, in_flight = socket.create_connection(("127.0.0.1", self._broker_port)), []
                for ends in ((client, broker, True), (broker, client, False)):
                    threading.Thread(target=self._pass_on, args=(*ends, in_flight), daemon=True).start()

    def _pass_on(self, source, target, from_client, in_flight):
        with suppress(OSError), source, source.makefile("rb") as stream:
            while header := stream.read(2):
                while header[-1] & 0x80:
                    header += stream.read(1)
                body = stream.read(sum((byte & 0x7F) << 7 * n for n, byte in enumerate(header[1:])))
                if from_client and header[0] >> 4 == PUBLISH and header[0] & 0b110:
                    in_flight.append(header)
                    self.most_in_flight = max(self.most_in_flight, len(in_flight))
                elif not from_client and header[0] >> 4 == PUBACK:
                    in_flight.pop()
                elif header[0] >> 4 == SUBACK and self._refuses:
                    body = body[:-1] + NOT_AUTHORIZED
                target.sendall(header + body)
            target.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def limited(tmp_path):
    brokers = []

    def start(line):
        brokers.append(Mosquitto(tmp_path / "limited", f"allow_anonymous true\n{line}"))
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.close()


def dispatch(daemon, days=1):
    daemon.probe.wait("heartbeat")
    daemon.probe.publish("forecast", daemon.loads(days), qos=0)
    daemon.probe.wait("heartbeat", lambda beat: beat["dispatching"])


def test_no_more_messages_are_in_flight_than_the_brokers_receive_maximum(limited, start_daemon):
    with closing(Relay(limited("max_inflight_messages 3"))) as relay:
        daemon = start_daemon(broker=relay)
        dispatch(daemon)
        assert daemon.probe.latest("setpoints/B1") == daemon.probe.latest("setpoints")["units"]["B1"]
        assert 0 < relay.most_in_flight <= 3
        daemon.stop()


def test_a_failing_database_does_not_use_up_what_the_broker_delivers_unacknowledged(limited, start_daemon):
    daemon = start_daemon(broker=limited("max_inflight_messages 3"))
    with closing(sqlite3.connect(daemon.config.with_name("dhc.db"), timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        for used in range(5):
            assert daemon.probe.ask("request/gas", {"used_before_today_m3": used})["in_memory_only"]


def test_a_refused_subscription_raises_an_alarm(mosquitto, start_daemon):
    with closing(Relay(mosquitto, refuses=True)) as relay:
        daemon = start_daemon(broker=relay)
        assert "dhc/small/" in wait_for(lambda: daemon.alarms().get("subscribe_denied"))
        daemon.stop()


@pytest.mark.parametrize("limit", ["max_qos 0", "retain_available false"])
def test_without_qos_1_or_retained_messages_the_setpoints_are_repeated(limited, start_daemon, monkeypatch, limit):
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.2)
    broker = limited(limit)
    daemon = start_daemon(broker=broker)
    dispatch(daemon)
    assert broker.probe("dhc/small").wait("setpoints", since=0)["units"]
    since = len(daemon.probe.heard)
    wait_for(lambda: len(daemon.probe.on("setpoints/B1", since)) >= 2)
    assert not {"publish_denied", "broker_disconnected"} & daemon.alarms().keys()


@pytest.mark.parametrize(
    ("limit", "version", "stated"),
    [("max_packet_size", "5", True), ("max_packet_size", "3.1.1", False), ("message_size_limit", "5", False)],
)
def test_a_plan_that_is_too_large_for_the_broker_is_named_and_dispatch_goes_on(
    limited, start_daemon, limit, version, stated
):
    daemon = start_daemon(broker=limited(f"{limit} 4000"), mqtt=f'version = "{version}"')
    dispatch(daemon)
    alarm = wait_for(lambda: daemon.alarms().get("publish_denied"))
    assert "dhc/small/plan/today" in alarm
    assert ("packet size of 4,000 bytes" if stated else "hangs up on a message this large") in alarm
    assert ({"state": "offline"} not in [heard.json for heard in daemon.probe.on("status")]) == stated
