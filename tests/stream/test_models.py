"""Boosted trees in a running worker."""

import json
from pathlib import Path

import pytest

from credit_worker.store.catalog.parts import PART_BYTES, joined, split
from testbed.process import wait_until
from tests.helpers import as_json, household
from tests.trained import FEATURES, imported, loans, trained

WITHOUT_THE_EXTRA = "import sys; sys.modules['lightgbm'] = None"


def submit(stack, lab, frame):
    frame.to_csv("sent.csv", index=False)
    stack.cli("submit", "sent.csv", "--mapping", lab.mapping(*FEATURES))


def test_a_version_is_whole_or_absent():
    entries = {"policy:a": bytes(range(250)) * (PART_BYTES // 100), "policy:b": b"{}"}
    records = dict(split(entries))
    assert (len(records), max(map(len, records.values())), joined(records)) == (4, PART_BYTES, entries)
    del records["part:policy:a:2/3"]
    assert joined(records) == {"policy:b": b"{}"}


def test_a_model_of_over_5_mb_is_published_survives_an_emptied_redis_and_replays(deployed, lab):
    model = trained("lightgbm", "model.txt", loans(20_000), n_estimators=2300, num_leaves=40, max_depth=7)
    frame = loans()[:60]
    imported(lab, "model.txt", "--keep-missing", "score,job", frame=frame)
    assert next(Path().glob("new.*.txt")).stat().st_size > 5_000_000
    deployed.cli("policy", "publish", "new.yaml", "--activate")
    deployed.redis.ask("FLUSHALL")
    deployed.start_worker()
    for _ in range(2):
        submit(deployed, lab, frame)
    decisions = sorted(
        map(json.loads, {r.value for r in deployed.records("decisions", 120)}), key=lambda d: int(d["application_id"])
    )
    assert [d["risk"]["pd"] for d in decisions] == pytest.approx(model.predict_proba(frame[FEATURES])[:, 1], abs=1e-9)
    assert {decision["outcome"] for decision in decisions} == {"approve", "reject"}
    assert as_json(deployed, "replay") == {"replayed": 120, "identical": 120, "different": 0}


def test_a_worker_that_cannot_run_a_model_passes_over_its_shadow_and_waits_while_it_is_active(deployed, lab):
    trained("lightgbm", "model.txt")
    imported(lab, "model.txt")
    deployed.cli("policy", "publish", lab.policy(), "--activate")
    version = as_json(deployed, "policy", "publish", "new.yaml")["version"]
    deployed.cli("policy", "shadow", "trial")
    worker = deployed.start_worker(script=WITHOUT_THE_EXTRA)
    submit(deployed, lab, loans()[:2])
    deployed.drain()
    assert (len(deployed.decisions(2)), worker.metric("credit_shadow_errors_total")) == (2, 2)

    deployed.cli("policy", "activate", "trial")
    latecomer = deployed.start_worker(script=WITHOUT_THE_EXTRA, ready=False)
    for each in (worker, latecomer):
        wait_until(lambda each=each: version in each.waiting_for().get("policies", ""), "the obstacle")
    assert '".[models]"' in worker.waiting_for()["policies"]
    deployed.send([household(product="trial", application_id="later", changes={"loan.currency": "USD"})])
    wait_until(lambda: worker.metric("credit_in_flight_batches"), "the application to wait")
    assert (len(deployed.decisions(2)), latecomer.events("assigned"), worker.get("/healthz")[0]) == (2, [], 200)

    deployed.cli("policy", "rollback", "trial")
    assert version not in {decision["provenance"]["policy_version"] for decision in deployed.decisions(3)}
    latecomer.wait_ready()
    assert deployed.records("dlq") == []
