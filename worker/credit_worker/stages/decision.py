"""The last stage: price the risk, take the worst of all findings, give the reasons, and make an offer."""

from typing import Any

from credit_worker.policy.graph import Gap
from credit_worker.stages.case import Case
from credit_worker.stages.counter_offer import counter_offer
from credit_worker.stages.offer import offer
from credit_worker.stages.outputs import outputs
from credit_worker.stages.reasons import reasons
from credit_worker.stages.sections import SECTIONS


def decision_id(h: str) -> str:
    """A version 8 UUID from the input's hash, which covers the application's identity and content."""
    return f"{h[:8]}-{h[8:12]}-8{h[13:16]}-a{h[17:20]}-{h[20:32]}"


def conclude(case: Case) -> dict[str, Any]:
    """The decision, in the shape of `credit_contracts.Decision`."""
    policy, application, pin = case.policy, case.application, case.pin
    case.run(policy.plan.stages["decision"])
    facts = case.facts
    if type(facts.get("grade")) is Gap and case.outcome == "refer":
        facts = _reject_if_no_grade_helps(case)
    outcome = case.outcome
    decision = {
        "decision_id": decision_id(pin.input_hash),
        "application_id": application.application_id,
        "revision": application.revision,
        "product": application.product,
        "decided_at": pin.decided_at,
        "outcome": outcome,
        "reasons": reasons(case.findings, facts, policy),
    }
    if outcome != "reject" and (terms := offer(case, policy)):
        decision["offer"] = terms
    if outcome != "approve" and (other := counter_offer(case)):
        decision["counter_offer"] = offer(other, policy)
    shown = policy.document.outputs and outputs(case)
    if policy.masked:
        case.facts = {name: value for name, value in case.facts.items() if name not in policy.masked}
    for write in SECTIONS:
        if section := write(case):
            decision[write.__name__] = section
    if shown:
        decision["outputs"] = shown
    decision["notice"] = policy.document.notice
    if application.metadata is not None:
        decision["metadata"] = application.metadata
    decision["provenance"] = {
        "policy_version": pin.policy_version,
        "rates_version": pin.rates_version,
        "engine_version": pin.engine_version,
        "input_hash": pin.input_hash,
    }
    return decision


def _reject_if_no_grade_helps(case: Case) -> dict[str, Any]:
    """The grade is unknown, but the known facts reject if every grade that is still possible would.

    Returns the facts that the reasons should quote: then, those of the best possible grade.
    """
    rating = case.policy.document.rating
    grades = rating.possible_grades(case.facts) if rating else []
    trials = [case.supposing(case.policy.plan.other_grade, {"grade": grade}) for grade in grades]
    if not trials or any(trial.outcome != "reject" for trial in trials):
        return case.facts
    case.findings += [finding for finding in trials[0].findings if finding.outcome == "reject"]
    return trials[0].facts
