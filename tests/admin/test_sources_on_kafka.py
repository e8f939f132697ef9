"""`submit`, `show`, `replay` and `dlq list` on an application with an identity. The test plays `fetch`."""

import json

from tests.helpers import as_json, changed
from tests.verified_consumer import APPLICATION, NATIONAL_ID, POLICY, results


def test_the_identity_reaches_the_request_alone_and_the_results_are_shown_and_replayed(deployed, tmp_path):
    assert "consumer_verified" not in deployed.cli("policy", "list").stdout
    deployed.cli("policy", "publish", POLICY)
    deployed.cli("policy", "activate", "consumer_verified")
    deployed.start_worker()
    (mapping := tmp_path / "own.yaml").write_text("events: {type: t, by_name: true}")
    invalid = changed(APPLICATION, {"loan.currency": "EUR"}, application_id="V-2")
    (events := tmp_path / "events.jsonl").write_text(f"{json.dumps(invalid)}\n{json.dumps(APPLICATION)}")
    deployed.cli("submit", events, "--mapping", mapping)
    for count, (source, answer) in enumerate(results().items(), 1):
        request = deployed.records("data_requests", count)[-1]
        event = json.loads(request.value)
        assert event["application"]["applicants"][0]["identity"] == {"national_id": NATIONAL_ID}
        event["data"][source] = answer
        deployed.kafka.produce(deployed.topic["data_results"], [(request.key, json.dumps(event).encode())])
    assert deployed.decisions(1)[0]["outcome"] == "reject"
    deployed.records("dlq", 1)

    assert as_json(deployed, "replay") == {"replayed": 1, "identical": 1, "different": 0}
    commands = [
        ("show", "V-1"),
        ("show", "V-1", "--explain"),
        ("show", "V-1", "--json"),
        ("show", "V-2"),
        ("dlq", "list"),
    ]
    plain, explained, whole, *refused = shown = [deployed.cli(*command).stdout for command in commands]
    assert "source bureau for applicants[0]: found, Example Bureau, 2026-06-30T09:30:00Z" in plain
    assert "household.debt_payments_monthly: stated 45, verified 1000.5" in explained
    assert json.loads(whole)["revisions"][0]["data"] == results()
    assert all("unsupported_currency" in each for each in refused)
    assert NATIONAL_ID not in "".join(shown)
