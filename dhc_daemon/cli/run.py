"""`dhc run`."""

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

        return Daemon(config)

    start_logging()
    run_to_the_end(make_daemon)
