"""The last stage: price the risk, take the worst outcome of all checks, give the reasons, and make an offer."""

from credit_worker.feel.unknown import Unknown
from credit_worker.policy.compiled import Policy
from credit_worker.policy.sources.fields import lacks_data
from credit_worker.policy.sources.partly_known import LOWEST_SCORED, possible_values
from credit_worker.stages.case import Assessment, Case, Verdict
from credit_worker.stages.counter_offer import counter_offer
from credit_worker.stages.decision_json import DecisionJson
from credit_worker.stages.earlier_form import as_in_0_1_0
from credit_worker.stages.language import translate
from credit_worker.stages.offer import offer
from credit_worker.stages.outputs import outputs
from credit_worker.stages.reasons import reasons
from credit_worker.stages.sections import add_sections, money
from credit_worker.stages.sources import sources_used


def decision_id(h: str) -> str:
    """A version 8 UUID from the input's hash, which covers the application's identity and content."""
    return f"{h[:8]}-{h[8:12]}-8{h[13:16]}-a{h[17:20]}-{h[20:32]}"


def judge(case: Case) -> None:
    """Known facts reject a loan if they would do so whatever the unknown ones are. Reasons then quote the best case."""
    case.run(case.policy.plan.stages["decision"])
    facts = case.facts
    if case.has_unknowns and case.outcome == "refer" and (trial := _rejected_at_best(case, case.policy)):
        case.failures += [failure for failure in trial.failures if failure.outcome == "reject"]
        facts = trial.facts
    for name in case.policy.plan.other_joint_fact if case.has_unknowns else ():
        if trial := _rejected_whatever_the_others_have(case, name):
            case.failures += [each for each in trial.failures if each.outcome == "reject" and each not in case.failures]
            facts = facts | {key: value for key, value in trial.facts.items() if type(value) is not Unknown}
            if name == LOWEST_SCORED:  # the score that rejects is disclosed
                case.facts[name] = trial.facts[name]
    case.verdict = Verdict(case.outcome, reasons(case.failures, facts, case.policy))


def _rejected_whatever_the_others_have(case: Case, joint_fact: str) -> Assessment | None:
    """The best case, if some applicants' verified values reject the loan with any value of those that are unknown."""
    policy, best = case.policy, None
    key, redo = policy.plan.other_joint_fact[joint_fact]
    for value in possible_values(joint_fact, case.facts["_application"].applicants or [], policy.score_range[0]):
        trial = case.supposing(redo, {key: value})
        if not (rejected := trial if trial.outcome == "reject" else _rejected_at_best(trial, policy)):
            return None
        best = best or rejected
    return best


def _rejected_at_best(case: Assessment, policy: Policy) -> Assessment | None:
    trials = _best_cases(case, policy)
    return trials[0] if trials and all(trial.outcome == "reject" for trial in trials) else None


def _best_cases(case: Assessment, policy: Policy) -> list[Assessment]:
    """The loan with its unknown facts at their best. If the grade stays unknown, one for each possible grade."""
    plan, rating = policy.plan, policy.document.rating
    best_values = {name: best for name, best in plan.best_cases.items() if _may_be_supposed(case.facts[name])}
    best = case.supposing(plan.at_best, best_values) if best_values else case
    if rating and best.outcome != "reject" and type(best.facts.get("grade")) is Unknown:
        return [best.supposing(plan.other_grade, {"grade": grade}) for grade in rating.possible_grades(best.facts)]
    return [best]


def _may_be_supposed(value: object) -> bool:
    """A rule can fail the value that is best for a model, so what a source has not said is never supposed."""
    return type(value) is Unknown and not (value.undecided and lacks_data(value))


def cost_offer(case: Case) -> None:
    if case.verdict.outcome != "reject":
        case.run(case.policy.plan.offer)


def seek_counter_offer(case: Case) -> None:
    case.counter_offer = None if case.verdict.outcome == "approve" else counter_offer(case)
    if case.counter_offer:
        case.counter_offer.run(case.policy.plan.offer)


def write(case: Case) -> None:
    policy, application, pin = case.policy, case.application, case.pin
    document, loan = policy.document, application.loan
    decision: DecisionJson = {
        "decision_id": decision_id(pin.input_hash),
        "application_id": application.application_id,
        "revision": application.revision,
        "product": application.product,
        "decided_at": pin.decided_at,
        "outcome": case.verdict.outcome,
        "reasons": case.verdict.reasons,
    }
    if case.verdict.outcome != "reject" and (terms := offer(case, policy)):
        decision["offer"] = terms
    if case.counter_offer:
        decision["counter_offer"] = offer(case.counter_offer, policy)
    # The outputs are read first, since they may list a formula that the sections must not see.
    listed = outputs(case) if document.outputs else None
    case.hide_masked()
    add_sections(decision, case)
    if listed:
        decision["outputs"] = listed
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
    if case.findings and (used := sources_used(case.findings)):
        decision["sources"] = used
    case.decision = as_in_0_1_0(decision) if pin.engine_version == "0.1.0" else decision
