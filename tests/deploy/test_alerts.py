import re

import pytest
import yaml

from dhc_daemon.documents.alarms import AlarmCode
from tests.support.programs import ROOT
from tests.support.prometheus import CONFIGURATION, RULES, promtool


def test_promtool_accepts_the_configuration_and_the_rules():
    promtool("check", "config", CONFIGURATION / "prometheus.yml")


def test_the_rules_pass_their_own_tests():
    promtool("test", "rules", CONFIGURATION / "alerts_test.yml")


def test_every_alert_is_seen_quiet_and_firing():
    tests = yaml.safe_load((CONFIGURATION / "alerts_test.yml").read_text())["tests"]
    seen = {(case["alertname"], bool(case["exp_alerts"])) for test in tests for case in test["alert_rule_test"]}
    assert seen == {(rule["alert"], firing) for rule in RULES for firing in (False, True)}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["alert"])
def test_the_runbook_link_leads_to_a_heading(rule):
    page, anchor = rule["annotations"]["runbook_url"].split("#")
    headings = re.findall(r"^#+ `?(\w+)`?$", (ROOT / page).read_text().lower(), re.MULTILINE)
    assert {anchor.replace("{{ $labels.code }}", code) for code in AlarmCode} <= set(headings)
