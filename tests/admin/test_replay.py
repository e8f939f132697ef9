from tests.helpers import household, json_lines


def test_replay_finds_records_that_were_tampered_with(deployed):
    deployed.start_worker()
    deployed.send([household()])
    (record,) = deployed.records("audit", 1)
    forged = [record.value.replace(b'"approve"', b'"reject"'), record.value.replace(b"2500.00", b"2600.00"), b"junk"]
    deployed.kafka.produce(deployed.topic["audit"], [(record.key, value) for value in forged])
    replayed = deployed.cli("replay", "--application-id", "A-1001", "--json", check=False)
    *problems, summary = json_lines(replayed.stdout)
    assert (replayed.returncode, summary) == (1, {"replayed": 4, "identical": 1, "different": 3})
    assert problems[0]["problem"] == "differs in outcome"
    assert "provenance" in problems[1]["problem"]
