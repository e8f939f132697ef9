import asyncio

import pytest

from testbed.wiremock import response
from tests.fetch.calls.rig import NATIONAL_ID, REPORTS, ask, begin, outcome, report, request, until

MONTH = {"days": 30}


def of_customer(number, **changes):
    return request(number, **{"customer_id": "C-1"} | changes)


async def test_a_recent_report_is_reused_with_its_first_time(rig, wiremock, calls_redis):
    wiremock.stub(REPORTS, report(700), report(500))
    first = await ask(rig.provider(reuse=MONTH), of_customer(1))
    second = await ask(rig.provider(reuse=MONTH), of_customer(2, amount=9000, credit_score=800))
    assert (first.reused, second, wiremock.count(REPORTS)) == (None, first.model_copy(update={"reused": True}), 1)
    keys = str(calls_redis.ask("KEYS", f"{rig.prefix}:*"))
    assert ("C-1" in keys, NATIONAL_ID in keys) == (False, False)


async def test_reuse_does_not_prolong_a_report_and_a_repeat_keeps_its_result(rig, wiremock, calls_redis):
    wiremock.stub(REPORTS, report(700), report(500))
    provider = rig.provider(reuse={"seconds": 2})
    await ask(provider, of_customer(1))
    reused = await ask(provider, of_customer(2))
    await until(lambda: not calls_redis.ask("KEYS", f"{rig.prefix}:report:*"))
    assert (await ask(provider, of_customer(3))).fields == {"score": 500}
    assert (await ask(provider, of_customer(2)), reused.reused) == (reused, True)


@pytest.mark.parametrize(
    ("application", "connector"),
    [
        ({"customer_id": "C-2"}, {}),
        ({"identity": {"national_id": "900-55-9999"}}, {}),
        ({"identity": {"national_id": NATIONAL_ID, "name": "B"}}, {}),
        ({"amount": 9000}, {}),
        ({}, {"version": "2"}),
    ],
)
async def test_another_person_request_or_connector_gets_a_call(rig, wiremock, application, connector):
    wiremock.stub(REPORTS, report(700), report(500))
    await ask(rig.provider(reuse=MONTH, sends_amount=True), of_customer(1))
    second = await ask(rig.provider(reuse=MONTH, sends_amount=True, **connector), of_customer(2, **application))
    assert (second.fields, second.reused) == ({"score": 500}, None)


@pytest.mark.parametrize(("customer", "reuse"), [(None, MONTH), ("C-1", None)])
async def test_it_takes_both_a_customer_id_and_a_connector_that_allows_it(rig, wiremock, customer, reuse):
    wiremock.stub(REPORTS, report())
    for number in (1, 2):
        await ask(rig.provider(reuse=reuse), request(number, customer_id=customer))
    assert wiremock.count(REPORTS) == 2


async def test_a_source_that_is_asked_once_needs_all_the_same_applicants(rig, wiremock):
    wiremock.stub(REPORTS, report())
    provider, reused = rig.provider(reuse=MONTH), []
    for number, partner in enumerate(["C-2", "C-2", "C-3", None, None]):
        people = [{"customer_id": each, "identity": {"national_id": NATIONAL_ID}} for each in ("C-1", partner)]
        reused.append((await ask(provider, request(number, applicants=people), None)).reused)
    assert reused == [None, True, None, None, None]


@pytest.mark.parametrize("status", ["frozen", "not_found", "failed"])
async def test_only_a_found_report_is_reused(rig, wiremock, status):
    wiremock.stub(REPORTS, response({"status": status}), report())
    provider = rig.provider(reuse=MONTH)
    results = await asyncio.gather(*(ask(provider, of_customer(number)) for number in (1, 2)))
    assert [(each.status, each.reused) for each in results] == [(status, None), ("found", None)]


async def test_a_report_without_any_value_is_not_reused(rig, wiremock):
    wiremock.stub(REPORTS, response({"score": None, "accounts": [{"payment": None}]}), report())
    provider = rig.provider(reuse=MONTH)
    first, second = [await ask(provider, of_customer(number)) for number in (1, 2)]
    assert (first.status, second.fields, second.reused) == ("found", {"score": 700}, None)


async def test_applications_that_arrive_together_in_two_processes_make_one_call(rig, wiremock):
    wiremock.stub(REPORTS, report(seconds=0.3))
    providers = [rig.provider(reuse=MONTH) for _ in range(2)]
    results = await asyncio.gather(*(ask(each, of_customer(number)) for number in range(5) for each in providers))
    assert (results[::2], wiremock.count(REPORTS)) == (results[1::2], 1)
    assert [each.reused for each in results].count(True) == 8


async def test_a_cancelled_application_does_not_hold_up_the_customer_s_next(rig, held, calls_redis):
    provider = rig.provider(log=rig.log(lease_seconds=600), reuse=MONTH, max_concurrent=1)
    begun = begin(provider, request(1))
    await until(lambda: held.calls)
    queued = begin(provider, of_customer(2))
    await until(lambda: calls_redis.ask("KEYS", f"{rig.prefix}:report:*"))
    queued.cancel()
    held.go.set()
    assert (outcome(await ask(provider, of_customer(3))), outcome(await begun), held.calls) == ("found", "found", 2)
