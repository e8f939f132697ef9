"""Concurrency, rate, and the pause for a provider that is down."""

import asyncio
from datetime import UTC, datetime, timedelta
from time import monotonic

from aiohttp import web

from credit_worker.fetch.calls.breaker import FAILURES_TO_PAUSE
from testbed.process import spare_port
from testbed.wiremock import response
from tests.fetch.calls.rig import (
    REPORTS,
    answer,
    ask,
    ask_many,
    begin,
    metric,
    outcome,
    report,
    request,
    serving,
    until,
)

LONG_AGO = datetime.now(UTC) - timedelta(days=1)


async def test_no_more_calls_run_at_once_than_allowed_and_the_rest_have_no_intent(rig, held, calls_redis):
    asked = asyncio.create_task(ask_many(rig.provider(max_concurrent=120), 150))
    await until(lambda: held.calls >= 120)
    await asyncio.sleep(0.2)
    assert (held.calls, metric("calls_in_flight"), len(calls_redis.ask("KEYS", f"{rig.prefix}:*"))) == (120, 120, 120)
    held.go.set()
    assert (set(map(outcome, await asked)), metric("calls_in_flight")) == ({"found"}, 0)


async def test_calls_that_waited_for_redis_do_not_leave_in_a_burst(rig, wiremock, calls_redis):
    wiremock.stub(REPORTS, report())
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 1)
    asked = asyncio.create_task(ask_many(rig.provider(per_second=10), 8))
    await asyncio.sleep(1)
    resumed = monotonic()
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 0)
    await until(lambda: wiremock.count(REPORTS))
    await asked
    moments = [call["loggedDate"] for call in wiremock.calls(REPORTS)]
    assert monotonic() - resumed >= 0.7
    assert max(moments) - min(moments) >= 400


async def test_a_backlog_at_a_healthy_provider_fails_nothing(rig, wiremock):
    wiremock.stub(REPORTS, report(seconds=0.1))
    provider = rig.provider(max_concurrent=1, give_up_after_seconds=0.05)
    results = await asyncio.gather(*(ask(provider, request(number, requested_at=LONG_AGO)) for number in range(8)))
    assert set(map(outcome, results)) == {"found"}


async def test_old_requests_wait_through_a_short_pause(rig, wiremock):
    wiremock.stub(REPORTS, response(status=429), report())
    provider = rig.provider(max_concurrent=1)
    results = await asyncio.gather(*(ask(provider, request(number, requested_at=LONG_AGO)) for number in range(8)))
    assert set(map(outcome, results)) == {"found"}


async def test_the_queue_between_two_tries_does_not_count_against_a_request(rig, wiremock):
    busy, first = response(status=429, headers={"Retry-After": "0"}), {"reference": {"equalTo": "A-0"}}
    wiremock.stub(REPORTS, report(seconds=0.3))
    wiremock.stub(REPORTS, busy, busy, report(), queryParameters=first)
    results = await ask_many(rig.provider(max_concurrent=1, give_up_after_seconds=1.5), 9)
    assert set(map(outcome, results)) == {"found"}


async def test_a_backlog_that_is_out_of_time_waits_for_the_probe(rig, held):
    port = spare_port()
    provider = rig.provider(f"http://127.0.0.1:{port}", give_up_after_seconds=0.2)
    assert set(map(outcome, await ask_many(provider, 10))) == {"unavailable"}
    await asyncio.sleep(1)
    async with serving(held, port=port):
        backlog = [begin(provider, request(number, requested_at=LONG_AGO)) for number in range(10, 20)]
        await until(lambda: held.calls)
        await asyncio.sleep(0.2)
        held.go.set()
        assert set(map(outcome, await asyncio.gather(*backlog))) == {"found"}


async def test_a_provider_that_is_down_gets_one_probe_at_a_time_and_nobody_fails(rig, held, logs):
    port = spare_port()
    asked = asyncio.create_task(ask_many(rig.provider(f"http://127.0.0.1:{port}"), 30))
    await until(lambda: metric("paused"))
    async with serving(held, port=port):
        await until(lambda: held.calls)
        await asyncio.sleep(1.2)
        assert held.calls == 1
        held.go.set()
        assert (set(map(outcome, await asked)), held.calls, metric("paused")) == ({"found"}, 30, 0)
    assert [each["event"] for each in logs if "provider" in each["event"]] == ["provider paused", "provider resumed"]


async def test_a_provider_that_loses_requests_is_spared_the_rest_until_they_give_up(rig, wiremock):
    wiremock.stub(REPORTS, response(status=500))
    provider = rig.provider(max_concurrent=1, give_up_after_seconds=2)
    causes = list(map(outcome, await ask_many(provider, 30)))
    assert causes == ["http_error"] * FAILURES_TO_PAUSE + ["unavailable"] * (30 - FAILURES_TO_PAUSE)
    waited_in_kafka = begin(provider, request(99, requested_at=LONG_AGO))
    fresh = begin(provider, request(100))
    assert (outcome(await waited_in_kafka), fresh.done()) == ("unavailable", False)
    assert wiremock.count(REPORTS) == FAILURES_TO_PAUSE
    fresh.cancel()


async def test_a_probe_that_is_cancelled_passes_to_another(rig, calls_redis):
    port = spare_port()
    provider = rig.provider(f"http://127.0.0.1:{port}")
    asked = [begin(provider, request(number)) for number in range(FAILURES_TO_PAUSE)]
    await until(lambda: metric("paused"))
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 1)
    await asyncio.sleep(1.5)
    for each in asked:
        each.cancel()
    calls_redis.ask("CONFIG", "SET", "min-replicas-to-write", 0)
    async with serving(answer, port=port):
        assert outcome(await ask(provider, request(99))) == "found"


async def test_one_request_that_keeps_failing_pauses_nobody(rig, monkeypatch):
    monkeypatch.setattr("credit_worker.fetch.calls.inquiry._FIRST_BACKOFF_SECONDS", 0.001)
    replies = [web.Response(status=500) for _ in range(FAILURES_TO_PAUSE + 2)]
    paused = []

    async def failing_at_first(http):
        paused.append(metric("paused"))
        return replies.pop() if replies else await answer(http)

    async with serving(failing_at_first) as url:
        assert outcome(await ask(rig.provider(url, safe_to_repeat=True))) == "found"
    assert paused == [0] * (FAILURES_TO_PAUSE + 3)
