"""`dhc demo`."""

import os
import shlex
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from dhc_daemon.cli.console import load_kernels, stdout
from dhc_daemon.cli.init import ExampleOption, check_example
from dhc_daemon.cli.signals import leave

STEP_ON_A_TERMINAL_S = 0.3
"""Slow enough to follow. Piped, the demo runs as fast as it can."""
BOUND_S = 2.0
"""For proving a plan's gap, which only a demo that keeps running stays long enough to show."""


def command(
    example: ExampleOption = "paper",
    keep_running: Annotated[
        bool, Option("--keep-running", help="Go on in real time until Ctrl-C, to try the page.")
    ] = False,
    port: Annotated[
        int, Option("--port", metavar="N", min=0, max=65535, help="The page's port. Default: any free one.")
    ] = 0,
) -> None:
    """Watch the daemon run a simulated plant across a month's end, on a fast clock, with a wrong forecast."""
    check_example(example)
    for variable in [name for name in os.environ if name.upper().startswith("DHC_")]:
        del os.environ[variable]  # They could point the demo at a real broker or database.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), TemporaryDirectory(prefix="dhc-demo-", ignore_cleanup_errors=True) as folder:
        _play(Path(folder), example, port, keep_running)
    leave(0)


def _program() -> str:
    """What to type for `dhc`, which `make demo` does not put on the path."""
    return shlex.quote(sys.argv[0]) if Path(sys.argv[0]).name == "dhc" and not shutil.which("dhc") else "dhc"


def _play(folder: Path, example: str, port: int, keep_running: bool) -> None:
    import logging

    from dhc_daemon.daemon.demo import FORECAST_ERROR, LENGTH, Demo, write_settings
    from dhc_daemon.report.terminal_demo import Commentary
    from dhc_daemon.solver import kernels_for

    logging.getLogger("dhc_daemon.daemon.logbook").disabled = True  # The commentary tells the same.
    config = write_settings(folder, example, port, BOUND_S if keep_running else 0)
    demo, console, dhc = Demo(config), stdout(), _program()
    site = demo.daemon.site
    if kernels_for(site.plant, site.settings.planning.solver):
        load_kernels()
    commentary = Commentary(console, site.plant)
    with demo.running():
        token = site.settings.http.token
        page = f"{demo.daemon.web.url}#token={token.get_secret_value() if token else ''}"
        console.print(f"The daemon is running a simulated plant, {site.plant.name}, on a fast clock.", style="bold")
        console.print(f"Its forecast is off by about {100 * FORECAST_ERROR:g} %, so the meters have to correct it.")
        console.print(f"  page    {page}\n  broker  {site.settings.mqtt.address}, under {site.prefix}/", soft_wrap=True)
        demo.play_step(commentary)
        for _ in range(LENGTH // site.plant.grid.step):
            time.sleep(STEP_ON_A_TERMINAL_S if console.is_terminal else 0)
            demo.skip_step()
            demo.play_step(commentary)
        if not keep_running:
            console.print("\nThat was the demo. Next:", style="bold")
            console.print(f"  {dhc} demo --keep-running   leaves it running, to try the page", soft_wrap=True)
            other = "campus" if example == "paper" else "paper"
            console.print(f"  {dhc} demo --example {other:<6} runs another plant", soft_wrap=True)
            console.print(f"  {dhc} init DIR              writes files to describe your own plant", soft_wrap=True)
            return
        console.print("\nThe plant now runs in real time, until Ctrl-C. Try:", style="bold")
        request = f"outage {site.plant.tanks[0].name}" if site.plant.tanks else "reference 1,0.9"
        console.print(f"  {page}\n  {dhc} send {request} --config {config}", soft_wrap=True)
        while True:
            demo.live_step(commentary)
            demo.play_step(commentary)
