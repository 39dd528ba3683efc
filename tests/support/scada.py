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
from types import SimpleNamespace

import pytest

from dhc_daemon.adapters.settings.scada import ScadaSettings
from dhc_daemon.documents.measured import Measured
from dhc_daemon.documents.messages import GasReport, Heartbeat, Setpoints
from dhc_daemon.model.parts.time_grid import HOUR
from tests.support.plants import plant_of
from tests.support.programs import ROOT, wait_for

PAGE = (ROOT / "docs" / "scada.md").read_text(encoding="utf-8")
FORMATS = ("number", "json", "kepware", "telegraf")
NOON = datetime(2026, 7, 1, 12, tzinfo=UTC)
"""The time in the page's messages."""


def example(language, name):
    return re.search(f"```{language} {name}\n(.*?)```", PAGE, re.DOTALL)[1]


def example_plant(*, tank=False):
    tanks = tomllib.loads(example("toml", "tank")) if tank else {}
    return plant_of(*tomllib.loads(example("toml", "plant"))["units"], **tanks)


def example_settings(name):
    return ScadaSettings.model_validate(tomllib.loads(example("toml", name))["scada"])


def example_messages(name, time=NOON):
    """Topic and payload of each of the example's commands, as if sent at `time`."""
    text = example("console", name).replace(f"{NOON:%Y-%m-%dT%H:%M:%SZ}", time.isoformat())
    text = text.replace(str(int(NOON.timestamp())), str(int(time.timestamp())))
    commands = [shlex.split(command) for command in text.split("$ ")[1:]]
    return [(words[words.index("-t") + 1], words[words.index("-m") + 1].encode()) for words in commands]


def shown(counter=17, *, mode="auto", planned=True, stopping=False, boilers=1, **parts):
    """What a dialect is shown of the example plant: the part of a view that it may read, and a heartbeat."""
    setpoints = Setpoints(
        plan_id="p1",
        status="ok",
        mode=mode,
        valid_from=NOON,
        valid_until=NOON + HOUR,
        units={"B1": boilers, "TR1": 1},
        machines={"CH1": True, "CH2": False},
        cooling_load_rate=0.75,
        boiler_load_rate=0.5,
    )
    tally = {name: 100.0 + n for n, name in enumerate(GasReport.model_fields)}
    view = {
        "plant": example_plant(),
        "mode": mode,
        "setpoints": setpoints if planned else None,
        "dispatching": mode == "auto" and planned,
        "reference": (1.0, 1.0),
        "gas": GasReport.model_construct(**tally | {"month": "2026-07"}),
        "alarms": (),
        "measured": Measured(),
    }
    heartbeat = Heartbeat(time=NOON, counter=counter, dispatching=view["dispatching"] and not stopping)
    return SimpleNamespace(**view | parts), heartbeat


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

    def report(self, metrics, *, typed):
        """Encode a birth or data. Each metric has the keys of pysparkplug's, with its type and quality by name."""
        return bytes.fromhex(self._ask(kind="report", metrics=metrics, typed=typed))

    def close(self):
        self._process.communicate()

    def _ask(self, **question):
        print(json.dumps(question), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


class SparkplugHost:
    """Hears the node of the page's example through a probe with no prefix, and commands it."""

    def __init__(self, probe, peer):
        self.probe, self._peer = probe, peer
        self._messages, self._taken = [], 0

    @property
    def messages(self):
        for heard in self.probe.on("spBv1.0/Energy/+/Plant1")[self._taken :]:
            self._taken += 1
            if "NCMD" not in heard.topic:
                self._messages.append(SimpleNamespace(**self._peer.decode(heard.topic, heard.payload), qos=heard.qos))
        return self._messages

    @property
    def values(self):
        """As the host would show them."""
        return {name: value for message in self.messages for name, value in message.values.items()}

    def of(self, kind):
        return [message for message in self.messages if message.kind == kind]

    def wait(self, kind, number=1):
        return wait_for(lambda: self.of(kind)[number - 1 :], f"{kind} number {number}")[0]

    def write(self, values, typed=False, retain=False):
        payload = values if isinstance(values, bytes) else self._peer.command(values, typed)
        self.probe.publish("spBv1.0/Energy/NCMD/Plant1", payload, retain=retain)

    def say(self, online, timestamp):
        self.probe.publish("spBv1.0/STATE/Ignition", {"online": online, "timestamp": timestamp}, retain=True)
