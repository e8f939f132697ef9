"""Runs the commands of docs/lab.md, from the raw LendingClub file to a boosted challenger in shadow."""

import json
import re
import shlex
from itertools import pairwise
from pathlib import Path

from testbed.process import wait_until

ROOT = Path(__file__).parents[2]


def documented_commands():
    walk = (ROOT / "docs" / "lab.md").read_text().split("\n## ")[1]
    script = "".join(re.findall(r"```sh\n(.*?)```", walk, re.DOTALL)).replace("\\\n", "")
    return [shlex.split(line)[1:] for line in script.splitlines()]


def test_the_walk(shared_data, deployed, lab):
    Path("loans.csv").symlink_to(shared_data / "lendingclub_2007_2011.csv")
    Path("examples").symlink_to(ROOT / "examples")
    *offline, publish, challenge, shadow, submit, tail = documented_commands()
    _, grades, backtest, _, monitor, portfolio, boosted = (lab(*command) for command in offline)

    assert all(a["loss_rate"] < b["loss_rate"] for a, b in pairwise(grades["grades"]))
    old, new = (backtest["policies"][role]["outcomes"]["approve"] for role in ("policy", "challenger"))
    assert new["loss_rate"] < old["loss_rate"]
    assert monitor["calibration"]["auc"] > 0.65
    assert (portfolio["count"], portfolio["exposure"]) == (new["count"], new["amount"])
    assert all(float(row["fitted_pd"] or 0) == float(row["challenger_pd"] or 0) for row in lab.rows("baseline.csv"))

    assert [month["month"] for month in monitor["months"]] == ["2011-10", "2011-11", "2011-12"]
    assert boosted["out_of_time"]["auc"] > 0.69

    worker = deployed.start_worker()
    for command in (publish, challenge, shadow):
        deployed.cli(*command)
    wait_until(lambda: worker.metric("credit_policy_info", role="shadow"), "the shadow")
    deployed.cli(*submit)
    assert len([json.loads(line) for line in deployed.cli(*tail, "--json").stdout.splitlines()]) == 5
    rows = lab.rows("decided.csv")
    assert_decided_as_in_the_backtest(deployed, rows, grades["policy_version"])
    trials = (json.loads(record.value)["shadow"] for record in deployed.records("shadow", len(rows)))
    shadows = sorted(trials, key=lambda decision: int(decision["application_id"]))
    assert {decision["provenance"]["policy_version"] for decision in shadows} == {boosted["policy_version"]}
    expected = [float(row["fitted_pd"]) for row in lab.rows("boosted.csv") if row["issue_d"] >= "2011-10"]
    assert [decision["risk"]["pd"] for decision in shadows] == expected


def assert_decided_as_in_the_backtest(deployed, rows, version):
    decisions = sorted(deployed.decisions(len(rows)), key=lambda decision: int(decision["application_id"]))
    assert {decision["provenance"]["policy_version"] for decision in decisions} == {version}
    for row, decision in zip(rows, decisions, strict=True):
        risk = decision.get("risk", {})
        assert (decision["outcome"], risk.get("grade", "")) == (row["challenger_outcome"], row["challenger_grade"])
        assert risk.get("pd", 0) == float(row["challenger_pd"] or 0)
