"""A real Mosquitto on loopback, and a client that records what it hears. The fixture `mosquitto` gives a new one."""

import getpass
import json
import signal
import subprocess
import uuid
from dataclasses import dataclass
from functools import cache
from time import monotonic

import pytest
from paho.mqtt.client import Client, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from tests.support.programs import free_port, listening, program, wait_for

_matches = cache(topic_matches_sub)


class Mosquitto:
    """`config` is added to its listener's. Unless `persistent`, it restarts empty."""

    def __init__(self, folder, config="allow_anonymous true", persistent=False):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self._program = program("mosquitto")
        self._config, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self._probes = []
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", f"listener {self.port} 127.0.0.1", config]
        if persistent:
            lines += ["persistence true", f"persistence_location {folder}/"]
        self._config.write_text("\n".join(lines) + "\n")
        self.start()

    def start(self):
        with self._log.open("a") as log:
            self._process = subprocess.Popen([self._program, "-c", self._config], stdout=log, stderr=log)
        wait_for(lambda: listening(self.port) or self._process.poll() is not None, "Mosquitto to start")
        assert self._process.poll() is None, self._log.read_text()

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def restart(self):
        self.stop()
        self.start()

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    def probe(self, prefix="", **keys):
        self._probes.append(Probe(self.port, prefix, **keys))
        return self._probes[-1]

    def retained(self, prefix=""):
        """What a new subscriber gets, by topic."""
        probe = Probe(self.port, prefix)
        probe.catch_up()
        probe.close()
        return {heard.topic: heard.payload for heard in probe.heard if heard.retained}

    def close(self):
        for probe in self._probes:
            probe.close()
        self.stop()


@dataclass(frozen=True)
class Heard:
    topic: str
    payload: bytes
    retained: bool
    qos: int
    at: float

    @property
    def json(self):
        return json.loads(self.payload) if self.payload else None


class Probe:
    """Hears all under the prefix, and reconnects by itself. Topics are given and recorded without the prefix."""

    def __init__(self, port, prefix="", username=None, password=None, tls=None, v5=True):
        self.heard = []
        self._prefix = f"{prefix}/" if prefix else ""
        self._answers, self._subscribed = {}, False
        protocol = MQTTProtocolVersion.MQTTv5 if v5 else MQTTProtocolVersion.MQTTv311
        self._client = client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, protocol=protocol)
        client.on_connect = lambda *_: client.subscribe(f"{self._prefix}#", qos=1)
        client.on_subscribe = lambda *_: setattr(self, "_subscribed", True)
        client.on_disconnect = lambda *_: setattr(self, "_subscribed", False)
        client.on_publish = lambda _client, _data, mid, reason, _properties: self._answers.update({mid: reason})
        client.on_message = self._record
        client.reconnect_delay_set(0.05, 0.2)
        if username:
            client.username_pw_set(username, password)
        if tls:
            client.tls_set_context(tls)
        client.connect("127.0.0.1", port)
        client.loop_start()
        wait_for(lambda: self._subscribed, "the probe to subscribe")

    def _record(self, _client, _data, message):
        topic = message.topic.removeprefix(self._prefix)
        self.heard.append(Heard(topic, bytes(message.payload), bool(message.retain), message.qos, monotonic()))

    def publish(self, topic, payload, retain=False, qos=1, wait=True):
        """Anything but bytes and text goes as JSON. Returns whether the broker allowed it."""
        wait_for(lambda: self._subscribed, "the probe to reconnect")
        payload = payload if isinstance(payload, bytes | str) else json.dumps(payload)
        mid = self._client.publish(self._prefix + topic, payload, qos, retain).mid
        return wait and wait_for(lambda: mid in self._answers, "the broker") and not self._answers.pop(mid).is_failure

    def on(self, topic, since=0):
        """What was heard on a topic or filter. `since` is an earlier `len(probe.heard)`."""
        return [heard for heard in self.heard[since:] if _matches(topic, heard.topic)]

    def wait(self, topic, condition=lambda document: True, since=0):
        """The first JSON document on the topic that meets the condition."""

        def found():
            return [heard.json for heard in self.on(topic, since) if heard.payload and condition(heard.json)]

        return wait_for(found, f"a message on {topic}")[0]

    def latest(self, topic):
        heard = self.on(topic)
        return heard[-1].json if heard else None

    def ask(self, topic, document):
        """Sends a forecast, reading or request with an id, and returns the daemon's response."""
        id, since = uuid.uuid4().hex, len(self.heard)
        self.publish(topic, {"id": id, **document})
        return self.wait(f"response/{topic.removeprefix('request/')}", lambda reply: reply.get("id") == id, since)

    def catch_up(self):
        """Returns once all that the broker had for this probe has arrived."""
        mark = uuid.uuid4().hex
        self.publish("probe", json.dumps(mark))
        self.wait("probe", mark.__eq__)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


def make_certificates(folder):
    """An authority, a broker on 127.0.0.1, a client, and a stranger. Returns the listener's lines.

    The authority has no key usage, as when it is made by mosquitto-tls(7).
    """

    def openssl(command):
        subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)

    signed = "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
    for name, options in {"ca": "", "stranger": "", "broker": signed, "client": signed}.items():
        key = f"-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout {name}.key"
        openssl(f"req -x509 {key} -out {name}.pem -subj /CN={name} {options}")
    openssl("pkey -in client.key -aes128 -passout pass:passphrase -out locked.key")
    return (
        f"cafile {folder}/ca.pem\ncertfile {folder}/broker.pem\nkeyfile {folder}/broker.key\nrequire_certificate true"
    )


def make_passwords(file, passwords):
    file.write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
    subprocess.run([program("mosquitto_passwd"), "-U", file], check=True, capture_output=True)
    return file


@pytest.fixture
def mosquitto(tmp_path):
    broker = Mosquitto(tmp_path / "mosquitto")
    yield broker
    broker.close()
