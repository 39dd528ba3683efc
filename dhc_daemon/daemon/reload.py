"""What SIGHUP takes from the files, and what must wait for a restart."""

import logging
from pathlib import Path

from dhc_daemon.adapters.settings import Site
from dhc_daemon.daemon.checks import read_checked_site
from dhc_daemon.model.errors import InputError

log = logging.getLogger(__name__)

NEED_A_RESTART = ("database", "mqtt", "http")


def reread(config: Path, running: Site, *, all_stored: bool) -> Site:
    """The site to run from now on. Raises InputError, and then the running one stands."""
    site = read_checked_site(config)
    if site.plant.name != running.plant.name:
        raise InputError(
            f"{site.settings.plant}: the plant's name is the key to its data and its topics, and cannot change while "
            f"the daemon runs; call it {running.plant.name!r} again, or restart the daemon"
        )
    kept = {key: getattr(running.settings, key) for key in NEED_A_RESTART}
    if changed := [key for key, value in kept.items() if getattr(site.settings, key) != value]:
        log.warning("The changes to %s take effect only when the daemon is restarted", " and ".join(changed))
    settings = site.settings.model_copy(update=kept)
    if settings != running.settings and not all_stored:
        raise InputError(
            "new settings start over from the database, which is failing and lacks the latest changes; "
            "mend it and reload again, or restart the daemon and lose them"
        )
    return Site(settings, site.plant)
