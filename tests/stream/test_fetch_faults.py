"""What a real broker does to the applications topic: cleaning, retention and open transactions."""

import asyncio
import json
import signal

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition, errors

from credit_worker.kafka.patches.offset_tracker import _PartitionRecords
from testbed.load import households
from testbed.process import wait_until
from testbed.verifier import verify
from tests.helpers import household


def put(producer, stack, application_id, partition=0, **options):
    value = json.dumps(household(application_id=application_id)).encode()
    return producer.send_and_wait(stack.topic["applications"], value, application_id.encode(), partition, **options)


async def leave_an_empty_marker(stack, monkeypatch):
    """Writes until the broker's cleaner has emptied a marker, which aiokafka's own code is seen to fail on."""
    topic, servers = stack.topic["applications"], {"bootstrap_servers": stack.kafka.bootstrap}
    async with AIOKafkaProducer(**servers, transactional_id=stack.group) as producer:
        await producer.begin_transaction()
        with pytest.raises(errors.KafkaError):  # a compacted topic refuses it, so only the marker is written
            await producer.send_and_wait(topic, b"keyless", partition=0)
        await producer.abort_transaction()
    with monkeypatch.context() as unpatched:
        unpatched.delattr(_PartitionRecords, "_contains_abort_marker")
        async with AIOKafkaProducer(**servers) as producer:
            for number in range(100):
                await put(producer, stack, f"H-filler-{number}")
                await asyncio.sleep(0.4)
                async with AIOKafkaConsumer(**servers, isolation_level="read_committed") as consumer:
                    consumer.assign([partition := TopicPartition(topic, 0)])
                    consumer.seek(partition, 0)
                    try:
                        await consumer.getmany(timeout_ms=500)
                    except errors.KafkaError as error:
                        return str(error), number + 1


def test_an_emptied_transaction_marker_costs_no_application(deployed, monkeypatch):
    cleaning = {"segment.ms": "300", "delete.retention.ms": "100", "min.cleanable.dirty.ratio": "0.0001"}
    deployed.kafka.configure(deployed.topic["applications"], {"cleanup.policy": "compact", **cleaning})
    error, fillers = asyncio.run(leave_an_empty_marker(deployed, monkeypatch))
    assert "Control batch did not contain any records" in error
    worker = deployed.start_worker()
    deployed.send(households(200))
    deployed.drain()
    verdict = verify(deployed)
    assert (verdict.faults, verdict.decided, worker.running) == ({}, fillers + 200, True)
    assert worker.metric("credit_expired_records_total") == 0


def test_applications_that_retention_removed_are_logged_and_counted(deployed):
    def missed(count, prefix):
        deployed.send(households(count, prefix=f"gone-{prefix}"))
        deployed.kafka.expire(deployed.topic["applications"])
        deployed.send(households(5, prefix=prefix))
        worker = deployed.start_worker()
        deployed.drain()
        counted = worker.metric("credit_expired_records_total")
        worker.terminate()
        return counted, sum(line["count"] for line in worker.events("applications were removed before they were read"))

    assert missed(30, "before-any-commit") == (30, 30)
    assert missed(50, "after-one") == (50, 50)
    assert len(deployed.decisions(10)) == 10


def test_a_senders_old_timestamp_does_not_make_an_application_expire(deployed):
    async def send():
        async with AIOKafkaProducer(bootstrap_servers=deployed.kafka.bootstrap) as producer:
            await put(producer, deployed, "H-old", timestamp_ms=1_000_000_000_000)

    asyncio.run(send())
    (record,) = deployed.records("applications", 1)
    assert (record.timestamp_type, record.timestamp > 1_700_000_000_000) == (1, True)


@pytest.mark.parametrize("noticed", ["as it happens", "only when it is longer than before"])
def test_a_recreated_topic_is_read_from_its_start(deployed, noticed):
    worker, topic = deployed.start_worker(CREDIT_KAFKA_SESSION_TIMEOUT_MS="30000"), deployed.topic["applications"]
    deployed.send(households(30))
    deployed.drain()
    if noticed != "as it happens":
        worker.signal(signal.SIGSTOP)
    deployed.kafka.delete([topic])
    deployed.kafka.create(topic, 3)
    deployed.send(households(6 if noticed == "as it happens" else 200, prefix="new"))
    worker.signal(signal.SIGCONT)
    sent = {record.key for record in deployed.records("applications")}
    wait_until(lambda: sent <= {record.key for record in deployed.records("decisions")}, "every decision")
    wait_until(lambda: worker.metric("credit_rewinds_total"), "the count")
    assert worker.running


def test_lag_counts_what_waits_behind_an_open_transaction(deployed):
    worker = deployed.start_worker()

    def lag_and_offset(partition):
        names = "credit_consumer_lag_records", "credit_consumer_offset"
        return tuple(worker.metric(name, partition=str(partition)) for name in names)

    async def hold():
        servers = {"bootstrap_servers": deployed.kafka.bootstrap}
        async with (
            AIOKafkaProducer(**servers, transactional_id=deployed.group) as stuck,
            AIOKafkaProducer(**servers) as p,
        ):
            await stuck.begin_transaction()
            await put(stuck, deployed, "aborted")
            for number in range(50):
                await put(p, deployed, f"H-{number}", number % 2)
            shown = lambda: (lag_and_offset(0), lag_and_offset(1)) == ((26, 0), (0, 25))  # noqa: E731
            await asyncio.to_thread(wait_until, shown, "one partition to stand still while the other flows")
            await stuck.abort_transaction()

    asyncio.run(hold())
    assert len(deployed.decisions(50)) == 50
    wait_until(lambda: lag_and_offset(0) == (0, 27), "the lag to clear")
