import sys

import pytest

from dhc_daemon.cli import demo


@pytest.mark.parametrize(("on_the_path", "hint"), [(None, ".venv/bin/dhc"), ("/usr/local/bin/dhc", "dhc")])
def test_the_hints_name_a_command_that_the_shell_finds(monkeypatch, on_the_path, hint):
    monkeypatch.setattr(sys, "argv", [".venv/bin/dhc", "demo"])
    monkeypatch.setattr(demo.shutil, "which", lambda _: on_the_path)
    assert demo._program() == hint
