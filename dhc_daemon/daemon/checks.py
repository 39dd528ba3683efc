"""All that can be found wrong with a site without connecting to anything."""

from pathlib import Path

from dhc_daemon.adapters.mqtt.tls import tls_context
from dhc_daemon.adapters.mqtt.topics import is_inbound, is_watched
from dhc_daemon.adapters.scada.gateways import check_scada
from dhc_daemon.adapters.settings import Site, read_site
from dhc_daemon.adapters.settings.environment import variable_behind
from dhc_daemon.adapters.store.address import Address
from dhc_daemon.model.errors import InputError


def read_checked_site(config: Path) -> Site:
    site = read_site(config)
    try:
        Address.parse(site.settings.database)
    except InputError as error:
        raise InputError(f"{variable_behind(('database',)) or config}: {error}") from None
    try:
        tls_context(site.settings.mqtt)
        check_scada(site.settings.scada, site.plant)
        _refuse_own_topics_as_tags(site)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    return site


def _refuse_own_topics_as_tags(site: Site) -> None:
    scada = site.settings.scada
    for key, source in {"gas": scada.gas, **{f"units.{name}": unit for name, unit in scada.units.items()}}.items():
        own = source.topic.removeprefix(f"{site.prefix}/") if source else ""
        if source and own != source.topic and (is_inbound(own) or is_watched(own)):
            raise InputError(f"scada.{key}: {source.topic} is one of the daemon's own topics; send the tag on another")
