"""No container is run here. These hold the compose file to the files and settings that it names."""

import re
from pathlib import Path

import yaml

from dhc_daemon.adapters.settings import read_site
from tests.support.programs import ROOT
from tests.support.prometheus import CONFIGURATION

DEPLOY = ROOT / "deploy"
TEXT = re.sub(r"\$\{\w+:[-?]([^}]*)\}", r"\1", (DEPLOY / "compose.yaml").read_text())
SERVICES = yaml.safe_load(TEXT)["services"]


def test_all_that_is_mounted_or_copied_exists():
    volumes = [volume.partition(":")[0] for service in SERVICES.values() for volume in service["volumes"]]
    copies = re.findall(r"^COPY ([^-].*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    paths = [DEPLOY / v for v in volumes if v.startswith(".")] + [ROOT / name for name in " ".join(copies).split()]
    assert [path for path in paths if not path.exists()] == []


def test_by_default_every_port_is_on_loopback():
    assert {port.partition(":")[0] for service in SERVICES.values() for port in service["ports"]} == {"127.0.0.1"}


def test_the_daemon_takes_its_environment_and_is_where_prometheus_looks(monkeypatch):
    of_image = dict(re.findall(r"(DHC_\w+)=(\S+)", (DEPLOY / "Dockerfile").read_text()))
    for name, value in (of_image | SERVICES["dhc"]["environment"]).items():
        monkeypatch.setenv(name, value)
    site = read_site(ROOT / "config" / "dhc.toml")
    (job,) = yaml.safe_load((CONFIGURATION / "prometheus.yml").read_text())["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"dhc:{site.settings.http.port}"], "labels": {"plant": "campus"}}]
    assert site.settings.mqtt.host in SERVICES
    assert f"state:{Path(site.settings.database.removeprefix('sqlite:///')).parent}" in SERVICES["dhc"]["volumes"]
    assert f"topic read {site.prefix}/forecast" in (DEPLOY / "mosquitto" / "acl").read_text()


def test_every_user_of_the_access_list_has_an_account():
    accounts = [line.partition(":")[0] for line in SERVICES["mosquitto"]["environment"]["ACCOUNTS"].splitlines()]
    assert accounts == re.findall(r"^user (\w+)", (DEPLOY / "mosquitto" / "acl").read_text(), re.MULTILINE)
