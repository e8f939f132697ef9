"""What to ask a data source before an application can be decided."""

from credit_contracts.sources import Question, SourceData
from credit_worker.policy.compiled import Policy
from credit_worker.policy.rates import Rates
from credit_worker.stages.case import Case
from credit_worker.stages.intake import Received
from credit_worker.stages.pin import Pin
from credit_worker.stages.pipeline import STEPS_TO_VERDICT, consult_sources, run_steps

_LATER_STEPS = STEPS_TO_VERDICT[STEPS_TO_VERDICT.index(consult_sources) + 1 :]


def next_question(received: Received, policy: Policy, rates: Rates, pin: Pin) -> Question | None:
    """None if no source is left, or if the known facts reject whatever the others would say.

    It is also None if a stage fails on the application: deciding it then gives the same error, and no call is paid for.
    """
    if not policy.sources:
        return None
    case = Case(received, policy, rates, pin)
    run_steps([consult_sources], [case])
    if case.findings is None or (question := policy.inquiry.question(case.findings)) is None:
        return None
    run_steps(_LATER_STEPS, [case])
    return question if case.error is None and case.verdict.outcome != "reject" else None


def mismatched(policy: Policy, source: str, data: SourceData | None) -> bool:
    """Whether a result of this source was found, but lacks a declared field or holds one of another type."""
    declared, given = policy.sources.get(source), (data or {}).get(source)
    if declared is None or given is None:
        return False
    return any(declared.mismatches(result, source) for result in (given if isinstance(given, list) else [given]))
