"""The sources' results as users write them."""

from datetime import UTC, datetime

import pytest

from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine
from credit_worker.stages.given_data import InvalidData, read_data
from credit_worker.stages.intake import accept
from tests.own_policy import APPLICATION, application, own
from tests.sourced import EXAMPLE, KNOWN, RULES, as_fetched, earlier, found

ALONE = {"applicants": APPLICATION["applicants"][:1]}


@pytest.fixture(scope="module")
def policy(tmp_path_factory):
    return own(tmp_path_factory.mktemp("policy"), EXAMPLE + RULES)


def read(policy, given, changes=ALONE):
    return read_data(given, policy, accept(application(changes)).application)


def test_the_flat_form_is_the_audit_form(policy):
    expected = as_fetched({"bureau": [found(score=700, accounts=[{"payment": "1.5"}], more=1) | {"provider": "P"}]})
    flat = {"score": 700, "accounts": [{"payment": 1.5}], "more": 1, "provider": "P"}
    assert read(policy, {"bureau": flat}) == expected
    assert read(policy, {"bureau": [flat | {"status": "found"}]}) == expected
    assert read(policy, {"bureau": [expected["bureau"][0].model_dump(mode="json")]}) == expected


def test_the_audit_form_may_hold_any_undeclared_field(policy):
    assert read(policy, {"bureau": found(scores=1)})["bureau"][0].fields == {"scores": 1}


def test_results_that_were_fetched_pass_as_they_are(policy):
    fetched = as_fetched({"other": found(a=1), "bureau": found(score="x")})
    assert read(policy, fetched) == fetched


def test_the_engine_takes_data(policy):
    data = {
        "history": {"applications": [earlier(datetime(2026, 6, 1, tzinfo=UTC))]},
        "bureau": [{"score": 700, "accounts": []}, {"score": 500, "accounts": []}],
    }
    decision = Engine([policy], Rates()).decide(application(KNOWN), datetime.now(UTC), data)
    assert (decision.outcome, decision.reasons[0].value, decision.outputs["recent"]) == ("reject", 500, 1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "data: must hold the results by source"),
        ({"buraeu": {}}, "data.buraeu: the policy `own` has no such source; did you mean `bureau`?"),
        ({"bureau": []}, "data.bureau: is asked for each applicant, so give a list of 1 in their order, not 0"),
        ({"bureau": None}, "data.bureau: must be a result"),
        ({"history": [{}]}, "data.history: is asked once"),
        ({"bureau": {"status": "ok"}}, "data.bureau.status: must be one of found, not_found"),
        ({"bureau": {"status": ["found"]}}, "data.bureau.status: must be one of"),
        (
            {"bureau": {"staus": "frozen"}},
            "data.bureau.staus: the policy declares no such field; did you mean `status`?",
        ),
        ({"bureau": {"scoer": 700}}, "did you mean `score`?"),
        ({"bureau": {"accounts": [{"paymnt": 1}]}}, "data.bureau.accounts[0].paymnt: the policy declares no such"),
        ({"bureau": [{"score": "secret"}]}, "data.bureau[0].score: must be a number"),
        ({"bureau": found(accounts="secret")}, "data.bureau.fields.accounts: must be a list"),
        ({"bureau": found() | {"score": 1}}, "data.bureau.score: is no part of a result; move it into `fields`"),
        ({"bureau": {"fields": 5}}, "data.bureau: input should be a valid dictionary"),
        ({"bureau": {"score": float("nan")}}, "data.bureau: holds a number that is not finite"),
        ({"bureau": {1: 2}}, "data.bureau: must hold JSON values only"),
        ({"bureau": {"time": "secret"}}, "data.bureau.time: must be an RFC 3339 time"),
        ({"history": {"applications": [earlier("2026-06-01")]}}, "applications[0].received_at: must be an RFC 3339"),
    ],
)
def test_wrong_data_is_refused_without_its_values(policy, given, message):
    with pytest.raises(InvalidData) as raised:
        read(policy, given)
    assert message in str(raised.value)
    assert "secret" not in str(raised.value)
