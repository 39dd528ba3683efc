"""The real programs that tests drive, all on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent


def program(name, *folders):
    """The program's path. Where it is missing the test is skipped, or fails if CI is true."""
    path = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)]))
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition", seconds=120):
    """Polls until the condition gives something true, and returns that. The limit only ends a test that hangs."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def dhc_command(*arguments):
    return [sys.executable, "-m", "dhc_daemon", *map(str, arguments)]


def dhc_environment(**variables):
    return {**os.environ, "PYTHONPATH": str(ROOT), "COLUMNS": "200", **variables}


def run_dhc(*arguments, cwd=None, stdin=None, **variables):
    """Runs the command in a process of its own, as a user would."""
    environment = dhc_environment(**variables)
    return subprocess.run(
        dhc_command(*arguments), cwd=cwd, env=environment, input=stdin, capture_output=True, text=True
    )
