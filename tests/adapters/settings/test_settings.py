import codecs
import re
import shutil
import tomllib

import pytest

from dhc_daemon.adapters.settings import Settings, read_settings, read_site
from dhc_daemon.model.base.errors import InputError
from tests.support.plants import PLANTS
from tests.support.programs import ROOT

SECRET = "correct-horse-battery-staple"


@pytest.fixture
def write(tmp_path):
    def write(text="", plant='plant = "plant.toml"\n'):
        shutil.copy(PLANTS / "small.toml", tmp_path / "plant.toml")
        (tmp_path / "dhc.toml").write_text(plant + text, encoding="utf-8")
        return tmp_path / "dhc.toml"

    return write


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_settings(path)
    return str(caught.value)


def test_only_the_plant_is_required_and_the_defaults_stay_on_loopback(write, tmp_path):
    site = read_site(write())
    assert site.settings.database == f"sqlite:///{tmp_path}/dhc.db"
    assert (site.settings.mqtt.address, site.settings.mqtt.tls) == ("127.0.0.1:1883", False)
    assert (site.settings.http.host, site.settings.http.port, site.settings.http.token) == ("127.0.0.1", 9477, None)
    assert site.prefix == "dhc/small"


def test_relative_paths_start_at_the_settings_file(write, tmp_path, monkeypatch):
    write('database = "sqlite:///data/x.db"\n[mqtt]\nca_file = "ca.pem"')
    monkeypatch.chdir(tmp_path.parent)
    settings = read_settings((tmp_path / "dhc.toml").relative_to(tmp_path.parent))
    assert (settings.plant, settings.mqtt.ca_file) == (tmp_path / "plant.toml", tmp_path / "ca.pem")
    assert settings.database == f"sqlite:///{tmp_path}/data/x.db"


@pytest.mark.parametrize("url", ["sqlite:////var/lib/dhc/dhc.db", "postgresql+psycopg:///dhc?host=/run/postgresql"])
def test_other_database_urls_stay_as_they_are(write, url):
    assert read_settings(write(f'database = "{url}"')).database == url


def test_a_certificate_turns_tls_on_and_moves_the_default_port(write):
    assert read_settings(write('[mqtt]\nca_file = "ca.pem"')).mqtt.address == "127.0.0.1:8883"
    assert read_settings(write("[mqtt]\ntls = true\nport = 443")).mqtt.port == 443


def test_the_environment_overrides_single_keys(write, monkeypatch):
    path = write('[mqtt]\nhost = "broker"\nport = 1\nusername = "x"\n[scada.units.B1]\ntopic = "old"')
    for variable, value in {
        "DHC_MQTT__PORT": "1884",
        "DHC_MQTT__USERNAME": "",
        "DHC_MQTT__TOPIC_PREFIX": "site/7/",
        "DHC_RETENTION_DAYS": "30",
        "DHC_PLANNING__REFERENCE": "[1, 0.9]",
        "DHC_PLANNING__KEEP_CONTRACTS": "false",
        "DHC_HTTP__ALLOWED_HOSTS": "a.example, b.example",
        "DHC_SCADA__UNITS__B1__TOPIC": "new",
        "DHC_MQTT_PORT": "tcp://set-by-a-container-platform",
    }.items():
        monkeypatch.setenv(variable, value)
    settings = read_settings(path)
    assert (settings.mqtt.address, settings.mqtt.username) == ("broker:1884", None)
    assert (settings.mqtt.topic_prefix, settings.retention_days) == ("site/7", 30)
    assert (settings.planning.reference, settings.planning.keep_contracts) == ((1, 0.9), False)
    assert settings.http.allowed_hosts == ("a.example", "b.example")
    assert {name: source.topic for name, source in settings.scada.units.items()} == {"B1": "new"}


@pytest.mark.parametrize(
    ("variable", "value", "words"),
    [
        ("DHC_MQTT__PORT", "many", "whole number"),
        ("DHC_MQTT__PROT", "1", "did you mean 'port'"),
        ("DHC_PLANING__MODE", "advisory", "did you mean 'planning'"),
        ("DHC_PLANNING_MODE", "advisory", "did you mean DHC_PLANNING__MODE"),
        ("DHC_MODE", "advisory", "did you mean DHC_PLANNING__MODE"),
        ("DHC_PLANNING__MODE", "advisery", "did you mean 'advisory'"),
    ],
)
def test_a_fault_in_the_environment_names_its_variable(write, monkeypatch, variable, value, words):
    monkeypatch.setenv(variable, value)
    message = refusal(write())
    assert message.startswith(variable)
    assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[mqtt]\nprot = 1", "line 3: mqtt: unknown key 'prot'; did you mean 'port'"),
        ("[planning]\nload_bad_below = 5", "write a percentage as a share"),
        ("[mqtt]\nport = 70000", "mqtt.port: this must be 65535 or less"),
        ("[mqtt]\nport = true", "mqtt.port: this must be a number"),
        ("[mqtt]\ntls = 'perhaps'", "mqtt.tls: this must be true or false"),
        ('[mqtt]\nhost = "mqtt://broker:1883"', "only the host's name"),
        ('[mqtt]\nhost = ""', "not a host name"),
        ('[mqtt]\ntopic_prefix = "dhc/#"', "may not hold + or #"),
        ('[mqtt]\nembedded = true\nhost = "0.0.0.0"', "serves only 127.0.0.1"),
        ('[mqtt]\npassword = "x"', "add username"),
        ('[mqtt]\nusername = "u"\npassword_file = "nowhere"', "nowhere: no such file"),
        ('[mqtt]\nusername = "u"\npassword = "x"\npassword_file = "plant.toml"', "keep one"),
        ('[mqtt]\ntls = false\nca_file = "ca.pem"', "would go unused"),
        ('[mqtt]\nkey_file = "k"', "add cert_file"),
        ('[http]\ntoken = "short"', "16 to 1000"),
        ('mode = "advisory"', "mode belongs under [planning]"),
        ('[http]\ndatabase = "sqlite:///x.db"', "database belongs at the top"),
    ],
)
def test_a_fault_in_the_file_names_its_key_and_remedy(write, text, words):
    assert words in refusal(write(text))


def test_a_plant_file_is_told_apart_from_settings():
    assert "is a plant file" in refusal(PLANTS / "small.toml")


@pytest.mark.parametrize("saved", [SECRET.encode() + b"\n", codecs.BOM_UTF8 + SECRET.encode() + b"\r\n"])
def test_secrets_come_from_files_as_editors_save_them(write, tmp_path, saved):
    (tmp_path / "secret").write_bytes(saved)
    settings = read_settings(write('[mqtt]\nusername = "u"\npassword_file = "secret"\n[http]\ntoken_file = "secret"'))
    assert settings.mqtt.password.get_secret_value() == settings.http.token.get_secret_value() == SECRET


def test_a_password_in_the_environment_replaces_the_settings_file(write, monkeypatch):
    monkeypatch.setenv("DHC_MQTT__PASSWORD", "12345")
    settings = read_settings(write('[mqtt]\nusername = "u"\npassword_file = "unreadable-for-this-user"'))
    assert settings.mqtt.password.get_secret_value() == "12345"


@pytest.mark.parametrize(
    "text",
    [
        f"[mqtt]\npassword = {SECRET}",
        f'[mqtt]\npassword = "{SECRET}',
        f'[mqtt]\npassword = "{SECRET}\\q"',
        f'[mqtt]\npassword = "{SECRET}"',
        f'[mqtt]\npasword = "{SECRET}"',
        f'[mqtt]\nusername = "u"\npassword = ["{SECRET}"]',
        f'[mqtt]\nhost = "u:{SECRET}@broker"',
        f'[http]\ntoken = "{SECRET} "',
        f"database = postgresql://dhc:{SECRET}@db/dhc",
    ],
)
def test_no_refusal_repeats_a_secret(write, text):
    assert SECRET not in refusal(write(text))


def test_settings_do_not_print_their_secrets(write):
    text = f'database = "postgresql://u:{SECRET}@db/x"\n[mqtt]\nusername = "u"\npassword = "{SECRET}"'
    assert SECRET not in repr(read_site(write(f'{text}\n[http]\ntoken = "{SECRET}"')))


def test_prefixes_that_look_alike_get_different_sessions(write):
    ids = {read_site(write(f'[mqtt]\ntopic_prefix = "{prefix}"')).client_id for prefix in ("a/b", "a-b", "東", "西")}
    assert len(ids) == 4


def test_the_example_is_advisory_and_valid_also_with_its_comments_taken_up(tmp_path):
    example = ROOT / "config" / "dhc.toml"
    assert read_site(example).settings.planning.mode == "advisory"
    for secret in ("mqtt-password", "page-token"):
        (tmp_path / secret).write_text(SECRET)
    text = re.sub(r"(?m)^# (\[|\w+ = )", r"\1", example.read_text(encoding="utf-8"))
    assert Settings.model_validate(tomllib.loads(text), context=tmp_path).scada.gas
