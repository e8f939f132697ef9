"""A worker and `fetch` together, on real Kafka and Redis, with WireMock as the bureau."""

import json

import pytest
import yaml

from credit_worker.fetch.connectors.load import SHIPPED
from testbed.fetch_process import start_fetch
from testbed.process import wait_until
from testbed.wiremock import response
from tests.own_policy import application, written

NATIONAL_ID = "000001234"
RULES = """
    rules:
      - {feature: debts, up_to: 100, otherwise: reject, reason: in_debt}
    reasons: {in_debt: {message: You pay too much on your debts.}}
    formulas:
      debts: household.debt_payments_monthly
"""
SOURCES = """
      earlier: sources.history.applications.outcome
    sources:
      history: {days: 30}
      bureau:
        for_each: applicant
        fields: {score: number, accounts: {list_of: {record: {open: boolean, payment: money}}}}
    verified:
      applicants.credit_score: applicant.sources.bureau.score
      household.debt_payments_monthly: sum(flatten(applicants.sources.bureau.accounts)[open].payment)
    outputs: [debts, earlier]
"""
UNVERIFIED, VERIFIED = RULES, RULES + SOURCES


def applying(application_id, customer_id="c"):
    identity = {"first_name": "A <&>", "last_name": "B", "national_id": NATIONAL_ID}
    applicant = {"credit_score": 800, "customer_id": customer_id, "identity": identity}
    stated = {"applicants": [applicant], "household": {"debt_payments_monthly": 50}}
    return application() | stated | {"application_id": application_id}


def activate(stack, policy):
    stack.cli("policy", "publish", written(stack.folder, policy), "--activate")


def mismo_connector(stack, wiremock):
    folder = stack.folder / "connectors"
    (folder / "secrets").mkdir(parents=True)
    (folder / "secrets/mismo34-password").write_text("secret")
    text = (SHIPPED / "mismo34.yaml").read_text()
    (folder / "bureau.yaml").write_text(text.replace("https://bureau.example", wiremock.url))
    return folder


@pytest.fixture(params=["invented", "published"])
def report(request):
    """A MISMO report, with what its open accounts pay in a month."""
    if request.param == "published":
        return (request.getfixturevalue("shared_data") / "reports/mismo34_three_bureaus.xml").read_bytes(), 543
    return yaml.safe_load((SHIPPED / "mismo34.cases.yaml").read_text())["response"], 310.5


def test_a_report_turns_a_stated_approval_into_a_rejection_that_replays_without_the_bureau(deployed, wiremock, report):
    stack, (body, debts) = deployed, report
    wiremock.stub("/credit", response(body))
    activate(stack, UNVERIFIED)
    worker, fetch = stack.start_worker(), start_fetch(stack, mismo_connector(stack, wiremock))
    stack.send([applying("stated")])
    assert stack.decisions(1)[0]["outcome"] == "approve"
    assert not any("data_results" in str(each) for each in worker.events("assigned"))

    activate(stack, VERIFIED)
    wait_until(lambda: any("data_results" in str(each) for each in worker.events("assigned")), "the subscription")
    stack.send([applying("verified")])
    (first,) = (each for each in stack.records("decisions", 2) if each.key == b"verified")
    decision = json.loads(first.value)
    assert (decision["outcome"], decision["reasons"][0]["code"]) == ("reject", "in_debt")
    assert (float(decision["outputs"]["debts"]), decision["outputs"]["earlier"]) == (debts, ["approve"])
    assert [(each["name"], each["status"]) for each in decision["sources"]] == [
        ("history", "found"),
        ("bureau", "found"),
    ]
    (call,) = wiremock.calls("/credit")
    assert NATIONAL_ID in call["body"]

    assert fetch.terminate() == 0
    wiremock.reset()
    stack.redis.ask("FLUSHALL")
    stack.send([applying("verified")])
    assert [each.value for each in stack.records("decisions", 3) if each.key == b"verified"] == [first.value] * 2
    replayed = json.loads(stack.cli("replay", "--json").stdout.splitlines()[-1])
    assert (replayed["identical"], wiremock.count("/credit"), len(stack.records("data_requests"))) == (3, 0, 2)

    topics = [each.value for name in ("audit", "decisions") for each in stack.records(name)]
    shown = [worker.output(), fetch.output(), worker.get("/metrics")[1], stack.cli("show", "verified").stdout]
    assert NATIONAL_ID not in repr([topics, shown])


def test_a_worker_waits_for_missing_topics_only_once_an_active_policy_needs_them(deployed):
    stack = deployed
    stack.kafka.delete([stack.topic["data_requests"], stack.topic["data_results"]])
    activate(stack, UNVERIFIED)
    stack.cli("policy", "publish", written(stack.folder, VERIFIED))
    worker = stack.start_worker()
    stack.send([applying("stated")])
    assert stack.decisions(1)[0]["outcome"] == "approve"

    activate(stack, VERIFIED)
    wait_until(lambda: "data_topics" in worker.waiting_for(), "the worker to notice")
    stack.send([applying("verified")])
    stack.cli("init")
    start_fetch(stack)
    (decision,) = (each for each in stack.decisions(2) if each["application_id"] == "verified")
    assert (decision["outcome"], decision["reasons"][0]["code"]) == ("refer", "data_unavailable")
