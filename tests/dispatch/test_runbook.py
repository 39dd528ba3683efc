import re
from pathlib import Path

from dhc_daemon.documents.alarms import AlarmCode

RUNBOOK = (Path(__file__).parents[2] / "docs" / "runbook.md").read_text(encoding="utf-8")


def test_each_alarm_has_one_entry_under_its_severity():
    entries = []
    for section in re.split(r"^## ", RUNBOOK, flags=re.MULTILINE)[1:]:
        severity = section.split()[0].lower()
        entries += [(code, severity) for code in re.findall(r"^### (.+)$", section, re.MULTILINE)]
    assert sorted(entries) == sorted((code.value, code.severity) for code in AlarmCode)


def test_each_entry_says_what_to_do_and_when_it_clears():
    for entry in RUNBOOK.split("\n### ")[1:]:
        assert "**Do:**" in entry
        assert "**Clears**" in entry
