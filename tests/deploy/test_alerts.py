import re
import subprocess
from pathlib import Path

import pytest

from tests.deploy.files import PROMETHEUS_CONFIG, ROOT, RULES, RUNBOOK, load
from tests.helpers import program_or_skip

CASES = Path(__file__).with_name("alerts_test.yml")


@pytest.mark.parametrize(
    "arguments",
    [("check", "config", PROMETHEUS_CONFIG), pytest.param(("test", "rules", CASES), marks=pytest.mark.slow)],
)
def test_promtool(arguments):
    done = subprocess.run([program_or_skip("promtool"), *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_alert_has_a_case_that_fires_and_one_that_does_not():
    cases = {(c["alertname"], "exp_alerts" in c) for test in load(CASES)["tests"] for c in test["alert_rule_test"]}
    assert cases == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}


def test_every_alert_points_to_its_own_section_of_the_runbook():
    sections = re.findall(r"^## (\w+)$", RUNBOOK.read_text(), re.MULTILINE)
    links = {section: f"{RUNBOOK.relative_to(ROOT)}#{section.lower()}" for section in sections}
    assert {rule["alert"]: rule["annotations"]["runbook"] for rule in RULES} == links
