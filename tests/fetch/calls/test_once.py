"""A call that costs money is made once."""

import asyncio
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest
from redis.exceptions import AuthenticationError

from credit_contracts import SourceResult
from credit_worker.fetch.calls.log import Order, call_key
from credit_worker.fetch.calls.no_connector import NoConnector
from credit_worker.fetch.connectors.protocol import Pending
from testbed.proxy import Proxy
from testbed.redis_groups import RedisCluster, RedisSentinels
from testbed.redis_server import Binary, RedisServer
from testbed.wiremock import CONNECTION_RESET, response
from tests.fetch.calls.rig import (
    LEASE_SECONDS,
    ORDERS,
    REPORTS,
    ask,
    ask_many,
    begin,
    metric,
    outcome,
    pending,
    report,
    request,
    until,
)


async def leave_an_intent(rig, redis_path, order=None):
    """As a process does that is killed during its call."""
    log = rig.log(redis_path.url)
    intent = await log.look_up(call_key(request(), 0))
    intent.order = order
    assert await log.claim(intent)
    redis_path.cut()


async def test_a_request_that_comes_again_gets_the_first_result(rig, wiremock, calls_redis):
    wiremock.stub(REPORTS, report(700.5), report(500))
    before = metric("cost_total", currency="USD"), metric("saved_calls_total", why="repeat")
    first = await ask(rig.provider(cost={"amount": "1.5", "currency": "USD"}))
    assert (first.fields, first.provider, first.categories) == ({"score": "700.5"}, "Sample Bureau", ["credit"])
    assert datetime.now(UTC) - first.time < timedelta(minutes=1)
    assert (await ask(rig.provider())).model_dump_json() == first.model_dump_json()
    assert wiremock.count(REPORTS) == 1
    after = metric("cost_total", currency="USD"), metric("saved_calls_total", why="repeat")
    assert after == (before[0] + 1.5, before[1] + 1)
    (key,) = calls_redis.ask("KEYS", f"{rig.prefix}:*")
    assert 500 < calls_redis.ask("TTL", key) <= 600


async def test_each_applicant_has_a_call(rig, wiremock):
    wiremock.stub(REPORTS, report(700), report(500))
    couple, provider = request(applicants=[{"identity": {"national_id": each}} for each in "12"]), rig.provider()
    assert [(await ask(provider, couple, index)).fields["score"] for index in (0, 1, 0)] == [700, 500, 700]


async def test_processes_that_race_make_one_call_for_each_request(rig, wiremock):
    wiremock.stub(REPORTS, report(seconds=0.1))
    first, *others = await asyncio.gather(*(ask_many(rig.provider(), 30) for _ in range(3)))
    assert others == [first, first]
    assert (set(map(outcome, first)), wiremock.count(REPORTS)) == ({"found"}, 30)


async def test_a_repeat_waits_through_a_long_call_without_taking_a_slot(rig, held, wiremock):
    wiremock.stub(REPORTS, report(500))
    first = begin(rig.provider())
    await until(lambda: held.calls)
    other = rig.provider(wiremock.url, max_concurrent=1)
    repeat = begin(other)
    assert outcome(await ask(other, request(2))) == "found"
    await asyncio.sleep(3 * LEASE_SECONDS)
    held.go.set()
    assert await repeat == await first
    assert (repeat.result().fields, wiremock.count(REPORTS)) == ({"score": 700}, 1)


@pytest.mark.parametrize(("safe", "expected", "calls"), [(False, "fate_unknown", 0), (True, "found", 1)])
async def test_a_dead_process_s_call_is_repeated_only_if_safe(rig, wiremock, redis_path, safe, expected, calls):
    wiremock.stub(REPORTS, report())
    await leave_an_intent(rig, redis_path)
    first, second = await asyncio.gather(*(ask(rig.provider(safe_to_repeat=safe)) for _ in range(2)))
    assert (outcome(first), second, wiremock.count(REPORTS)) == (expected, first, calls)


async def test_a_dead_process_s_order_is_polled_however_old(rig, wiremock, redis_path):
    wiremock.stub(ORDERS, report())
    order = Order(pending=Pending(every_seconds=60, values={"id": "17"}), placed_at=datetime(2020, 1, 1, tzinfo=UTC))
    await leave_an_intent(rig, redis_path, order)
    assert (outcome(await ask(rig.provider())), wiremock.count(REPORTS)) == ("found", 0)


async def test_an_owner_that_wakes_too_late_gives_the_recorded_result(rig, held, redis_path, calls_redis, logs):
    late = begin(rig.provider(log=rig.log(redis_path.url)))
    await until(lambda: held.calls)
    redis_path.cut()
    recorded = await ask(rig.provider())
    held.go.set()
    redis_path.target = calls_redis.port
    assert (outcome(recorded), await late, held.calls) == ("fate_unknown", recorded, 1)
    assert "answer came too late" in [each["event"] for each in logs]


async def test_a_failure_yields_to_the_call_that_took_over(rig, redis_path, calls_redis):
    slow, other = rig.log(redis_path.url), rig.log()
    assert await slow.claim(old := await slow.look_up("entry"))
    redis_path.cut()
    assert await other.claim(taken := await other.look_up("entry"))
    redis_path.target = calls_redis.port
    assert not await slow.claim(old)
    assert await slow.record(old, SourceResult(status="failed")) is None
    assert outcome(await other.record(taken, SourceResult(status="frozen"))) == "frozen"


async def test_nobody_is_called_until_redis_has_the_intent(rig, wiremock, calls_redis):
    wiremock.stub(REPORTS, report())
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 1)
    asked = begin(rig.provider())
    await asyncio.sleep(0.5)
    assert (asked.done(), wiremock.count(REPORTS)) == (False, 0)
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 0)
    assert (outcome(await asked), wiremock.count(REPORTS)) == ("found", 1)


async def test_a_paid_result_outlasts_an_outage_that_is_longer_than_the_lease(rig, held, redis_path, calls_redis):
    """The repeat reaches Redis first, and finds a lease that has run out."""
    first = begin(rig.provider(log=rig.log(redis_path.url)))
    await until(lambda: held.calls)
    redis_path.cut()
    held.go.set()
    await asyncio.sleep(1.5 * LEASE_SECONDS)
    repeat = begin(rig.provider(log=rig.log(lease_seconds=10)))
    await asyncio.sleep(0.2)
    redis_path.target = calls_redis.port
    assert (outcome(await first), outcome(await repeat), held.calls) == ("found", "found", 1)


async def test_a_paid_result_outlasts_a_redis_that_only_reads(rig, held, redis_path, calls_redis):
    first = begin(rig.provider(log=rig.log(redis_path.url)))
    await until(lambda: held.calls)
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 1)
    redis_path.cut()
    held.go.set()
    await asyncio.sleep(LEASE_SECONDS)
    repeat = begin(rig.provider(log=rig.log(lease_seconds=10)))
    await asyncio.sleep(5.5)
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 0)
    await asyncio.sleep(1)
    redis_path.target = calls_redis.port
    assert (outcome(await first), outcome(await repeat), held.calls) == ("found", "found", 1)


@pytest.mark.parametrize("script", [b"lease_ms", b"yields"], ids=["intent", "result"])
async def test_a_lost_reply_from_redis_changes_nothing(rig, wiremock, calls_redis, script):
    wiremock.stub(REPORTS, report())
    await ask(rig.provider(), request(2))  # so that Redis has the scripts
    sent, lost = [], []

    def lose_one(reply):
        if script in sent[-1] and not lost:
            lost.append(reply)
            raise ConnectionResetError
        return reply

    with closing(Proxy(calls_redis.port, requests=lambda data: sent.append(data) or data, replies=lose_one)) as path:
        result = await ask(rig.provider(log=rig.log(f"redis://127.0.0.1:{path.port}/0")))
    assert (outcome(result), len(lost), wiremock.count(REPORTS)) == ("found", 1, 2)


async def test_a_call_in_flight_writes_its_intent_to_an_emptied_redis(rig, held, calls_redis):
    first = begin(rig.provider())
    await until(lambda: held.calls)
    calls_redis.ask("FLUSHALL")
    await until(lambda: calls_redis.ask("KEYS", f"{rig.prefix}:*"))
    repeat = begin(rig.provider())
    await asyncio.sleep(0.2)
    held.go.set()
    assert (await repeat, held.calls) == (await first, 1)


async def test_cancelling_ends_the_begun_call_and_makes_no_other(rig, held):
    provider = rig.provider(max_concurrent=1)
    begun = begin(provider)
    await until(lambda: held.calls)
    queued = begin(provider, request(2))
    await asyncio.sleep(0.1)
    begun.cancel(), queued.cancel()
    held.go.set()
    assert outcome(await ask(provider)) == "found"
    await asyncio.sleep(0.1)
    assert held.calls == 1
    assert (outcome(await ask(provider, request(2))), held.calls) == ("found", 2)


async def test_cancelling_while_the_intent_is_written_makes_no_call(rig, wiremock, calls_redis):
    wiremock.stub(REPORTS, report())
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 1)
    asked = begin(provider := rig.provider())
    await asyncio.sleep(0.5)
    asked.cancel()
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 0)
    await provider.close()
    assert (wiremock.count(REPORTS), calls_redis.ask("KEYS", f"{rig.prefix}:*")) == (0, [])


async def test_closing_gives_the_begun_call_its_result_and_leaves_the_rest_waiting(rig, held):
    provider = rig.provider(max_concurrent=1)
    begun = begin(provider)
    await until(lambda: held.calls)
    queued, closed = begin(provider, request(2)), asyncio.create_task(provider.close())
    await asyncio.sleep(0.1)
    later = begin(provider, request(3))
    assert not closed.done()
    held.go.set()
    await closed
    assert (outcome(begun.result()), queued.done(), later.done(), held.calls) == ("found", False, False, 1)
    queued.cancel(), later.cancel()


async def test_an_order_is_polled_through_failures(rig, wiremock):
    wiremock.stub(REPORTS, pending())
    wiremock.stub(ORDERS, pending(), CONNECTION_RESET, response(status=500), response(status=404), report())
    assert outcome(await ask(rig.provider())) == "found"
    assert (wiremock.count(REPORTS), wiremock.count(ORDERS)) == (1, 5)


async def test_polls_that_keep_failing_give_up(rig, wiremock):
    wiremock.stub(REPORTS, pending()), wiremock.stub(ORDERS, response(status=404))
    assert outcome(await ask(rig.provider(give_up_after_seconds=0.5))) == "http_error"


async def test_an_order_that_stays_pending_fails(rig, wiremock):
    wiremock.stub(REPORTS, pending()), wiremock.stub(ORDERS, pending())
    assert outcome(await ask(rig.provider(give_up_after_seconds=0.5))) == "still_pending"


async def test_a_pending_order_holds_no_slot_and_passes_to_another_process_at_once(rig, wiremock):
    wiremock.stub(REPORTS, pending(), report()), wiremock.stub(ORDERS, pending())
    provider = rig.provider(log=rig.log(lease_seconds=600), max_concurrent=1)
    idle, polling = provider.capacity, begin(provider)
    await until(lambda: wiremock.count(ORDERS))
    assert (outcome(await ask(provider, request(2))), provider.capacity) == ("found", idle + 1)
    await provider.close()
    polling.cancel()
    wiremock.stub(ORDERS, report(640))
    assert ((await ask(rig.provider())).fields, wiremock.count(REPORTS)) == ({"score": 640}, 2)


async def test_a_connector_that_is_added_later_pays_for_nothing(rig, wiremock):
    result = await ask(NoConnector(rig.log()))
    assert (outcome(result), await ask(rig.provider()), wiremock.count(REPORTS)) == ("no_connector", result, 0)


async def test_a_process_without_the_connector_yields_to_a_call(rig, held):
    called = begin(rig.provider())
    await until(lambda: held.calls)
    without = begin(NoConnector(rig.log()))
    await asyncio.sleep(0.2)
    held.go.set()
    assert (outcome(await without), outcome(await called)) == ("found", "found")


async def test_a_refused_login_to_redis_is_raised(rig):
    with pytest.raises(AuthenticationError):
        await ask(rig.provider(log=rig.log(rig.redis_url.replace("secret", "wrong"))))


async def calls_of_two_racing_processes(rig, wiremock, redis_url):
    wiremock.stub(REPORTS, report(seconds=2 * LEASE_SECONDS))
    providers = [rig.provider(log=rig.log(redis_url), max_concurrent=20) for _ in range(2)]
    first, second = await asyncio.gather(*(ask_many(provider, 20) for provider in providers))
    assert (first, set(map(outcome, first))) == (second, {"found"})
    return wiremock.count(REPORTS)


async def test_on_a_cluster(rig, wiremock, tmp_path):
    with closing(RedisCluster(tmp_path)) as cluster:
        assert await calls_of_two_racing_processes(rig, wiremock, cluster.url) == 20


@pytest.mark.parametrize("binary", [Binary.REDIS_6_2, Binary.VALKEY])
async def test_on_other_servers(rig, wiremock, tmp_path, binary):
    server = RedisServer(tmp_path, binary=binary)
    try:
        assert await calls_of_two_racing_processes(rig, wiremock, server.url) == 20
    finally:
        server.kill()


async def test_a_call_is_recorded_after_a_failover_of_the_sentinels(rig, held, tmp_path, monkeypatch):
    monkeypatch.setenv("CREDIT_REDIS_SENTINEL_PASSWORD", RedisSentinels.PASSWORD)
    with closing(RedisSentinels(tmp_path)) as group:
        first = begin(rig.provider(log=rig.log(group.url)))
        await until(lambda: held.calls)
        group.primary().kill()
        held.go.set()
        result = await asyncio.wait_for(first, 90)
        assert (outcome(result), await ask(rig.provider(log=rig.log(group.url))), held.calls) == ("found", result, 1)
