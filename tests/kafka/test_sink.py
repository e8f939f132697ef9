import pytest

from testbed.load import households
from testbed.verifier import verify


@pytest.mark.parametrize(("topic", "limit"), [("audit", 131_072), ("decisions", 5000)])
def test_a_topic_with_a_small_limit_gets_smaller_batches(deployed, topic, limit):
    deployed.kafka.configure(deployed.topic[topic], {"max.message.bytes": str(limit)})
    deployed.send(households(600))
    worker = deployed.start_worker()
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.decided, worker.running) == ({}, 600, True)
    assert worker.events("Kafka takes only smaller batches")
    assert "max.message.bytes" in [line["setting"] for line in worker.events("unsafe setting")]
