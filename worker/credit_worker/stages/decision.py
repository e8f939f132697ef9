"""The last stage: price the risk, take the worst of all findings, give the reasons, and make an offer."""

from typing import Any

from credit_contracts.decision import Outcome
from credit_worker.feel.unknown import Unknown
from credit_worker.stages.case import Assessment, Case
from credit_worker.stages.counter_offer import counter_offer
from credit_worker.stages.earlier_form import as_in_0_1_0
from credit_worker.stages.language import translate
from credit_worker.stages.offer import offer
from credit_worker.stages.outputs import outputs
from credit_worker.stages.reasons import Reason, reasons
from credit_worker.stages.sections import SECTIONS, money


def decision_id(h: str) -> str:
    """A version 8 UUID from the input's hash, which covers the application's identity and content."""
    return f"{h[:8]}-{h[8:12]}-8{h[13:16]}-a{h[17:20]}-{h[20:32]}"


def judge(case: Case) -> tuple[Outcome, list[Reason]]:
    case.run(case.policy.plan.stages["decision"])
    facts = _reject_if_nothing_helps(case) if case.has_unknowns and case.outcome == "refer" else case.facts
    return case.outcome, reasons(case.findings, facts, case.policy)


def _give_verdict(case: Case) -> None:
    case.verdict = judge(case)


def _cost_the_offer(case: Case) -> None:
    if case.verdict[0] != "reject":
        case.run(case.policy.plan.offer)


def _seek_another_loan(case: Case) -> None:
    case.other_loan = other = None if case.verdict[0] == "approve" else counter_offer(case)
    if other:
        other.run(case.policy.plan.offer)


STEPS = (_give_verdict, _cost_the_offer, _seek_another_loan)
"""What comes before `conclude`. A batch is quickest when each step takes all its cases in turn."""


def conclude(case: Case) -> dict[str, Any]:
    """The decision, in the shape of `credit_contracts.Decision`."""
    policy, application, pin = case.policy, case.application, case.pin
    (outcome, why), document, loan = case.verdict, policy.document, application.loan
    decision = {
        "decision_id": decision_id(pin.input_hash),
        "application_id": application.application_id,
        "revision": application.revision,
        "product": application.product,
        "decided_at": pin.decided_at,
        "outcome": outcome,
        "reasons": why,
    }
    if outcome != "reject" and (terms := offer(case, policy)):
        decision["offer"] = terms
    if case.other_loan:
        decision["counter_offer"] = offer(case.other_loan, policy)
    shown = document.outputs and outputs(case)
    case.hide_masked()
    for write in SECTIONS:
        if section := write(case):
            decision[write.__name__] = section
    if shown:
        decision["outputs"] = shown
    decision["notice"] = document.notice
    decision["request"] = {
        "amount": money(loan.amount, policy.unit),
        "currency": loan.currency,
        "term_months": loan.term_months,
    }
    if language := application.language or document.language:
        translate(decision, language, document)
    if application.metadata is not None:
        decision["metadata"] = application.metadata
    decision["provenance"] = {
        "policy_version": pin.policy_version,
        "rates_version": pin.rates_version,
        "engine_version": pin.engine_version,
        "input_hash": pin.input_hash,
    }
    return as_in_0_1_0(decision) if pin.engine_version == "0.1.0" else decision


def _reject_if_nothing_helps(case: Case) -> dict[str, Any]:
    """The known facts reject if they would with the unknown ones at their best, under every grade still possible.

    Returns the facts that the reasons should quote: then, those of the best case.
    """
    plan, rating = case.policy.plan, case.policy.document.rating
    hoped = {name: best for name, best in plan.best_cases.items() if type(case.facts[name]) is Unknown}
    best: Assessment = case.supposing(plan.at_best, hoped) if hoped else case
    trials = [best]
    if rating and best.outcome != "reject" and type(best.facts.get("grade")) is Unknown:
        trials = [best.supposing(plan.other_grade, {"grade": grade}) for grade in rating.possible_grades(best.facts)]
    if not trials or any(trial.outcome != "reject" for trial in trials):
        return case.facts
    case.findings += [finding for finding in trials[0].findings if finding.outcome == "reject"]
    return trials[0].facts
