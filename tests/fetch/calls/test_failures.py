"""Which calls are made again, and what a provider can and cannot make `fetch` do."""

import asyncio
import gzip
import tracemalloc
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest
from aiohttp import web

from credit_worker.fetch.calls.transport import seconds_to_wait
from credit_worker.runtime.metrics import REGISTRY
from testbed.process import spare_port
from testbed.wiremock import CONNECTION_RESET, response
from tests.fetch.calls.rig import (
    NATIONAL_ID,
    REPORTS,
    answer,
    ask,
    begin,
    metric,
    outcome,
    report,
    request,
    serving,
    until,
)

UNKNOWN_FATES = {
    "reset": (CONNECTION_RESET, "connection_lost"),
    "closed": ({"fault": "EMPTY_RESPONSE"}, "connection_lost"),
    "garbage": ({"fault": "RANDOM_DATA_THEN_CLOSE"}, "connection_lost"),
    "broken chunk": ({"fault": "MALFORMED_RESPONSE_CHUNK"}, "connection_lost"),
    "500": (response(NATIONAL_ID, 500), "http_error"),
    "504": (response(status=504), "http_error"),
    "silence": (report(seconds=5), "timeout"),
    "drip": (response("7" * 100, chunkedDribbleDelay={"numberOfChunks": 25, "totalDuration": 5000}), "timeout"),
}


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize(("fault", "cause"), UNKNOWN_FATES.values(), ids=UNKNOWN_FATES)
async def test_a_call_that_may_have_been_processed_is_not_made_again(rig, wiremock, logs, method, fault, cause):
    wiremock.stub(REPORTS, fault, report())
    provider = rig.provider(method=method, timeout_seconds=1 if cause == "timeout" else 30)
    before = metric("calls_total", kind="order", result="unknown")
    assert [outcome(await ask(provider)) for _ in range(2)] == [cause, cause]
    assert (wiremock.count(REPORTS), metric("calls_total", kind="order", result="unknown")) == (1, before + 1)
    assert [each["cause"] for each in logs if each["event"] == "call failed"] == [cause]
    assert NATIONAL_ID not in str(logs)


async def test_it_is_made_again_if_that_is_safe(rig, wiremock):
    wiremock.stub(REPORTS, CONNECTION_RESET, response(status=500), report())
    assert (outcome(await ask(rig.provider(safe_to_repeat=True))), wiremock.count(REPORTS)) == ("found", 3)


async def test_repeats_end_when_the_request_gives_up(rig, wiremock):
    wiremock.stub(REPORTS, response(status=500))
    assert outcome(await ask(rig.provider(safe_to_repeat=True, give_up_after_seconds=0.5))) == "http_error"
    assert 2 <= wiremock.count(REPORTS) <= 3


@pytest.mark.parametrize(
    ("reply", "expected"),
    [
        (response(status=400), "http_error"),
        (response({"status": "not_found"}, 404), "not_found"),
        (response({"status": "not_found"}, 500), "not_found"),
        (response(f"<html>{NATIONAL_ID}"), "connector_error"),
        (response({"text": "x" * 256 * 1024}), "too_large"),
        *((response(status=code, headers={"Location": REPORTS}), "http_error") for code in (301, 302, 303, 307, 308)),
    ],
)
async def test_an_answer_is_final(rig, wiremock, logs, reply, expected):
    wiremock.stub(REPORTS, reply, report())
    assert (outcome(await ask(rig.provider(safe_to_repeat=True))), wiremock.count(REPORTS)) == (expected, 1)
    assert NATIONAL_ID not in str(logs)


async def test_a_request_that_cannot_be_built_makes_no_call(rig, wiremock):
    result = await ask(rig.provider(), request(identity={"name": "A"}))
    assert (outcome(result), result.provider, wiremock.count(REPORTS)) == ("connector_error", "Sample Bureau", 0)


async def test_a_refused_connection_is_tried_again_and_costs_nothing(rig, logs):
    port, before = spare_port(), metric("cost_total", currency="EUR")
    asked = begin(rig.provider(f"http://127.0.0.1:{port}", cost={"amount": 2, "currency": "EUR"}))
    await until(lambda: "cannot connect: Connection refused" in str(logs))
    async with serving(answer, port=port):
        assert (outcome(await asked), metric("cost_total", currency="EUR")) == ("found", before + 2)


@pytest.mark.parametrize("status", [429, 503])
async def test_retry_after_holds_back_every_request(rig, wiremock, logs, status):
    wiremock.stub(REPORTS, response(status=status, headers={"Retry-After": "2"}), report())
    first = begin(provider := rig.provider())
    await until(lambda: "call failed" in str(logs))
    assert (outcome(await ask(provider, request(2))), outcome(await first)) == ("found", "found")
    refused, *later = (call["loggedDate"] for call in wiremock.calls(REPORTS))
    assert [moment - refused >= 2000 for moment in later] == [True, True]


async def test_a_retry_after_beyond_all_patience_fails_without_more_calls(rig, wiremock):
    wiremock.stub(REPORTS, response(status=429, headers={"Retry-After": "9" * 400}))
    provider = rig.provider(give_up_after_seconds=0.3)
    assert [outcome(await ask(provider, request(number))) for number in (1, 2)] == ["unavailable"] * 2
    assert (wiremock.count(REPORTS), REGISTRY.get_sample_value("credit_fetch_paused", {"source": "bureau"})) == (1, 1)


def test_retry_after_is_seconds_or_a_date():
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=600), usegmt=True)
    assert 500 < seconds_to_wait(later) <= 600
    past = ["Sun, 06 Nov 1994 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]
    assert list(map(seconds_to_wait, ["120", "0", "1.5", *past])) == [120, 0, 1.5, 0, 0]
    assert set(map(seconds_to_wait, ["", "soon", "-1", "nan", "²", "Sun, 99 Nov 1994 08:49:37 GMT"])) == {None}


async def test_the_size_limit_holds_while_a_response_is_decompressed(rig, wiremock):
    wiremock.stub(REPORTS, response(gzip.compress(bytes(50_000_000)), headers={"Content-Encoding": "gzip"}))
    provider = rig.provider(max_response_bytes=100_000)
    tracemalloc.start()
    try:
        assert outcome(await ask(provider)) == "too_large"
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


async def test_an_endless_response_is_cut_off(rig):
    async def endless(http):
        stream = web.StreamResponse()
        await stream.prepare(http)
        while True:
            await stream.write(bytes(10_000))
            await asyncio.sleep(0)

    async with serving(endless) as url:
        assert outcome(await ask(rig.provider(url))) == "too_large"


async def test_calls_share_no_connection_or_cookie_and_take_nothing_from_the_environment(rig, tmp_path, monkeypatch):
    (tmp_path / "netrc").write_text("default login someone password secret")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("http_proxy", rig.provider_url)
    monkeypatch.setenv("no_proxy", "")
    seen = []

    async def with_a_cookie(http):
        seen.append((http.transport, {"Cookie", "Authorization"} & set(http.headers)))
        return web.json_response({"score": 700}, headers={"Set-Cookie": "session=1"})

    async with serving(with_a_cookie) as url:
        provider = rig.provider(url.replace("127.0.0.1", "localhost"))
        assert [outcome(await ask(provider, request(number))) for number in (1, 2)] == ["found"] * 2
    assert (seen[0][0] is seen[1][0], seen[0][1], seen[1][1]) == (False, set(), set())
