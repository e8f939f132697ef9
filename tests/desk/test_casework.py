import asyncio
from decimal import Decimal

import pytest
from jsonschema import Draft7Validator
from sqlalchemy import delete, update

from contracts.generate import schema
from credit_contracts import Resolution
from credit_worker.desk.database.connection import now
from credit_worker.desk.database.tables import offsets, queue
from tests.desk.office import APPROVED, FOR_A_COMMITTEE, REFERRED, REJECTED
from tests.helpers import SAMPLES, changed, sample


async def test_an_approval_is_one_resolution_with_the_offer_and_without_the_note(office):
    decision = office.add(metadata={"branch": "7"})
    answer = await office.act("first", decision, outcome="approve", note="internal words")
    (event,) = office.unsent()
    Draft7Validator(schema(Resolution)).validate(event)
    assert (answer.status_code, answer.json(), "internal words" in answer.text) == (201, event, False)
    assert (event["offer"], event["resolved_by"], event["metadata"]) == (decision["offer"], ["first"], {"branch": "7"})
    (entry,) = (await office.show("A-1003"))["revisions"]
    assert (entry["status"], entry["resolution"], entry["notes"][0]["text"]) == ("resolved", event, "internal words")
    assert (await office.act("first", decision, outcome="approve")).json() == event, "a retry"
    for who, verdict in (
        ("second", {}),
        ("first", {"offer": "counter_offer"}),
        ("first", {"outcome": "reject", "reasons": ["age"]}),
    ):
        assert (await office.act(who, decision, **{"outcome": "approve"} | verdict)).status_code == 409
    assert (await office.queue(), office.unsent()) == ([], [event])


async def test_of_many_clicks_at_once_one_counts(office):
    decisions = [office.add(application_id=f"R-{n}") for n in range(6)]
    verdicts = {
        "first": {"outcome": "approve"},
        "second": {"outcome": "reject", "reasons": ["arrears"]},
        "senior": {"outcome": "approve", "offer": "counter_offer"},
    }
    answers = await asyncio.gather(
        *(office.act(who, each, **verdict) for each in decisions for who, verdict in verdicts.items())
    )
    assert sorted(answer.status_code for answer in answers) == [201] * 6 + [409] * 12
    assert sorted(map(str, office.unsent())) == sorted(str(answer.json()) for answer in answers if answer.is_success)


async def test_a_rejection_takes_reasons_from_the_catalogue_in_the_decisions_language(small_office):
    decision = small_office.add(sample("mortgage", {"applicants.0.credit_history": "in_arrears"}), language="es")
    for wrong, words in (
        ([], "needs at least one"),
        (["arears"], "`arrears`"),
        (["within_policy"], "no reason to reject"),
    ):
        answer = await small_office.act("first", decision, outcome="reject", reasons=wrong)
        assert (answer.status_code, words in answer.json()["detail"]) == (422, True), answer.text
    event = (
        await small_office.act("first", decision, outcome="reject", reasons=["high_default_risk", "arrears"])
    ).json()
    unlisted, own = event["reasons"]
    assert (unlisted["message"][:5], own.items() <= decision["reasons"][0].items()) == ("Según", True)
    assert (event["language"], "offer" in event) == ("es", False)


async def test_a_committees_loan_needs_a_second_and_different_person(office):
    decision = office.add(FOR_A_COMMITTEE)
    assert (decision["outcome"], decision["offer"]["sign_off"]) == ("refer", "committee")
    path = f"/api/decisions/{decision['decision_id']}/resolution"
    for client in (
        office.client("first"),
        office.client("first", sub="another"),
        office.client("first", preferred_username="FIRST"),
    ):
        assert (await client.post(path, json={"outcome": "approve"})).status_code == 202
    assert (office.unsent(), await office.queue(show="second_signature")) == ([], ["A-1010"])
    assert (await office.act("second", decision, "send-back")).json()["signed_by"] is None
    assert (await office.act("second", decision, outcome="approve")).status_code == 202
    assert (await office.act("senior", decision, outcome="approve")).json()["resolved_by"] == ["second", "senior"]


async def test_a_rejection_is_reviewed_and_overturned_by_two_who_agree_on_the_terms(office):
    decision = office.add(REJECTED)
    assert (await office.queue(), (await office.act("first", decision, "claim")).status_code) == ([], 409)
    assert (await office.act("first", decision, "review", note="They rang.")).status_code == 201
    assert await office.queue(kind="review") == ["A-1002"]
    assert (await office.act("first", decision, outcome="approve", offer="counter_offer")).status_code == 202
    assert (await office.act("second", decision, outcome="approve", offer="offer")).status_code == 202
    event = (await office.act("senior", decision, outcome="approve")).json()
    assert (event["resolved_by"], event["automatic_outcome"], event["is_counter_offer"]) == (
        ["second", "senior"],
        "reject",
        False,
    )
    assert (event["offer"]["amount"], event["offer"]["monthly_payment"]) == (
        "130000.00",
        decision["affordability"]["monthly_payment"],
    )
    upheld = office.add(REJECTED, application_id="upheld")
    assert (await office.act("first", upheld, outcome="reject", reasons=["payment_too_high"])).status_code == 201
    metrics = (await office.client().get("/metrics")).text
    assert 'credit_desk_override_ratio{product="household"} 0.5' in metrics


@pytest.mark.parametrize(
    ("application", "days", "verdict", "status", "words"),
    [
        (APPROVED, 0, {}, 409, "nothing to resolve"),
        (changed(REFERRED, {"applicants.0.age": 16}), 0, {}, 422, "`under_age` cannot be overturned"),
        (
            changed(SAMPLES[6], {"loan.advanced_on": "2020-01-05", "loan.first_due": "2020-02-05"}),
            0,
            {},
            422,
            "was due on",
        ),
        (REFERRED, -31, {}, 422, "ran out on"),
        (changed(REFERRED, {"applicants.0.job_years": None, "collateral": None}), 0, {}, 422, "could not price"),
        (FOR_A_COMMITTEE, 0, {"offer": "counter_offer"}, 422, "no counter-offer"),
        (REFERRED, 0, {"reasons": ["arrears"]}, 422, "an approval takes no reasons"),
        (REFERRED, 0, {"note": "a\0"}, 422, "note"),
        (REFERRED, 0, {"amount": 5}, 422, "amount"),
        (
            changed(REJECTED, {"loan.amount": 900_000, "collateral.liquidity": None}),
            0,
            {"offer": "counter_offer"},
            422,
            "no counter-offer",
        ),
    ],
    ids=range(10),
)
async def test_what_cannot_be_approved_says_why_and_changes_nothing(
    small_office, application, days, verdict, status, words
):
    decision = small_office.add(application, now(days=days))
    before = await small_office.queue()
    answer = await small_office.act("first", decision, outcome="approve", **verdict)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
    assert (small_office.unsent(), await small_office.queue()) == ([], before)


async def test_a_claim_keeps_others_off_until_it_is_released_taken_over_or_lapses(office):
    decision = office.add()
    assert (await office.act("first", decision, "claim")).json()["claimed_by"] == "first"
    assert [await office.queue("first", show=show) for show in ("mine", "unclaimed")] == [["A-1003"], []]
    for who, what in (("second", "claim"), ("second", "resolution"), ("senior", "resolution")):
        assert "first has claimed it" in (await office.act(who, decision, what, outcome="approve")).text
    assert (await office.act("senior", decision, "claim")).json()["claimed_by"] == "senior"
    path = f"/api/decisions/{decision['decision_id']}/claim"
    assert [(await office.client(who).delete(path)).status_code for who in ("first", "senior")] == [409, 200]
    await office.act("first", decision, "claim")
    with office.database.writing() as connection:
        connection.execute(update(queue).values(claimed_at=now(hours=-9)))
    assert (await office.act("second", decision, outcome="approve")).status_code == 201


async def test_a_replaced_referral_or_one_in_a_half_built_desk_cannot_be_resolved(small_office):
    first, second = small_office.add(), small_office.add(revision=2)
    assert "revision 2" in (await small_office.act("first", first, outcome="approve")).text
    assert (await small_office.act("first", {"decision_id": "%00"}, outcome="approve")).status_code == 404
    with small_office.database.writing() as connection:
        connection.execute(delete(offsets))
    assert (await small_office.act("first", second, outcome="approve")).status_code == 503


async def test_what_if_uses_the_pinned_policy_and_stores_nothing(small_office):
    decision = small_office.add()
    before, counter = await small_office.show("A-1003"), decision["counter_offer"]
    trial = (await small_office.act("first", decision, "what-if", term_months=counter["term_months"])).json()
    assert (trial["outcome"], trial["offer"], "decision_id" in trial) == ("approve", counter, False)
    assert (await small_office.act("first", decision, "what-if", amount=400000.5)).json()["outcome"] == "reject"
    for wrong in ({"amount": "0.001"}, {"amount": "abc"}, {"term_months": 0}):
        assert (await small_office.act("first", decision, "what-if", **wrong)).status_code == 422
    after = await small_office.show("A-1003")
    for entry in (*before["revisions"], *after["revisions"]):
        (entry["queue"] or {}).pop("age_seconds", None)  # it moves with the clock
    assert (after, small_office.unsent()) == (before, [])


async def test_the_drivers_add_up_to_the_difference_between_two_applicants(small_office):
    better = changed(sample("household"), {"applicants.0.job_years": 1.5})
    entries = []
    for number, application in enumerate((REFERRED, better)):
        small_office.add(application, application_id=f"D-{number}")
        entries += (await small_office.show(f"D-{number}"))["revisions"]
    for result, sign in (("log_odds", 1), ("score", -1)):
        harms = [sum(driver["harm"] for driver in entry["drivers"][result]) for entry in entries]
        values = [Decimal(entry["trace"]["values"][result]) for entry in entries]
        assert harms[0] - harms[1] == pytest.approx(sign * float(values[0] - values[1])) != 0


async def test_a_rejection_for_missing_facts_still_names_them(small_office):
    decision = small_office.add(SAMPLES[3])
    event = (await small_office.act("first", decision, outcome="reject", reasons=["incomplete_application"])).json()
    assert event["reasons"][0]["fields"] == ["household.debt_payments_monthly"]
