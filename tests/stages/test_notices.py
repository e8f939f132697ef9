"""What a notification service reads, and the example that writes letters from it."""

import subprocess
import sys
from datetime import UTC, datetime

import pytest

from credit_worker import decide, load_policy
from credit_worker.policy.yaml_source import CONFIG
from testbed.process import wait_until
from tests.helpers import RATES, cli, edited_policy, household, sample
from tests.own_policy import application, decided, own, refusal, written

LETTERS = CONFIG.parent / "examples" / "letters"
COMMAND = [sys.executable, LETTERS / "adverse_action.py", LETTERS / "lender.yaml"]
GERMAN = """
rules: [{feature: loan_amount, up_to: 300000, otherwise: reject, reason: low_income}]
languages:
  de: {notice: Automatisch entschieden., reasons: {within_policy: Bewilligt.}}
"""
TOO_MUCH = {"loan.amount": 260000, "loan.term_months": 480, "loan.purchase_price": 330000, "loan.down_payment": 70000}
TOO_MUCH |= {
    "collateral.value": 330000,
    "applicants.0.bureau": {"provider": "Example Bureau", "key_factors": ["New debt"]},
}


def test_the_request_is_echoed_and_offers_expire(tmp_path):
    at = datetime(2026, 1, 31, 23, 30, tzinfo=UTC)
    decision = decide(household({"loan.amount": 115000}), rates=RATES, at=at)
    assert decision.request.model_dump(mode="json") == {"amount": "115000.00", "currency": "EUR", "term_months": 120}
    assert decision.counter_offer.valid_until == datetime(2026, 3, 2, 23, 59, 59, tzinfo=UTC)
    policy = load_policy(edited_policy(tmp_path, ("offer:\n", "offer:\n  valid_days: 1\n")))
    assert decide(household(), rates=RATES, at=at, policy=policy).offer.valid_until.date().isoformat() == "2026-02-01"


@pytest.mark.parametrize(
    ("asked", "used"), [("es", "es"), ("ES_mx", "es"), ("fr", "en"), ("en-GB", "en"), (None, None)]
)
def test_the_application_chooses_the_language(asked, used):
    decision = decide(sample("mortgage", TOO_MUCH | {"language": asked}), rates=RATES)
    texts = [decision.reasons[0].message, decision.notice, decision.counter_offer.conditions[0]]
    assert decision.language == used
    assert [text.split()[0] for text in texts] == (["Con", "Esta", "Se"] if used == "es" else ["Your", "This", "Your"])


def test_a_decision_never_mixes_languages_and_the_author_is_told(tmp_path):
    policy = own(tmp_path, GERMAN)
    approved, rejected = (decided(policy, {"language": "de", "loan.amount": amount}) for amount in (1000, 400000))
    assert (approved.language, approved.reasons[0].message) == ("de", "Bewilligt.")
    assert (rejected.language, rejected.notice.split()[0]) == ("en", "This")
    done = cli("policy", "check", written(tmp_path, GERMAN))
    assert (done.returncode, "the reason `low_income`" in done.stderr) == (0, True)


def test_a_translation_is_part_of_the_version_and_a_reworded_reason_loses_the_shipped_one(tmp_path):
    assert own(tmp_path, GERMAN).version != own(tmp_path, GERMAN.replace("Bewilligt", "Genehmigt")).version
    assert decided(own(tmp_path, "languages: {es: {}}"), {"language": "es"}).language == "es"
    reworded = own(tmp_path, "languages: {es: {}}\nreasons: {within_policy: {message: Welcome.}}")
    assert decided(reworded, {"language": "es"}).language == "en"


def test_a_policy_in_another_language_takes_the_shipped_texts_and_names_the_rest(tmp_path):
    decision = decided(own(tmp_path, "language: es"))
    assert (decision.language, decision.notice[:4], decision.reasons[0].message[:12]) == ("es", "Esta", "La solicitud")
    assert "still the shipped English" in cli("policy", "check", written(tmp_path, "language: de")).stderr


def test_a_regions_texts_build_on_its_languages(tmp_path):
    decision = decided(own(tmp_path, f"{GERMAN}  de-AT: {{notice: Servus.}}"), {"language": "de-at"})
    assert (decision.notice, decision.reasons[0].message) == ("Servus.", "Bewilligt.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("languages: {de: {reasons: {within_polcy: Ja.}}}", "did you mean `within_policy`?"),
        ("languages: {spanish: {}}", "such as `es`"),
        ("valid_days: 7", "it belongs under `offer`"),
        ("affordability: {housing_costs: tenants}", "add `disposable` or `debt_service`"),
    ],
)
def test_mistakes_in_a_translation_are_named(tmp_path, text, message):
    assert message in refusal(tmp_path, text)


def letters(folder, *applications, policy=None):
    lines = "\n".join(decide(application, rates=RATES, policy=policy).model_dump_json() for application in applications)
    subprocess.run([*COMMAND, folder], input=lines.encode(), check=True)
    return sorted(file.read_text(encoding="utf-8") for file in folder.iterdir())


def test_a_rejection_gets_a_letter_with_reasons_counter_offer_and_score(tmp_path):
    rejected = sample("mortgage", TOO_MUCH | {"metadata": {"name": "{{ 1 + 1 }}\n\nX"}})
    english, spanish = letters(tmp_path, rejected, rejected, household(), rejected | {"language": "es"})[::-1]
    offer = decide(rejected, rates=RATES).counter_offer
    for text in (
        "Example Lender\n", "{{ 1 + 1 }} X\n", "borrow 260000.00 USD over 480 months", "- Your housing costs",
        f"We can offer {offer.amount} USD", f"a further {offer.shortfall}", f"until {offer.valid_until.date()}",
        "is 740 on a scale of 300 to 850", "Example Bureau, 2 Example Street", "- New debt", "made automatically",
    ):  # fmt: skip
        assert text in english
    assert "Con este préstamo" in spanish
    assert "We " not in spanish


def test_a_letter_asks_for_missing_facts_in_words_and_keeps_another_applicants_score(tmp_path):
    joint = sample("mortgage")
    joint["applicants"].append({"incomes": [], "credit_score": 351})
    incomplete, rejected = letters(tmp_path, household({"household.members": None}), joint)
    assert "- the number of people in your household" in incomplete
    assert ("351" in rejected, "joint applicant" in rejected) == (False, True)


def test_a_letter_says_whose_fact_is_missing(tmp_path):
    owners = [*sample("small_business")["applicants"], {"credit_history": "clean"}]
    (text,) = letters(tmp_path, sample("small_business", {"applicants": owners}))
    assert "- from your joint applicant: credit bureau score" in text


def test_a_letter_states_fees_and_only_the_reasons_that_reject(tmp_path):
    text = "adverse_factors_only: true\npricing: {fixed_rate: 0.05, apr: us, fees: {upfront: 250, monthly: 20}}\n"
    policy = own(tmp_path, text + "loan: {max_amount: 150000, max_term_months: 360}")
    (offered,) = letters(tmp_path / "a", application(), policy=policy)
    assert ("250.00 is due at signing" in offered, "20.00 a month" in offered) == (True, True)
    (rejected,) = letters(tmp_path / "b", sample("mortgage", {"loan.term_months": 500, "applicants.0.job_years": None}))
    assert ("term is longer" in rejected, "more information" in rejected) == (True, False)


def test_a_decision_that_has_no_letter_is_set_aside_and_the_next_is_written(tmp_path):
    policy = own(tmp_path, GERMAN.replace("within_policy: Bewilligt", "low_income: Zu viel"))
    asked = [application({"loan.amount": 400000, "language": language}) for language in ("de", "en")]
    letters(tmp_path / "out", *asked, policy=policy)
    assert sorted(file.suffix for file in (tmp_path / "out").iterdir()) == [".json", ".txt"]


def test_the_example_consumes_decisions_from_kafka(deployed, tmp_path):
    deployed.start_worker()
    deployed.send([household(), household({"loan.amount": 115000, "loan.every": "fortnight"}, application_id="B")])
    flags = [
        "--kafka",
        deployed.kafka.bootstrap,
        "--topic",
        deployed.topic["decisions"],
        "--group",
        f"{deployed.group}.l",
    ]
    with subprocess.Popen([*COMMAND, tmp_path / "out", *flags]) as consumer:
        try:
            wait_until(lambda: list(tmp_path.glob("out/*.txt")), "a letter")
        finally:
            consumer.terminate()
    assert ["286 payments, one each fortnight" in file.read_text() for file in tmp_path.glob("out/*.txt")] == [True]
