"""`dhc check`: validates the settings and the plant file, and prints them back."""

import logging
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.console import stdout, warn
from dhc_daemon.model.base.errors import InputError

if TYPE_CHECKING:
    from dhc_daemon.adapters.settings.scada import ScadaSettings
    from dhc_daemon.model.plant import Plant

PLANT_KEYS = {"name", "timezone", "tariff", "units"}
"""Any of these marks a plant file, so that one with faults is still checked as a plant file."""
MODES = {"auto": "auto: setpoints command the plant", "advisory": "advisory: nothing is commanded"}


def command(
    file: Annotated[
        Path | None, Argument(metavar="[FILE]", help="A plant file to check alone, or the settings.")
    ] = None,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """Validate the settings and the plant, and show what the daemon would use. It connects to nothing."""
    from dhc_daemon.adapters.toml_file import read_plant, read_toml

    logging.basicConfig(format="warning: %(message)s")
    if file and config != DEFAULT_CONFIG:
        raise InputError(f"{file} and --config both name a file to check; keep one")
    file = file or config
    keys = read_toml(file).keys()
    if "plant" not in keys and keys & PLANT_KEYS:
        _show(f"{file} is valid.", read_plant(file), {})
    else:
        _check_site(file)


def _check_site(config: Path) -> None:
    from dhc_daemon.adapters.settings.fields import is_loopback
    from dhc_daemon.adapters.store.address import Address
    from dhc_daemon.daemon.config import read_checked_site

    site = read_checked_site(config)
    settings, plant, mqtt, http = site.settings, site.plant, site.settings.mqtt, site.settings.http
    broker = [mqtt.address, mqtt.embedded and "embedded", mqtt.tls and "TLS", mqtt.username and f"as {mqtt.username}"]
    facts = {
        "mode": MODES[settings.planning.mode] + (" (the default)" if site.commands_by_default else ""),
        "objective": settings.planning.objective.value,
        "database": str(Address.parse(settings.database)),
        "broker": ", ".join(part for part in broker if part),
        "topics": f"{site.prefix}/#",
        "page": f"{http.host}:{http.port}, {'changes need the token' if http.token else 'read-only'}",
    }
    if dialects := ", ".join(_dialects(settings.scada, plant.name)):
        facts["scada"] = dialects
    _show(f"{config} and {settings.plant} are valid.", plant, facts)
    if mqtt.password and not mqtt.tls and not is_loopback(mqtt.host):
        warn("the broker's password would cross the network unencrypted; set tls = true under [mqtt]")
    if mqtt.embedded and settings.planning.mode == "auto":
        warn("the embedded broker is for trials; give a real plant a broker such as Mosquitto")


def _show(verdict: str, plant: "Plant", facts: dict[str, str]) -> None:
    from dhc_daemon.report.terminal_plant import print_plant

    units = f"{sum(unit.count for unit in plant.units)} units of {len(plant.units)} types"
    console = stdout()
    console.print(verdict, soft_wrap=True)
    for label, fact in {
        "plant": f"{plant.name}, {units}, {plant.timezone}, steps of {plant.grid.step_minutes} min",
        **facts,
    }.items():
        console.print(f"  {label:<9} {fact}", soft_wrap=True)
    print_plant(console, plant, datetime.now(UTC))
    for warning in plant.warnings:
        warn(warning)


def _dialects(scada: "ScadaSettings", plant: str) -> Iterator[str]:
    if tags := len(scada.units) + bool(scada.gas):
        yield f"{tags} mapped tag(s)"
    if scada.kepware:
        yield f"Kepware writes on {scada.kepware.topic}"
    if scada.sparkplug:
        yield f"Sparkplug node {scada.sparkplug.group}/{scada.sparkplug.node or plant}"
