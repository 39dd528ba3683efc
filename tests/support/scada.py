"""The examples of docs/scada.md, and a Sparkplug codec that others wrote."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib
from datetime import UTC, datetime
from pathlib import Path

import pytest

from dhc_daemon.adapters.scada.settings import ScadaSettings
from tests.support.plants import plant_of
from tests.support.programs import ROOT

PAGE = (ROOT / "docs" / "scada.md").read_text(encoding="utf-8")
FORMATS = ("number", "json", "kepware", "telegraf")
NOON = datetime(2026, 7, 1, 12, tzinfo=UTC)
"""The time in the page's messages."""


def example(language, name):
    return re.search(f"```{language} {name}\n(.*?)```", PAGE, re.DOTALL)[1]


def example_plant():
    return plant_of(*tomllib.loads(example("toml", "plant"))["units"])


def example_settings(name):
    return ScadaSettings.model_validate(tomllib.loads(example("toml", name))["scada"])


def example_messages(name, time=NOON):
    """Topic and payload of each of the example's commands, as if sent at `time`."""
    text = example("console", name).replace(f"{NOON:%Y-%m-%dT%H:%M:%SZ}", time.isoformat())
    text = text.replace(str(int(NOON.timestamp())), str(int(time.timestamp())))
    commands = [shlex.split(command) for command in text.split("$ ")[1:]]
    return [(words[words.index("-t") + 1], words[words.index("-m") + 1].encode()) for words in commands]


class SparkplugPeer:
    """pysparkplug in a process of its own, since it needs another version of paho. `make test` installs it."""

    def __init__(self):
        folder = Path(sys.prefix) / "sparkplug-peer"
        if not (folder / "pysparkplug").is_dir():
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("pysparkplug is not installed")
        self._process = subprocess.Popen(
            [sys.executable, "-S", str(Path(__file__).with_name("sparkplug_peer.py"))],
            env={**os.environ, "PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def decode(self, topic, payload):
        """NDATA is decoded by the types of the last NBIRTH."""
        return self._ask(kind=topic.split("/")[2], payload=payload.hex())

    def command(self, values, typed=False):
        return bytes.fromhex(self._ask(kind="NCMD", values=values, typed=typed))

    def close(self):
        self._process.communicate()

    def _ask(self, **question):
        print(json.dumps(question), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())
