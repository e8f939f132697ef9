"""What `fetch` does with the topic of requests: routing, limits, commits, rebalances and the stop."""

import asyncio
import decimal
import json

import pytest
from aiokafka import errors
from structlog.testing import capture_logs

from credit_contracts import DataResult, SourceResult
from credit_worker.finance.money import ARITHMETIC
from credit_worker.kafka.data_events import MAX_DATA_BYTES
from credit_worker.kafka.patches.offset_tracker import OffsetJump
from credit_worker.kafka.sink import RefusedSend
from credit_worker.runtime.metrics import REGISTRY
from testbed.data_requests import application_of, data_request
from testbed.worker_process import http_get
from tests.fetch.service_rig import Rig
from tests.stream.rig import until


@pytest.fixture
async def rig():
    rig = Rig()
    await rig.start()
    yield rig
    rig.is_holding_sends = False
    rig.bureau.slow.clear()
    rig.stop.set()
    await asyncio.gather(rig.running, return_exceptions=True)


def counter(name, **labels):
    """Gives a function that says how much the counter has risen since."""

    def value():
        return REGISTRY.get_sample_value(f"credit_fetch_{name}", labels) or 0

    before = value()
    return lambda: value() - before


def found(about):
    return {"status": "found", "fields": {"about": about}}


def with_source_header(message, value):
    others = [header for header in message.headers if header[0] != "credit_source"]
    return message._replace(headers=others if value is None else [*others, ("credit_source", value)])


async def test_a_result_is_its_request_with_the_answer_and_the_passed_headers(rig):
    earlier = {"bank": {"status": "not_found"}}
    request = data_request(application_of("a"), "bureau", None, data=earlier, headers=[("x-request-id", b"7")])
    rig.put(request)
    await rig.all_committed()
    (result,) = rig.written["results"]
    assert json.loads(result.value) == json.loads(request.value) | {"data": earlier | {"bureau": found("a/None")}}
    headers = dict(result.headers)
    assert (result.key, headers["x-request-id"], headers["ce_type"]) == (b"a", b"7", b"credit.data.result.v1")
    assert len(headers) == len(result.headers)


async def test_applicants_are_asked_at_the_same_time_and_each_once(rig):
    counted = counter("results_total", source="bureau", status="found")
    rig.bureau.slow.add("a")
    rig.put(data_request(application_of("a", applicants=3), "bureau", [2, 0, 2]))
    await until(lambda: len(rig.bureau.asked) == 2)
    rig.bureau.slow.clear()
    await rig.all_committed()
    assert rig.data() == [{"bureau": [found("a/0"), {"status": "not_asked"}, found("a/2")]}]
    assert (sorted(rig.bureau.asked), counted()) == ([("a", 0), ("a", 2)], 2)


async def test_each_request_reaches_one_provider_and_no_label_comes_from_a_record(rig):
    failures = counter("failures_total", source="_other", cause="no_connector")
    rig.ask("a")
    rig.ask("b", source="bank")
    rig.ask("c", source="misspelt")
    await rig.all_committed()
    assert (rig.bureau.asked, rig.bank.asked, rig.no_connector.asked) == ([("a", 0)], [("b", 0)], [("c", 0)])
    assert (sorted(rig.answered()), failures()) == (["a", "b", "c"], 1)
    assert "misspelt" not in (await asyncio.to_thread(http_get, rig.service.http_port, "/metrics"))[1]


async def test_the_log_names_a_source_without_a_connector_once(rig):
    with capture_logs() as lines:
        rig.ask("a", "b", source="misspelt")
        await rig.all_committed()
    assert [line["source"] for line in lines if "no connector" in line["event"]] == ["misspelt"]


async def test_nobody_is_asked_about_a_revision_that_is_decided(rig):
    saved = counter("saved_calls_total", source="bureau", why="repeat")
    rig.decided.add("a")
    request = data_request(application_of("a"), "bureau", data={"bank": {"status": "frozen"}})
    rig.put(request)
    await rig.all_committed()
    assert ([result.value for result in rig.written["results"]], rig.bureau.asked, saved()) == ([request.value], [], 1)


async def test_one_slow_call_holds_back_the_commit_but_no_later_request(rig):
    later = [f"later-{number}" for number in range(20)]
    rig.bureau.slow.add("slow")
    rig.ask("first", "slow", *later)
    rig.ask("elsewhere", partition=1)
    await until(lambda: len(rig.answered()) == 22)
    await rig.settle()
    assert rig.consumer.commits == {0: 1, 1: 1}
    rig.bureau.slow.clear()
    await rig.all_committed()
    assert rig.answered()[-1] == "slow"


async def test_a_full_provider_is_paused_and_keeps_reading_while_another_flows(rig):
    rig.bureau.queued.update("abcdef")
    rig.ask(*"abcdef")
    rig.ask("quick", source="bank")
    await until(rig.consumer.paused)
    reads = rig.consumer.reads
    await until(lambda: rig.consumer.reads > reads)
    assert (len(rig.bureau.asked), rig.answered(), rig.groups["g-fetch-bank"].commits[0]) == (3, ["quick"], 7)
    assert (rig.service.health.waiting_for(), rig.service.health.is_alive()) == ({}, True)
    await asyncio.to_thread(http_get, rig.service.http_port, "/metrics")
    assert REGISTRY.get_sample_value("credit_fetch_oldest_request_seconds", {"source": "bureau"}) >= 1
    rig.bureau.queued.clear()
    await rig.all_committed()
    assert sorted(rig.answered()) == [*"abcdef", "quick"]


async def test_nothing_is_committed_before_the_broker_has_it_and_results_that_wait_go_together(rig):
    rig.is_holding_sends = True
    rig.ask("a")
    await until(lambda: rig.sends)
    rig.ask("b", "c")
    await rig.settle()
    assert rig.consumer.commits[0] == 0
    rig.is_holding_sends = False
    await rig.all_committed()
    assert rig.sends == [1, 2]


async def test_a_send_that_fails_for_now_is_made_again_without_another_call(rig):
    rig.send_error = errors.RequestTimedOutError()
    rig.ask("a")
    await rig.all_committed()
    assert (rig.answered(), len(rig.bureau.asked)) == (["a"], 1)


async def test_a_send_that_is_refused_stops_the_process_with_nothing_committed(rig):
    rig.send_error = error = RefusedSend("no")
    rig.ask("a")
    assert (await rig.failure(), rig.consumer.commits.get(0, 0)) == (error, 0)


REQUEST = data_request(application_of("secret"), "bureau")


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (REQUEST._replace(value=b"secret junk"), b"invalid_json"),
        (REQUEST._replace(value=None), b"invalid_json"),
        (REQUEST._replace(value=b"[" * 100_000), b"invalid_json"),
        (REQUEST._replace(value=b'{"application": "secret"}'), b"invalid_envelope"),
        (REQUEST._replace(value=b'["secret"]', headers=[]), b"invalid_envelope"),
        *((with_source_header(REQUEST, value), b"invalid_envelope") for value in (None, b"bank", b"other", b"\xff")),
    ],
    ids=["junk", "null", "deep", "no request", "a list", "no header", "another source", "an unknown one", "not text"],
)
async def test_a_record_that_is_no_request_is_one_dead_letter_and_no_call(rig, record, cause):
    unreadable = counter("unreadable_records_total")
    with capture_logs() as lines:
        rig.put(record)
        rig.ask("next")
        await rig.all_committed()
    (letter,) = rig.written["dlq"]
    headers = dict(letter.headers)
    assert (letter.value, headers["credit_dlq_cause"], headers["credit_dlq_offset"]) == (record.value, cause, b"0")
    assert (rig.bureau.asked + rig.bank.asked + rig.no_connector.asked, unreadable()) == ([("next", 0)], 1)
    assert [(line["partition"], line["offset"]) for line in lines if line["log_level"] == "error"] == [(0, 0)]
    assert "secret" not in f"{lines}{headers['credit_dlq_message']}"


@pytest.mark.parametrize(
    ("earlier", "shares", "statuses"),
    [
        (0, [0.99], ["found"]),
        (0, [1], ["failed"]),
        (0.6, [0.5], ["failed"]),
        (0, [0.4, 0.7], ["found", "failed"]),
        (0.7, [0.4, 0.5], ["failed", "failed"]),
    ],
)
async def test_the_largest_answers_fail_until_the_data_fits(rig, earlier, shares, statuses):
    def report(share):
        return SourceResult(status="found", fields={"text": "x" * int(share * MAX_DATA_BYTES)}, provider="Acme")

    rig.bureau.answer = lambda _, applicant: report(shares[applicant])
    everyone = [*range(len(shares))]
    rig.put(data_request(application_of("a", len(shares)), "bureau", everyone, data={"bank": report(earlier)}))
    await rig.all_committed()
    data = DataResult.model_validate_json(rig.written["results"][0].value).data
    assert ([answer.status for answer in data["bureau"]], data["bank"]) == (statuses, report(earlier))
    too_large = SourceResult(status="failed", cause="too_large", provider="Acme")
    assert all(answer == too_large for answer in data["bureau"] if answer.status == "failed")


async def test_providers_compute_as_the_worker_does(rig):
    rig.bureau.answer = lambda *_: SourceResult(status="found", fields={"digits": decimal.getcontext().prec})
    rig.ask("a")
    await rig.all_committed()
    assert rig.data()[0]["bureau"][0]["fields"] == {"digits": ARITHMETIC.prec}


async def test_a_rebalance_waits_for_no_call_and_commits_only_what_is_finished(rig):
    rig.bureau.slow.add("slow")
    rig.ask("a", "slow", "b")
    await until(lambda: len(rig.answered()) == 2)
    await rig.settle()
    await rig.consumer.rebalance(1)
    await until(lambda: rig.bureau.cancelled == ["slow"])
    rig.bureau.slow.clear()
    await rig.settle()
    assert (rig.answered(), rig.consumer.commits[0], rig.running.done()) == (["a", "b"], 1, False)
    await rig.consumer.rebalance(0, 1)
    await rig.all_committed()
    assert sorted(rig.answered()) == ["a", "b", "b", "slow"]


async def test_a_rebalance_during_a_send_does_not_commit_its_request(rig):
    rig.is_holding_sends = True
    rig.ask("a")
    await until(lambda: rig.sends)
    rig.ask("b")
    await rig.settle()
    await rig.consumer.rebalance(1)
    rig.is_holding_sends = False
    await rig.settle()
    assert (rig.consumer.commits[0], rig.sends, rig.running.done()) == (0, [1], False)


async def test_a_stop_publishes_the_calls_that_have_begun_and_leaves_the_rest_in_kafka(rig):
    rig.bureau.slow.add("begun")
    rig.bureau.queued.add("queued")
    rig.ask("begun", "queued")
    await until(lambda: len(rig.bureau.asked) == 2)
    rig.stop.set()
    await until(lambda: rig.bureau.is_closing)
    assert rig.service.health.waiting_for() == {"worker": "stopping"}
    rig.ask("late")
    await rig.settle()
    rig.bureau.slow.clear()
    assert await rig.failure() is None
    assert (rig.answered(), rig.consumer.commits[0], len(rig.bureau.asked)) == (["begun"], 1, 2)


async def test_a_stop_that_runs_out_of_time_commits_what_is_finished_and_fails(rig):
    rig.settings.drain_seconds = 0.05
    rig.bureau.slow.add("slow")
    rig.ask("a", "slow")
    await until(rig.answered)
    rig.stop.set()
    assert "did not end in time" in str(await rig.failure())
    assert rig.consumer.commits[0] == 1


@pytest.mark.parametrize("error", [ZeroDivisionError, asyncio.CancelledError])
async def test_a_providers_error_stops_the_process_once_the_other_calls_have_ended(rig, error):
    def fail(*_):
        raise error

    rig.bureau.slow.add("paid")
    rig.bank.answer = fail
    rig.ask("paid")
    rig.ask("fatal", source="bank")
    await until(lambda: rig.bureau.is_closing)
    await rig.settle()
    rig.bureau.slow.clear()
    assert (isinstance(await rig.failure(), Exception), rig.bureau.is_closed) == (True, True)
    assert rig.groups["g-fetch-bank"].commits[0] == 1


async def test_a_read_that_skips_an_offset_commits_none_of_its_records(rig):
    rig.bureau.slow.add("keeps the stop waiting")
    rig.consumer.next_fetch = lambda fetched: {tp: records[-1:] for tp, records in fetched.items()}
    rig.ask("a")
    rig.ask("skipped", "b", partition=1)
    await until(lambda: rig.bureau.is_closing)
    await rig.settle()
    rig.bureau.slow.clear()
    assert isinstance(await rig.failure(), OffsetJump)
    assert not any(rig.consumer.commits.values())


async def test_offsets_that_retention_removed_are_logged_and_counted(rig):
    expired = counter("expired_records_total", source="bureau")
    with capture_logs() as lines:
        rig.ask("gone", "gone-too", "kept")
        rig.starts[0] = 2
        await rig.all_committed()
    counts = {line["source"]: line["count"] for line in lines if "were removed" in line["event"]}
    assert (rig.answered(), expired(), counts["bureau"]) == (["kept"], 2, 2)
