"""`dhc run`."""

import logging
from typing import TYPE_CHECKING

from dhc_daemon.cli.config_option import DEFAULT_CONFIG, ConfigOption
from dhc_daemon.cli.logs import start_logging
from dhc_daemon.cli.signals import run_to_the_end

if TYPE_CHECKING:
    from dhc_daemon.daemon import Daemon


def command(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Run the daemon. SIGHUP reloads its files, and SIGTERM or Ctrl-C stops it."""

    def make_daemon() -> "Daemon":
        from dhc_daemon.daemon import Daemon

        daemon = Daemon(config)
        if daemon.site.commands_by_default:
            logging.getLogger(__name__).warning(
                "%s names no mode, so dhc runs in auto mode and its setpoints command the plant. "
                'Under [planning], set mode = "advisory" to command nothing, or mode = "auto" to confirm',
                config,
            )
        return daemon

    start_logging()
    run_to_the_end(make_daemon)
