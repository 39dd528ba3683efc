"""Logins, TLS, and the configuration and access list of deploy/mosquitto."""

import logging
import re
import ssl

import pytest

from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.mosquitto import Mosquitto, make_certificates, make_passwords
from tests.support.programs import ROOT, wait_for

SHIPPED = ROOT / "deploy" / "mosquitto"
PASSWORDS = {user: f"secret-of-{user}" for user in ("dhc", "forecaster", "meter", "operator", "scada")}
AS_DAEMON = f'username = "dhc"\npassword = "{PASSWORDS["dhc"]}"\n'
OUTBOUND = {"status", "heartbeat", "setpoints", "setpoints/B1", "advice", "plan/today", "gas", "alarms"}
RESPONSES = {"response/forecast", "response/meter/gas", "response/meter/units", "response/outage"}
INBOUND = {"forecast", "meter/gas", "meter/units", "request/outage"}
TOPICS = OUTBOUND | RESPONSES | INBOUND
MAY_WRITE = {
    "dhc": OUTBOUND | RESPONSES,
    "forecaster": {"forecast"},
    "meter": {"meter/gas", "meter/units"},
    "operator": {"request/outage"},
    "scada": {"meter/units"},
}
MAY_READ = {
    "dhc": INBOUND | OUTBOUND - {"heartbeat", "gas", "alarms"},
    "forecaster": {"response/forecast"},
    "meter": {"response/meter/gas", "response/meter/units"},
    "operator": TOPICS,
    "scada": OUTBOUND - {"plan/today", "gas"} | {"response/meter/units"},
}


def login(user):
    return {"username": user, "password": PASSWORDS[user]}


@pytest.fixture
def shipped_broker(tmp_path):
    """The shipped files, moved to a loopback port and the plant `small`."""
    brokers = []

    def start(edit_acl=lambda acl: acl, more=""):
        (tmp_path / "acl").write_text(edit_acl((SHIPPED / "acl").read_text().replace("campus", "small")))
        make_passwords(tmp_path / "passwords", PASSWORDS)
        config = re.sub(r"/mosquitto/(config|data)", str(tmp_path), (SHIPPED / "mosquitto.conf").read_text())
        brokers.append(Mosquitto(tmp_path, re.sub(r"(?m)^listener .*", "", config) + more))
        return brokers[-1]

    yield start
    for broker in brokers:
        broker.close()


def test_each_user_has_only_its_own_topics(shipped_broker):
    broker = shipped_broker()
    probes = {user: broker.probe("dhc/small", **login(user)) for user in PASSWORDS}
    written = {user: {topic for topic in TOPICS if probe.publish(topic, b"1")} for user, probe in probes.items()}
    assert written == MAY_WRITE
    for user, probe in probes.items():
        assert not probe.publish("anything/else", b"1")  # Its answer comes after all that was delivered before.
        assert {heard.topic for heard in probe.heard} == MAY_READ[user]
        assert not broker.probe("dhc/another", **login(user)).publish("forecast", b"1")


def test_the_daemon_runs_under_the_access_list_over_tls_and_shows_no_secret(
    shipped_broker, start_daemon, tmp_path, caplog
):
    caplog.set_level(logging.DEBUG)
    broker = shipped_broker(more=make_certificates(tmp_path))
    tls = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    tls.load_cert_chain(tmp_path / "client.pem", tmp_path / "client.key")
    (tmp_path / "password").write_text(PASSWORDS["dhc"] + "\n")
    mqtt = 'username = "dhc"\npassword_file = "../password"\n'
    mqtt += 'ca_file = "../ca.pem"\ncert_file = "../client.pem"\nkey_file = "../client.key"'
    daemon = start_daemon(broker=broker, mqtt=mqtt, login=login("operator") | {"tls": tls})
    assert broker.probe("dhc/small", tls=tls, **login("forecaster")).ask("forecast", daemon.loads())["status"] == "ok"
    daemon.probe.wait("heartbeat", lambda beat: beat["dispatching"])
    assert "publish_denied" not in [alarm.code for alarm in daemon.settle().alarms]
    assert PASSWORDS["dhc"] not in caplog.text + daemon.get("metrics")[1] + daemon.get("api/state")[1]


def test_a_wrong_password_is_named_but_not_shown(shipped_broker, start_daemon, caplog):
    mqtt = 'username = "dhc"\npassword = "mistyped-secret"'
    daemon = start_daemon(broker=shipped_broker(), mqtt=mqtt, login=login("operator"), healthy=False)
    health = wait_for(lambda: "check username and password" in (text := daemon.get("healthz")[1]) and text)
    assert "mistyped-secret" not in health + caplog.text


def test_denied_setpoints_raise_an_alarm_and_withdraw_dispatching(shipped_broker, start_daemon, tmp_path, monkeypatch):
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.1)
    right, wrong = "topic readwrite dhc/small/setpoints/#", "topic read dhc/small/setpoints/#"
    broker = shipped_broker(lambda acl: acl.replace(right, wrong))
    daemon = start_daemon(broker=broker, mqtt=AS_DAEMON, login=login("operator"))
    broker.probe("dhc/small", **login("forecaster")).ask("forecast", daemon.loads())
    wait_for(lambda: "setpoints" in daemon.alarms().get("publish_denied", ""))
    since = len(daemon.probe.heard)
    wait_for(lambda: len(daemon.probe.on("heartbeat", since)) >= 3)
    assert not any(heard.json["dispatching"] for heard in daemon.probe.on("heartbeat"))
    (tmp_path / "acl").write_text((tmp_path / "acl").read_text().replace(wrong, right, 1))
    broker.reload()
    daemon.probe.wait("heartbeat", lambda beat: beat["dispatching"])
    wait_for(lambda: "publish_denied" not in daemon.alarms())


def test_old_setpoints_are_cleared_also_if_the_daemon_may_not_read_them(shipped_broker, start_daemon, monkeypatch):
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.1)
    broker = shipped_broker(lambda acl: acl.replace("readwrite", "write"))
    broker.probe("dhc/small", **login("dhc")).publish("setpoints/B1", b"2", retain=True)
    probe = start_daemon(broker=broker, mqtt=AS_DAEMON, login=login("operator")).probe
    wait_for(lambda: [heard.payload for heard in probe.on("setpoints/B1")][-1:] == [b""])


DIALECTS = """
[scada.units]
B1 = { topic = "iotgateway", format = "kepware", tag = "P.Running" }
[scada.kepware]
heartbeat = "P.Beat"
dispatching = "P.On"
setpoints = { B1 = "P.B1" }
[scada.sparkplug]
"""


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("dhc_daemon.daemon.publishers.HEARTBEAT_S", 0.1)
    monkeypatch.setattr("dhc_daemon.adapters.mqtt.link.LONGEST_REPLY_S", 2)


def enable_in_acl(broker, file, word):
    file.write_text(re.sub(f"(?m)^#(topic .*{word})", r"\1", file.read_text()))
    broker.reload()


@pytest.mark.usefixtures("impatient")
def test_each_dialect_raises_an_alarm_until_its_lines_in_the_access_list_are_enabled(
    shipped_broker, start_daemon, tmp_path
):
    broker = shipped_broker()
    daemon = start_daemon(broker=broker, mqtt=AS_DAEMON, login=login("operator"), settings=DIALECTS)
    gateway = broker.probe(**login("scada"))
    daemon.skip_to(daemon.now() + HOUR / 10)
    assert "access list" in wait_for(lambda: daemon.alarms().get("tag_silent"))

    wait_for(lambda: "iotgateway/write and 2 more" in daemon.alarms().get("publish_denied", ""))
    enable_in_acl(broker, tmp_path / "acl", "iotgateway")
    wait_for(lambda: "publish spBv1.0/dhc/NBIRTH/small" in daemon.alarms().get("publish_denied", ""))
    enable_in_acl(broker, tmp_path / "acl", "spBv1.0")
    wait_for(lambda: gateway.on("spBv1.0/dhc/NBIRTH/small") and gateway.on("iotgateway/write"))
    assert gateway.publish("iotgateway", [{"id": "P.Running", "v": 0, "t": daemon.now().isoformat()}])
    wait_for(lambda: not {"publish_denied", "tag_silent"} & daemon.alarms().keys())


@pytest.mark.usefixtures("impatient")
def test_a_primary_host_that_cannot_be_heard_raises_an_alarm(shipped_broker, start_daemon):
    settings = '[scada.sparkplug]\nprimary_host = "Ignition"'
    daemon = start_daemon(broker=shipped_broker(), mqtt=AS_DAEMON, login=login("operator"), settings=settings)
    assert "spBv1.0/STATE/Ignition" in wait_for(lambda: daemon.alarms().get("primary_host_offline"))


@pytest.mark.usefixtures("impatient")
def test_denied_setpoints_are_noticed_in_mqtt_3_1_1_by_their_missing_echo(shipped_broker, start_daemon, tmp_path):
    right, wrong = "topic readwrite dhc/small/setpoints/#", "topic read dhc/small/setpoints/#"
    broker = shipped_broker(lambda acl: acl.replace(right, wrong))
    daemon = start_daemon(broker=broker, mqtt=AS_DAEMON + 'version = "3.1.1"', login=login("operator"))
    broker.probe("dhc/small", **login("forecaster")).ask("forecast", daemon.loads())
    wait_for(lambda: "dhc/small/setpoints" in daemon.alarms().get("publish_denied", ""))
    (tmp_path / "acl").write_text((tmp_path / "acl").read_text().replace(wrong, right, 1))
    broker.reload()
    daemon.probe.wait("setpoints")
    wait_for(lambda: "publish_denied" not in daemon.alarms())
