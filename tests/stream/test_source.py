"""Commits, the drain, rebalancing and errors of a fetch."""

import asyncio

import pytest
from aiokafka import errors

from credit_worker.kafka.patches.offset_tracker import OffsetJump
from credit_worker.runtime.metrics import REGISTRY
from tests.stream.rig import TOPIC, until


async def test_each_partition_is_committed_up_to_its_last_answer(rig):
    rig.arrive("a", "b", "c")
    rig.arrive("d", partition=1)
    await rig.committed({0: 3, 1: 1})
    assert sorted(rig.decided()) == ["a", "b", "c", "d"]


async def test_a_quiet_partitions_markers_are_committed_with_a_busy_ones_batch(rig):
    rig.held.add("audit")
    rig.arrive("a", "b", "c")
    rig.worker.source.reader.trackers[TOPIC, 1].holds_nothing(0, 3)
    rig.held.clear()
    await rig.committed({0: 3})
    assert next(offsets for name, offsets in rig.effects if name == "commit" and offsets.get(1) == 3)


@pytest.mark.parametrize("error", [errors.CommitFailedError(), errors.RequestTimedOutError(), TimeoutError()], ids=repr)
async def test_a_commit_that_fails_for_now_is_made_later(rig, error):
    rig.consumer.commit_error = error
    rig.arrive("a")
    await until(rig.decided)
    await asyncio.sleep(0.05)
    rig.consumer.commit_error = None
    await rig.committed({0: 1})
    assert rig.decided() == ["a"]


@pytest.mark.parametrize("error", [errors.GroupAuthorizationFailedError(), errors.UnknownError()], ids=repr)
async def test_any_other_error_of_a_commit_stops_the_worker(rig, error):
    rig.consumer.commit_error = error
    rig.arrive("a")
    assert await rig.failure() is error


async def test_the_drain_finishes_and_commits_what_is_in_flight_and_fetches_no_more(rig):
    rig.held.add("decisions")
    rig.arrive(*"abcdef")
    await until(lambda: max(rig.consumer.positions.values()) == 4)
    rig.stop.set()
    await until(lambda: rig.worker.health.waiting_for() == {"worker": "stopping"})
    rig.held.clear()
    assert await rig.failure() is None
    assert (rig.decided(), rig.consumer.commits[0]) == (list("abcd"), 4)


async def test_a_drain_that_runs_out_of_time_commits_nothing(rig):
    rig.settings.drain_seconds = 0.05
    rig.held.add("decisions")
    rig.arrive("a")
    await until(lambda: rig.waiting == "decisions")
    rig.stop.set()
    assert "did not finish in time" in str(await rig.failure())
    assert not any(rig.consumer.commits.values())


async def test_a_rebalance_waits_until_what_is_in_flight_is_committed(rig):
    rig.held.add("decisions")
    rig.arrive("a")
    await until(lambda: rig.waiting == "decisions")
    rebalance = asyncio.create_task(rig.consumer.rebalance(1))
    await asyncio.sleep(0.05)
    assert (rebalance.done(), rig.worker.health.waiting_for()) == (False, {"kafka_group": "rebalancing"})
    rig.held.clear()
    await rebalance
    assert [name for name, *_ in rig.effects[-3:]] == ["decisions", "commit", "revoked"]
    rig.arrive("another's")
    rig.arrive("b", partition=1)
    await rig.committed({1: 1})
    assert (rig.decided(), rig.consumer.commits[0]) == (["a", "b"], 1)
    assert rig.supervisor.taken[-2:] == ["released", ([1], False)]


async def test_what_a_rebalance_could_not_commit_is_repeated_byte_for_byte(rig):
    rig.consumer.commit_error = errors.CommitFailedError()
    rig.arrive("a")
    await until(rig.decided)
    await rig.consumer.rebalance(0)
    rig.consumer.commit_error = None
    await rig.committed({0: 1})
    first, again = rig.written["decisions"]
    assert first == again
    assert rig.supervisor.taken[-1] == ([0], True)


@pytest.mark.parametrize(
    "error",
    [
        errors.KafkaError("Control batch did not contain any records"),
        errors.UnknownError(),
        errors.CorruptRecordException(),
        errors.RecordTooLargeError(),
        errors.TopicAuthorizationFailedError(),
        errors.NotLeaderForPartitionError(),
        ValueError(),
    ],
    ids=repr,
)
async def test_an_error_that_costs_a_fetch_its_records_stops_the_worker_before_them(rig, error):
    def fail(_):
        raise error

    rig.consumer.next_fetch = fail
    rig.arrive(*"abcd")
    assert await rig.failure() is error
    assert (rig.decided(), any(rig.consumer.commits.values())) == ([], False)


@pytest.mark.parametrize("kept", [slice(0), slice(1), slice(1, None)], ids=["all", "last", "first"])
async def test_records_that_a_fetch_drops_in_silence_are_never_committed(rig, kept):
    rig.consumer.next_fetch = lambda fetched: {tp: records[kept] for tp, records in fetched.items() if records[kept]}
    rig.arrive(*"abcd")
    assert isinstance(await rig.failure(), OffsetJump)
    assert rig.consumer.commits.get(0, 0) <= len(rig.decided()) <= 1


async def test_what_retention_removed_is_counted_and_the_rest_is_decided(rig):
    before = REGISTRY.get_sample_value("credit_expired_records_total")
    rig.arrive(*"abcde")
    rig.consumer.starts[0] = 3
    await rig.committed({0: 5})
    assert rig.decided() == ["d", "e"]
    assert REGISTRY.get_sample_value("credit_expired_records_total") - before == 3


async def test_a_partition_that_lost_its_end_is_read_again(rig):
    before = REGISTRY.get_sample_value("credit_rewinds_total")
    rig.arrive(*"abc")
    await rig.committed({0: 3})
    rig.consumer.log[0].clear()
    rig.arrive("d")
    await rig.committed({0: 1})
    assert rig.decided() == list("abcd")
    assert REGISTRY.get_sample_value("credit_rewinds_total") - before == 1


@pytest.mark.parametrize("paused", ["before pinning", "audit"])
async def test_a_worker_that_was_cut_off_for_a_session_publishes_only_if_it_is_still_a_member(rig, paused):
    rig.held.add(paused)
    rig.arrive(*"abcde")
    if paused == "audit":
        await until(lambda: rig.waiting == "audit")
    rig.settings.kafka_session_timeout_ms, rig.consumer.commit_error = 0, errors.CommitFailedError()
    rig.held.clear()
    await until(lambda: max(rig.consumer.positions.values()) == 5)
    rig.consumer.commit_error = None
    await asyncio.sleep(0.05)
    assert (rig.decided(), any(rig.consumer.commits.values())) == ([], False)
    assert bool(rig.effects) == (paused == "audit"), "it pins nothing either"
    await rig.consumer.rebalance(0)
    await rig.committed({0: 5})
    assert rig.decided() == list("abcde")
