"""The tutorial, run as it is printed."""

import json
import re
import shlex
import signal
import subprocess
import sys

from tests.support.daemon import Served
from tests.support.programs import ROOT, dhc_command, dhc_environment, free_port, listening, wait_for

BLOCKS = re.findall(
    r"(?ms)(?:Save this as `(\S+)`:\n\n)?^```(\w+)\n(.*?)^```", (ROOT / "docs" / "tutorial.md").read_text("utf-8")
)
PROGRAMS = f'dhc() {{ {shlex.join(dhc_command())} "$@"; }}; python() {{ {shlex.quote(sys.executable)} "$@"; }}\n'


def test_the_tutorial_leads_from_an_export_to_advice(tmp_path, monkeypatch):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    site, broker_port, printed, daemon = tmp_path / "north", free_port(), {}, None
    monkeypatch.setenv("DHC_MQTT__PORT", str(broker_port))
    monkeypatch.setenv("DHC_HTTP__PORT", str(free_port()))
    environment = dhc_environment(TZ="Europe/Berlin")

    def run(script):
        folder = site if site.exists() else tmp_path
        done = subprocess.run(
            ["bash", "-ec", PROGRAMS + script], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, script + done.stderr
        assert "warning" not in done.stdout + done.stderr
        return done.stdout

    def advice():
        return json.loads(Served(site / "dhc.toml").get("api/state")[1])["setpoints"]

    try:
        for name, language, text in BLOCKS:
            if name:
                (site / name).write_text(text, encoding="utf-8")
            elif text == "dhc run\n":
                daemon = subprocess.Popen(dhc_command("run"), cwd=site, env=environment)
                wait_for(lambda: listening(broker_port), "the broker")
            elif language == "sh":
                if text == "dhc status\n":
                    wait_for(advice, "the first advice")
                printed[text.split()[1]] = run(text)
            elif language == "text":
                assert text in printed["check"]
        wait_for(lambda: advice()["units"]["HP"] == 0, "advice without the heat pump")
        assert advice()["mode"] == "advisory"
        daemon.send_signal(signal.SIGINT)
        assert daemon.wait(60) == 0
    finally:
        if daemon:
            daemon.kill()

    assert "advisory" in printed["status"]
    assert "All load is served" in printed["plan"]
    assert (site / "plan.html").exists()
    assert "would have saved" in printed["backtest"].splitlines()[0]
