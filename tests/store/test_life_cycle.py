import json
import shutil
from datetime import UTC, datetime, timedelta

from credit_worker.authoring.load import SHIPPED
from testbed.process import wait_until
from tests.helpers import as_json, edited_policy, household, json_lines

STRICTER = ("refer_over: 0.10", "refer_over: 0.01")


def wait_for_policy(worker, version, role="active"):
    wait_until(lambda: worker.metric("credit_policy_info", version=version, role=role), f"{version} as {role}")


def answer(stack, application_id):
    before = stack.kafka.size(stack.topic["decisions"])
    stack.send([household(application_id=application_id)])
    return [decision for decision in stack.decisions(before + 1) if decision["application_id"] == application_id][-1]


def test_publish_shadow_activate_and_roll_back(deployed, tmp_path):
    worker = deployed.start_worker()
    first = answer(deployed, "1")["provenance"]["policy_version"]
    second = as_json(deployed, "policy", "publish", edited_policy(tmp_path, STRICTER), "--by", "analyst")["version"]
    changes = as_json(deployed, "policy", "diff", "household", f"household@{second[:6]}")["changes"]
    assert changes == [{"path": "risk.refer_over", "before": "0.1", "after": "0.01"}]

    deployed.cli("policy", "shadow", "household", second)
    wait_for_policy(worker, second, "shadow")
    assert answer(deployed, "2")["outcome"] == "approve"
    (trial,) = json_lines(deployed.cli("tail", "--shadow", "--count", 1, "--json").stdout)
    assert (trial["agrees"], trial["shadow"]["outcome"], trial["active_policy_version"]) == (False, "refer", first)
    deployed.drain()
    assert worker.metric("credit_shadow_disagreements_total", product="household") == 1
    assert not any(second.encode() in r.value for topic in ("decisions", "audit") for r in deployed.records(topic))

    deployed.cli("policy", "activate", "household", "--by", "risk-officer")
    wait_for_policy(worker, second)
    assert worker.metric("credit_policy_info", role="shadow") == 0
    assert answer(deployed, "3")["outcome"] == "refer"
    assert answer(deployed, "2")["provenance"]["policy_version"] == first
    deployed.cli("init")
    active = [row for row in as_json(deployed, "policy", "list", "household")["policies"] if row["state"]]
    assert [(row["version"], row["published_by"], row["put_in_force_by"]) for row in active] == [
        (second, "analyst", "risk-officer")
    ]

    assert as_json(deployed, "policy", "rollback", "household")["version"] == first
    wait_for_policy(worker, first)
    assert answer(deployed, "4")["outcome"] == "approve"
    assert "no earlier" in deployed.cli("policy", "rollback", "household", check=False).stderr
    history = as_json(deployed, "policy", "list", "household")["history"]
    assert [change["action"] for change in history] == [
        "publish",
        "activate",
        "publish",
        "shadow",
        "activate",
        "rollback",
    ]
    assert datetime.now(UTC) - datetime.fromisoformat(history[-1]["at"]) < timedelta(minutes=10)
    assert "risk-officer" in deployed.cli("policy", "list", "--history").stdout
    assert as_json(deployed, "replay") == {"replayed": 5, "identical": 5, "different": 0}


def test_a_bad_policy_or_a_failing_case_is_not_published(deployed, tmp_path):
    size = deployed.kafka.size(deployed.topic["reference"])
    shutil.copy(SHIPPED / "household.cases.yaml", tmp_path)
    for edit, words in ((STRICTER, "cases fail"), (("margin: 0.02", "margin: 2"), "write 0.02 for 2%")):
        refused = deployed.cli("policy", "publish", edited_policy(tmp_path, edit), "--activate", check=False)
        assert (refused.returncode, words in refused.stderr) == (1, True)
    assert "exactly one version" in deployed.cli("policy", "activate", "household", "zzz", check=False).stderr
    assert deployed.kafka.size(deployed.topic["reference"]) == size


def test_a_shadow_that_cannot_decide_leaves_the_decision_alone(deployed, tmp_path):
    deployed.cli("policy", "publish", edited_policy(tmp_path, ("currency: EUR", "currency: USD")))
    deployed.cli("policy", "shadow", "household")
    worker = deployed.start_worker()
    assert answer(deployed, "1")["outcome"] == "approve"
    deployed.drain()
    assert (worker.metric("credit_shadow_errors_total"), deployed.records("shadow"), deployed.records("dlq")) == (
        1,
        [],
        [],
    )
    deployed.cli("policy", "shadow", "household", "--off")
    wait_until(lambda: not worker.metric("credit_policy_info", role="shadow"), "the end of the trial")


def test_an_imported_stale_rate_refers_until_a_fresh_one_is_set(deployed, tmp_path):
    worker = deployed.start_worker()
    (tmp_path / "rates.csv").write_text("Date;Rate (%)\n30.01.2020;-0,39\n31.01.2020;-0,393\n")
    imported = deployed.cli("rates", "import", "rates.csv", "--name", "EURIBOR3M", "--json")
    assert (json.loads(imported.stdout)["rate"], "too old" in imported.stderr) == (-0.00393, True)
    wait_until(lambda: worker.metric("credit_rate_usable", product="household") == 0, "the stale rate")
    assert answer(deployed, "1")["reasons"][0]["code"] == "rate_stale"
    deployed.cli("rates", "set", "EURIBOR3M", "0.025")
    wait_until(lambda: worker.metric("credit_rate_usable", product="household") == 1, "the fresh rate")
    assert 44 * 86400 < worker.metric("credit_rate_left_seconds", product="household") <= 46 * 86400
    assert answer(deployed, "2")["offer"]["annual_rate"] == 0.045
    assert "--force" in deployed.cli("rates", "import", "rates.csv", "--name", "EURIBOR3M", check=False).stderr
    assert "write 0.025 for 2.5%" in deployed.cli("rates", "set", "EURIBOR3M", "2.5", check=False).stderr
