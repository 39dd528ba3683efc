"""Reads the settings and the plant file for the daemon, at its start and on a reload."""

import logging
from pathlib import Path

from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.scada.check import check_scada
from dhc_daemon.adapters.settings import Site, read_site
from dhc_daemon.adapters.settings.environment import variable_behind
from dhc_daemon.adapters.store.address import Address
from dhc_daemon.model.base.errors import InputError

log = logging.getLogger(__name__)

NEED_A_RESTART = ("database", "single_daemon", "mqtt", "http")


def read_checked_site(config: Path) -> Site:
    """Read both files, and refuse all that can be found wrong without connecting to anything."""
    site = read_site(config)
    try:
        Address.parse(site.settings.database)
    except InputError as error:
        raise InputError(f"{variable_behind(('database',)) or config}: {error}") from None
    try:
        tls_context(site.settings.mqtt)
        site.settings.planning.check_against(site.plant)
        check_scada(site.settings.scada, site.plant, site.prefix)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    return site


def reread_site(config: Path, running: Site) -> Site:
    """Read both files again. The settings that need a restart keep their running values."""
    site = read_checked_site(config)
    if site.plant.name != running.plant.name:
        raise InputError(
            f"{site.settings.plant}: the plant's name is the key to its data and its topics, and cannot change while "
            f"the daemon runs; call it {running.plant.name!r} again, or restart the daemon"
        )
    kept = {key: getattr(running.settings, key) for key in NEED_A_RESTART}
    if changed := [key for key, value in kept.items() if getattr(site.settings, key) != value]:
        log.warning("The changes to %s take effect only when the daemon is restarted", " and ".join(changed))
    return Site(site.settings.model_copy(update=kept), site.plant)
