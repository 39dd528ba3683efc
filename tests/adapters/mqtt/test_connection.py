import ssl
from contextlib import ExitStack, closing

import pytest

from dhc_daemon.adapters.mqtt.connection import Connection
from dhc_daemon.adapters.mqtt.embedded import embedded_broker
from dhc_daemon.adapters.mqtt.link import Listener, Will
from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.settings import MqttSettings
from dhc_daemon.model.base.errors import InputError
from tests.support.mosquitto import Mosquitto, Probe, make_certificates
from tests.support.programs import free_port, wait_for


class Recorder(Listener):
    def __init__(self, topic):
        self._topic = topic
        self.links, self.deliveries, self.reasons = [], [], []

    def will(self):
        return Will("will", b"1")

    def connected(self, link):
        link.subscribe({self._topic: 1})
        link.publish("ready", b"1")
        self.links.append(link)

    def received(self, delivery):
        self.deliveries.append(delivery)
        if delivery.payload == b"poison":
            raise RuntimeError("a fault in a callback")

    def disconnected(self, reason):
        self.reasons.append(reason)


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(durable=False, topic="in", **keys):
            recorder = Recorder(topic)
            recorder.connection = Connection(MqttSettings(**keys), "client", recorder, durable=durable)
            recorder.connection.start()
            stack.callback(recorder.connection.stop, goodbye=False)
            wait_for(lambda: recorder.links or recorder.reasons)
            return recorder

        yield connect


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    broker = Mosquitto(folder, f"allow_anonymous true\n{make_certificates(folder)}")
    yield broker, folder
    broker.close()


def test_it_waits_for_a_broker_that_is_down(mosquitto, connect):
    mosquitto.stop()
    client = connect(port=mosquitto.port)
    assert "nothing listens" in client.reasons[0]
    mosquitto.start()
    assert wait_for(lambda: client.links)[0].limits.v5


def test_what_was_published_while_offline_is_never_sent(mosquitto, connect):
    client = connect(port=mosquitto.port)
    mosquitto.stop()
    client.links[0].publish("setpoint", b"stale", retain=True)
    mosquitto.start()
    wait_for(lambda: len(client.links) > 1)
    client.links[-1].publish("other", b"fresh", retain=True)
    client.connection.stop()
    assert mosquitto.retained() == {"other": b"fresh"}


def test_a_durable_session_delivers_again_only_what_was_not_acknowledged(mosquitto, connect):
    probe = mosquitto.probe()
    first = connect(port=mosquitto.port, durable=True)
    probe.wait("ready")
    probe.publish("in", b"stored")
    probe.publish("in", b"not stored")
    wait_for(lambda: len(first.deliveries) == 2)
    first.deliveries[0].ack()
    first.connection.stop()
    probe.publish("in", b"while away")
    second = connect(port=mosquitto.port, durable=True)
    wait_for(lambda: len(second.deliveries) >= 2)
    assert [delivery.payload for delivery in second.deliveries] == [b"not stored", b"while away"]


@pytest.mark.parametrize("version", ["5", "3.1.1"])
@pytest.mark.parametrize("removed", ["old/plant/tag", "old/+/tag", "old/#", "+/plant/tag/#", "#"])
def test_a_subscription_that_the_settings_no_longer_name_is_removed(mosquitto, connect, removed, version):
    probe, keys = mosquitto.probe(), {"port": mosquitto.port, "durable": True, "version": version}
    connect(topic=removed, **keys).connection.stop()
    probe.publish("old/plant/tag", b"queued")
    client = connect(**keys)
    for payload in (b"first", b"second"):
        probe.publish("in", payload)
        wait_for(lambda payload=payload: payload in [delivery.payload for delivery in client.deliveries])
    client.links[0].publish("flush", b"1")
    client.connection.stop()
    assert {delivery.topic for delivery in client.deliveries} == {"in"}

    probe.publish("old/plant/tag", b"nobody's")
    witness = connect(topic="old/#", **keys)
    wait_for(lambda: not witness.links[0].subscriptions.unanswered)
    probe.publish("old/plant/tag", b"live")
    assert wait_for(lambda: witness.deliveries)[0].payload == b"live"


def test_a_shorter_keep_alive_that_the_broker_sets_is_kept(tmp_path, connect):
    with closing(Mosquitto(tmp_path, "allow_anonymous true\nmax_keepalive 10")) as broker:
        assert connect(port=broker.port, keepalive_s=600).links[0]._client.keepalive == 10


@pytest.mark.parametrize(("version", "v5"), [("auto", True), (5, True), ("3.1.1", False)])
def test_a_setting_picks_the_version(mosquitto, connect, version, v5):
    assert connect(port=mosquitto.port, version=version).links[0].limits.v5 == v5


def test_a_fault_in_a_callback_brings_a_new_link(mosquitto, connect):
    probe = mosquitto.probe()
    client = connect(port=mosquitto.port)
    probe.wait("ready")
    probe.publish("in", b"poison")
    wait_for(lambda: len(probe.on("ready")) == 2)
    probe.publish("in", b"next")
    assert wait_for(lambda: client.deliveries[1:])[0].payload == b"next"


@pytest.mark.parametrize("goodbye", [True, False])
def test_the_will_goes_out_unless_it_says_goodbye(mosquitto, connect, goodbye):
    probe = mosquitto.probe()
    connect(port=mosquitto.port).connection.stop(goodbye=goodbye)
    probe.catch_up() if goodbye else probe.wait("will")
    assert bool(probe.on("will")) != goodbye


def test_two_clients_with_one_id_are_told_so(mosquitto, connect, monkeypatch):
    monkeypatch.setattr("dhc_daemon.adapters.mqtt.connection.LONGEST_PAUSE_S", 0.05)
    clients = [connect(port=mosquitto.port) for _ in range(2)]
    assert wait_for(lambda: any("client_id" in reason for client in clients for reason in client.reasons))


def test_a_broker_without_mqtt_5_is_spoken_to_in_3_1_1(connect, monkeypatch):
    monkeypatch.setattr("dhc_daemon.adapters.mqtt.link.CONNACK_TIMEOUT_S", 0.1)
    port = free_port()
    with embedded_broker(MqttSettings(port=port, embedded=True)):
        client = connect(port=port)
        assert not client.reasons
        assert not client.links[0].limits.v5
        client.connection.stop()
        monkeypatch.setattr("dhc_daemon.adapters.mqtt.link.LONGEST_REPLY_S", 0.1)
        assert "mqtt.version" in connect(port=port, version="5").reasons[0]


def test_the_embedded_broker_sends_retained_messages_only_to_their_subscribers():
    port = free_port()
    with embedded_broker(MqttSettings(port=port, embedded=True)):
        owner = Probe(port, "a", v5=False)
        owner.publish("kept", b"1", retain=True)
        owner.catch_up()
        late, stranger = Probe(port, "a", v5=False), Probe(port, "b", v5=False)
        assert late.wait("kept") == 1
        stranger.catch_up()
        assert [heard.topic for heard in stranger.heard] == ["probe"]
        for probe in (owner, late, stranger):
            probe.close()


def test_the_embedded_broker_names_a_port_that_is_taken(mosquitto):
    with pytest.raises(InputError, match="set embedded = false"), embedded_broker(MqttSettings(port=mosquitto.port)):
        pass


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ca_file": "stranger.pem"}, "certificate is not trusted"),
        ({"ca_file": "ca.pem", "host": "localhost"}, "Hostname mismatch"),
        ({"ca_file": "ca.pem"}, "client certificate"),
        ({}, "wants TLS"),
    ],
)
def test_a_fault_in_tls_is_named(secured, connect, keys, words):
    broker, folder = secured
    keys = {key: folder / value if key.endswith("_file") else value for key, value in keys.items()}
    assert words in connect(port=broker.port, **keys).reasons[0]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ca_file": "missing.pem"}, "ca_file: .* no such file"),
        ({"ca_file": "client.key"}, "holds no certificate"),
        ({"cert_file": "client.pem", "key_file": "broker.key"}, "not a certificate and its private key"),
        ({"cert_file": "client.pem", "key_file": "locked.key"}, "passphrase"),
    ],
)
def test_unusable_certificates_are_refused_before_connecting(secured, keys, words):
    with pytest.raises(InputError, match=words):
        tls_context(MqttSettings(**{key: secured[1] / name for key, name in keys.items()}))


def test_an_authority_without_key_usage_is_trusted_whatever_pythons_defaults(secured, connect, monkeypatch):
    def as_in_python_3_13(create=ssl.create_default_context, **keys):
        context = create(**keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_in_python_3_13)
    broker, folder = secured
    files = {"ca_file": folder / "ca.pem", "cert_file": folder / "client.pem", "key_file": folder / "client.key"}
    assert connect(port=broker.port, **files).links
