"""`dhc run` on a clock that starts elsewhere. A fork server imports this once, so that each daemon starts at once."""

import os

from dhc_daemon.cli.logs import start_logging
from dhc_daemon.cli.signals import run_to_the_end
from dhc_daemon.daemon import Clock, Daemon
from dhc_daemon.solver import warm_up

warm_up()


def run(config, log, ahead):
    with log.open("a") as file:
        os.dup2(file.fileno(), 2)
    clock = Clock()
    clock.skip_to(clock.now() + ahead)
    start_logging()
    run_to_the_end(lambda: Daemon(config, clock))
