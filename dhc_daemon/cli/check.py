"""`dhc check`."""

import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.console import stdout, warn

if TYPE_CHECKING:
    from dhc_daemon.adapters.settings.scada import ScadaSettings

MODES = {"auto": "auto: setpoints command the plant", "advisory": "advisory: nothing is commanded"}


def command(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Validate the settings and the plant, and show what the daemon would use. It connects to nothing."""
    from dhc_daemon.adapters.settings.fields import is_loopback
    from dhc_daemon.adapters.store.address import Address
    from dhc_daemon.daemon.config import read_checked_site

    logging.basicConfig(format="warning: %(message)s")
    site = read_checked_site(config)
    settings, plant, mqtt, http = site.settings, site.plant, site.settings.mqtt, site.settings.http
    units = f"{sum(unit.count for unit in plant.units)} units of {len(plant.units)} types"
    broker = [mqtt.address, mqtt.embedded and "embedded", mqtt.tls and "TLS", mqtt.username and f"as {mqtt.username}"]
    facts = {
        "plant": f"{plant.name}, {units}, {plant.timezone}",
        "mode": MODES[settings.planning.mode],
        "database": str(Address.parse(settings.database)),
        "broker": ", ".join(part for part in broker if part),
        "topics": f"{site.prefix}/#",
        "page": f"{http.host}:{http.port}, {'changes need the token' if http.token else 'read-only'}",
    }
    if dialects := ", ".join(_dialects(settings.scada, plant.name)):
        facts["scada"] = dialects
    console = stdout()
    console.print(f"{config} and {settings.plant} are valid.", soft_wrap=True)
    for label, fact in facts.items():
        console.print(f"  {label:<9} {fact}", soft_wrap=True)
    if mqtt.password and not mqtt.tls and not is_loopback(mqtt.host):
        warn("the broker's password would cross the network unencrypted; set tls = true under [mqtt]")
    if mqtt.embedded and settings.planning.mode == "auto":
        warn("the embedded broker is for trials; give a real plant a broker such as Mosquitto")


def _dialects(scada: "ScadaSettings", plant: str) -> Iterator[str]:
    if tags := len(scada.units) + bool(scada.gas):
        yield f"{tags} mapped tag(s)"
    if scada.kepware:
        yield f"Kepware writes on {scada.kepware.topic}"
    if scada.sparkplug:
        yield f"Sparkplug node {scada.sparkplug.group}/{scada.sparkplug.node or plant}"
