"""All that can be found wrong with a site without connecting to anything."""

from pathlib import Path

from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.scada.gateways import check_scada
from dhc_daemon.adapters.settings import Site, read_site
from dhc_daemon.adapters.store.address import Address
from dhc_daemon.model.errors import InputError


def read_checked_site(config: Path) -> Site:
    site = read_site(config)
    try:
        Address.parse(site.settings.database)
        tls_context(site.settings.mqtt)
        check_scada(site.settings.scada, site.plant)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    return site
