"""The worker's side of data sources. The tests play `fetch`, so that they can send results in any order."""

import json

import pytest

from credit_contracts import DataRequest
from credit_worker.stages.pin import Pin
from credit_worker.store.audit.record import data_in, decision_in
from credit_worker.store.catalog.active_mappings import ActiveMappings, EffectivePeriod
from credit_worker.store.pins.store import Claim, now_ms
from tests.own_policy import application, own
from tests.stream.rig import until
from tests.stream.test_senders import mapping

RESULTS, KEY, NATIONAL_ID = "credit.data.results", "credit:pin:1:a", "000-00-1234"
POLICY = """
    sources:
      history: {days: 30}
      bureau: {for_each: applicant, fields: {score: number}}
    verified:
      applicants.credit_score: applicant.sources.bureau.score
    formulas:
      recent: count(sources.history.applications)
    rules:
      - {feature: recent, up_to: 0, otherwise: reject, reason: too_many}
      - {feature: credit_score, from: 600, otherwise: reject, reason: too_low}
    reasons: {too_many: {message: Too many.}, too_low: {message: Too low.}}
"""
NO_HISTORY = {"status": "found", "fields": {"days": 30, "applications": []}}
SENT = application() | {
    "applicants": [{"credit_score": 800, "customer_id": "c", "identity": {"national_id": NATIONAL_ID}}]
}


def report(score):
    return [{"status": "found", "fields": {"score": score}, "time": "2026-12-01T10:00:00Z", "provider": "B"}]


def publish(rig, policy, role="active"):
    catalog = rig.supervisor.catalog
    catalog.versions.entries[f"policy:{policy.version}"] = policy.canonical
    if role:
        getattr(catalog, role)[policy.product] = policy


@pytest.fixture
def lease_seconds():
    return 0


@pytest.fixture
async def rig(rig, tmp_path):
    publish(rig, own(tmp_path, POLICY))
    await until(lambda: RESULTS in rig.consumer.topics)
    await rig.consumer.rebalance(0, 1)
    return rig


async def settled(rig):
    await rig.committed({0: len(rig.consumer.log[0])})


async def send(rig, value=SENT, headers=()):
    rig.put(value, b"a", headers)
    await settled(rig)


def put_result(rig, request, answer, headers=()):
    event = json.loads(request.value)
    event["data"][event["question"]["source"]] = answer
    rig.put(event, request.key, [*request.headers, *headers], topic=RESULTS)


async def reply(rig, answer, request=None, headers=()):
    put_result(rig, request or rig.written["requests"][-1], answer, headers)
    await settled(rig)


async def up_to_the_bureau(rig, **sent):
    await send(rig, **sent)
    await reply(rig, NO_HISTORY)
    return rig.written["requests"][-1]


def record_answers(rig):
    for audit in rig.written["audit"]:
        pin = Pin.of_decision(json.loads(audit.value)["decision"])
        rig.audit.decisions[pin], rig.audit.data[pin] = decision_in(audit.value), data_in(audit.value)


async def let_batches_pass(rig):
    for name in ("x", "y"):
        rig.arrive(name)
        await settled(rig)


def asked(rig):
    return [DataRequest.model_validate_json(each.value).question.source for each in rig.written["requests"]]


def answers(rig):
    return [each.value for each in rig.written["decisions"] if each.key == b"a"]


def stored_pin(rig):
    return rig.supervisor.pins.claim([Claim(KEY, None)])[0]


async def test_sources_are_asked_in_order_and_nothing_is_pinned_until_the_last(rig):
    await up_to_the_bureau(rig, headers=[("correlation-id", b"7")])
    assert (asked(rig), stored_pin(rig), answers(rig)) == (["history", "bureau"], None, [])
    await reply(rig, report(500))
    (audit,), (decision,) = rig.written["audit"], rig.written["decisions"]
    assert dict(audit.headers)["credit_first_sent"] == b"%d" % rig.consumer.log[0][0].timestamp
    audit = json.loads(audit.value)
    assert audit["decision"]["outcome"] == "reject"
    assert audit["data"] == {"history": NO_HISTORY, "bureau": report(500)}
    assert audit["origin"] == {"topic": "credit.applications", "partition": 0, "offset": 0}
    assert stored_pin(rig).input_hash == json.loads(rig.written["requests"][0].value)["input_hash"]
    assert ("correlation-id", b"7") in decision.headers


async def test_only_requests_hold_the_identity(rig):
    await up_to_the_bureau(rig)
    await reply(rig, report(700))
    await send(rig, SENT | {"revision": "x"})
    holding = {name for name, written in rig.written.items() if NATIONAL_ID.encode() in repr(written).encode()}
    assert holding == {"requests", "dlq"}


async def test_the_same_revision_with_another_identity_is_a_conflict_and_asks_nobody(rig):
    await up_to_the_bureau(rig)
    await reply(rig, report(700))
    await send(rig, SENT | {"applicants": [SENT["applicants"][0] | {"identity": {"national_id": "other"}}]})
    assert json.loads(rig.written["refusals"][0].value)["cause"] == "conflicting_revision"
    assert len(asked(rig)) == 2


async def test_nobody_is_asked_once_the_known_facts_reject(rig):
    await send(rig, SENT | {"application_id": "large", "loan": SENT["loan"] | {"amount": 6_000_000}})
    assert asked(rig) == []
    await send(rig)
    other = {"application_id": "b", "product": "own", "amount": "1", "currency": "USD", "outcome": "pending"}
    await reply(rig, {"status": "found", "fields": {"days": 30, "applications": [other]}})
    assert asked(rig) == ["history"]
    assert [json.loads(each.value)["outcome"] for each in rig.written["decisions"]] == ["reject", "reject"]


async def test_a_repeat_asks_nobody_and_its_audit_record_has_the_same_results(rig):
    await up_to_the_bureau(rig)
    await reply(rig, report(700))
    record_answers(rig)
    await let_batches_pass(rig)
    await send(rig)
    assert (len(asked(rig)), len(answers(rig)), len(set(answers(rig)))) == (2, 2, 1)
    assert data_in(rig.written["audit"][-1].value) == data_in(rig.written["audit"][0].value) != b""


@pytest.mark.parametrize("when", ["in one batch", "in the next batch", "later"])
async def test_a_second_result_that_differs_gets_the_first_answer(rig, when):
    request = await up_to_the_bureau(rig)
    put_result(rig, request, report(700))
    if when != "in one batch":
        await settled(rig)
    if when == "later":
        record_answers(rig)
        await let_batches_pass(rig)
    await reply(rig, [{"status": "failed"}], request)
    assert [json.loads(each)["outcome"] for each in answers(rig)] == ["approve", "approve"]
    assert len(set(answers(rig))) == 1
    assert len({data_in(each.value) for each in rig.written["audit"] if each.key == b"a"}) == 1


async def test_a_pin_whose_answer_nobody_saw_is_replaced_and_a_resend_asks_again(rig):
    request = await up_to_the_bureau(rig)
    await reply(rig, report(700))
    unseen = stored_pin(rig)
    await let_batches_pass(rig)
    await send(rig)
    assert (asked(rig)[-1], stored_pin(rig), len(answers(rig))) == ("history", unseen, 1)
    for _ in range(2):
        put_result(rig, request, report(500))
    await settled(rig)
    assert stored_pin(rig) != unseen
    assert answers(rig)[1] == answers(rig)[2] != answers(rig)[0]


async def test_a_repeat_whose_record_may_be_gone_is_refused_and_not_decided_without_its_results(rig):
    await up_to_the_bureau(rig)
    await reply(rig, report(700))
    await let_batches_pass(rig)
    rig.audit.removed_until = now_ms()
    await send(rig)
    assert json.loads(rig.written["refusals"][0].value)["cause"] == "pinned_version_missing"
    assert (len(asked(rig)), len(answers(rig))) == (2, 1)


async def test_a_policy_that_changes_during_the_wait_decides_on_the_results_so_far(rig, tmp_path):
    request = await up_to_the_bureau(rig)
    publish(rig, stricter := own(tmp_path, POLICY.replace("600", "750")))
    await reply(rig, report(700), request)
    decision = json.loads(answers(rig)[0])
    assert (decision["outcome"], decision["provenance"]["policy_version"]) == ("reject", stricter.version)
    assert len(asked(rig)) == 2


async def test_a_shadow_reads_the_results_and_asks_for_none(rig, tmp_path):
    more = POLICY.replace("600", "750").replace("    verified:", "      bank: {fields: {a: money}}\n    verified:")
    publish(rig, own(tmp_path, more), "shadow")
    await up_to_the_bureau(rig)
    await reply(rig, report(700))
    shadow = json.loads(rig.written["shadow"][0].value)
    assert (shadow["active_outcome"], shadow["shadow"]["outcome"]) == ("approve", "reject")
    assert asked(rig) == ["history", "bureau"]


async def test_a_refusal_after_the_wait_names_the_senders_record_and_its_redrive_asks_again(rig, tmp_path):
    request = await up_to_the_bureau(rig)
    policy = rig.supervisor.catalog.active.pop("own")
    await reply(rig, report(700))
    refusal = json.loads(rig.written["refusals"][0].value)
    assert (refusal["application_id"], refusal["revision"], refusal["cause"]) == ("a", 1, "unknown_product")
    assert refusal["origin"] == {"topic": "credit.applications", "partition": 0, "offset": 0}
    publish(rig, policy)
    rig.audit.run = lambda index: until(lambda: True)
    await reply(rig, report(700), request, [("credit_first_sent", b"%d" % now_ms())])
    assert (asked(rig), answers(rig)) == (["history", "bureau", "history"], [])


@pytest.mark.parametrize("junk", [b"", b"{", b"[]", json.dumps(SENT).encode()])
async def test_junk_among_the_results_is_a_dead_letter(rig, junk):
    rig.put(junk, topic=RESULTS)
    await settled(rig)
    assert (rig.written["dlq"][0].value, rig.written["decisions"]) == (junk, [])
    assert NATIONAL_ID.encode() not in rig.written["refusals"][0].value


async def test_a_mapped_application_keeps_its_mapping_even_if_that_is_replaced_during_the_wait(rig, tmp_path):
    first = mapping(tmp_path, "first", "type: a, by_name: true")
    second = mapping(tmp_path, "second", "type: a, by_name: true", "loan.purpose: product")
    typed, catalog = [("ce_type", b"a")], rig.supervisor.catalog
    sent = application() | {"applicants": [{"credit_score": 800}]}
    catalog.mappings = ActiveMappings([EffectivePeriod(first)])
    await send(rig, sent, typed)
    switched = now_ms() - 60_000
    catalog.mappings = ActiveMappings([EffectivePeriod(first, 0, switched), EffectivePeriod(second, switched)])
    await reply(rig, report(700))
    await send(rig, sent, typed)
    assert [dict(each.headers)["credit_mapping"][:5] for each in rig.written["decisions"]] == [b"first"] * 2
    assert len(set(answers(rig))) == 1


async def test_a_request_that_kafka_does_not_have_is_not_committed(rig):
    rig.held.add("requests")
    rig.put(SENT, b"a")
    await until(lambda: rig.waiting == "requests")
    assert not rig.consumer.commits.get(0)
    rig.held.clear()
    await settled(rig)
