"""The install steps that the manual gives."""

import re
import stat
import subprocess

from tests.support.programs import ROOT


def test_the_brokers_access_list_and_passwords_are_installed_with_mode_600(tmp_path):
    page = (ROOT / "docs" / "mqtt.md").read_text(encoding="utf-8")
    steps = re.findall(r"(?m)^    ((?:sed|chmod) .*)", page)
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "passwords").touch(0o644)
    subprocess.run(["sh", "-ec", "\n".join(steps).replace("/etc/mosquitto", str(tmp_path))], cwd=ROOT, check=True)
    assert [stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("acl", "passwords")] == [0o600, 0o600]
    assert "dhc/north/setpoints" in (tmp_path / "acl").read_text()


def test_the_steps_enable_a_service_that_makes_time_sync_target_wait():
    assert re.search(r"(?m)^After=.*time-sync.target", (ROOT / "systemd" / "dhc.service").read_text())
    assert "systemctl enable systemd-time-wait-sync" in (ROOT / "docs" / "install.md").read_text(encoding="utf-8")
