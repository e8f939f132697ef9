import json
from collections import Counter
from decimal import Decimal
from hashlib import sha256

import pytest

from credit_worker import CreditError, load_policy
from credit_worker.store.catalog.change_log import ChangeLog
from credit_worker.store.catalog.model import Challenger
from credit_worker.store.catalog.registry import PolicyRegistry
from testbed.process import wait_until
from tests.helpers import as_json, edited_policy, household


def takes(share, application_id):
    """As the manual gives it."""
    return int(sha256(application_id.encode()).hexdigest()[:16], 16) < Decimal(share) * 2**64


def test_the_split_is_even_and_a_larger_share_keeps_those_of_a_smaller():
    ids = [f"A-{n}" for n in range(20_000)]
    tenth, half = (
        {each for each in ids if Challenger(version="v", share=share).takes(each)} for share in ("0.1", "0.5")
    )
    assert (len(tenth), len(half)) == (pytest.approx(2000, abs=150), pytest.approx(10_000, abs=250))
    assert tenth == {each for each in ids if takes("0.1", each)} < half


def test_activating_or_rolling_back_ends_a_challenge(tmp_path):
    registry = PolicyRegistry(change_log := ChangeLog({}))
    old, active, new = (load_policy(edited_policy(tmp_path, ("over: 0.10", f"over: 0.0{n}"))) for n in (1, 2, 3))
    with pytest.raises(CreditError, match="no active policy"):
        registry.challenge("household", new.version, Decimal("0.1"))
    for policy in (old, active, new):
        registry.publish(policy)
    for policy in (old, active):
        registry.activate("household", policy.version)
    with pytest.raises(CreditError, match="is the active version"):
        registry.challenge("household", active.version, Decimal("0.1"))
    registry.shadow("household", new.version)
    registry.challenge("household", new.version, Decimal("0.1"))
    assert registry.states() == {active.version: "active", new.version: "challenger"}
    shares = [registry.details("household", each.version)["share"] for each in registry.publications()]
    assert shares == [None, 0.9, 0.1]
    assert (registry.rollback("household"), change_log.catalog.challengers, change_log.catalog.shadow) == (
        active.version,
        {},
        {},
    )
    registry.challenge("household", new.version, Decimal("0.1"))
    registry.activate("household", new.version)
    assert (change_log.catalog.challengers, registry.rollback("household")) == ({}, active.version)


def test_a_challenger_decides_its_share_with_every_revision_and_keeps_its_repeats(deployed):
    stricter = edited_policy(deployed.folder, ("over: 0.10", "over: 0.001"))
    version, worker = as_json(deployed, "policy", "publish", stricter)["version"], deployed.start_worker()
    assert "such as 0.1" in deployed.cli("policy", "activate", "household", "--share", 10, check=False).stderr
    assert "decides 30% of" in deployed.cli("policy", "activate", "household", "--share", "30%").stdout
    wait_until(lambda: worker.metric("credit_challenger_share") == 0.3, "the share")
    sent = [household(application_id=f"A-{n}", revision=revision) for n in range(60) for revision in (1, 2)]
    deployed.send(sent)
    first, sides = deployed.records("decisions", 120), Counter()
    for decision in (json.loads(record.value) for record in first):
        side = "challenger" if takes("0.3", decision["application_id"]) else "active"
        assert (decision["provenance"]["policy_version"] == version) == (side == "challenger")
        sides[side, decision["outcome"]] += 1

    deployed.cli("policy", "activate", "household", "--share", 0)
    wait_until(lambda: not worker.metric("credit_policy_info", role="challenger"), "the challenge to end")
    deployed.send(sent)
    deployed.drain()
    assert {record.value for record in deployed.records("decisions", 240)} == {record.value for record in first}
    assert {key: worker.metric("credit_role_decisions_total", role=key[0], outcome=key[1]) for key in sides} == sides
    approved = sum(count for (_, outcome), count in sides.items() if outcome == "approve")
    assert (len(sides), worker.metric("credit_approved_amount_total", currency="EUR")) == (2, approved * 100_000)
    assert worker.metric("credit_grades_total", scale="rating") == 120
    assert as_json(deployed, "replay")["identical"] == 240
