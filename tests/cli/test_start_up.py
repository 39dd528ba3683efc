"""What a command imports, and Ctrl-C while it does so."""

import subprocess
import sys

import pytest

from tests.support.programs import ROOT

INTERRUPT_AT_IMPORT = """
import runpy, signal, sys

class Interrupt:
    def find_spec(self, name, *_):
        if name == "typer":
            sys.meta_path.remove(self)
            {action}

class Finalised:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def wrapped():
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt as interrupt:
        raise ImportError("the extension failed to load") from interrupt

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Interrupt())
runpy.run_module("dhc_daemon")
"""


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize("action", ["signal.raise_signal(signal.SIGINT)", "wrapped()", "Finalised()"])
def test_ctrl_c_during_the_imports_is_a_clean_stop(action):
    ran = python("-c", INTERRUPT_AT_IMPORT.format(action=action), "plan")
    assert (ran.returncode, ran.stdout, ran.stderr) == (130, "", "")


@pytest.mark.parametrize(
    ("arguments", "unused"),
    [(["--version"], {"numpy", "pydantic"}), (["plan", "--help"], {"dhc_daemon.study", "sqlalchemy", "numba"})],
)
def test_a_command_imports_only_what_it_uses(arguments, unused):
    ran = python("-X", "importtime", "-m", "dhc_daemon", *arguments)
    assert ran.returncode == 0
    assert unused & {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()} == set()
