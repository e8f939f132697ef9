"""Turns failed checks into reasons: the real factors, weightiest first.

Rejections come before referrals. Within each, every failed check gives its first reason before any gives its second.
A knock-out and the list of missing fields are always named; the rest fill up to the policy's `max_reasons`.
"""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from credit_contracts.decision import Stage
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.policy.blocks.texts import UNLISTED_SHAPE
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Check, Factor, Facts
from credit_worker.policy.sources.fields import INCOMPLETE
from credit_worker.stages.case import FailedCheck
from credit_worker.stages.decision_json import ReasonJson
from credit_worker.stages.offer import shown


def reasons(failures: list[FailedCheck], facts: Facts, policy: Policy) -> list[ReasonJson]:
    if not failures:
        return [_reason(policy, "within_policy", "decision")]
    rejections, referrals = _checks_to_explain(failures)
    rejecting, referring = _by_rank(rejections, facts, policy), _by_rank(referrals, facts, policy)
    unknown = _missing_fields(failures, policy)
    if not rejections:
        unknown += _other_obstacles(failures, policy)
    elif policy.document.adverse_factors_only:
        for reason in referring + unknown:
            reason["decisive"] = False

    room = policy.document.max_reasons - len(unknown)
    chosen: dict[str, ReasonJson] = {}
    for place, reason in enumerate(rejecting + referring):
        is_knock_out = place < len(rejections)
        if is_knock_out or len(chosen) < room:
            chosen.setdefault(reason["code"], reason)
    return [*chosen.values(), *unknown] if rejections else [*unknown, *chosen.values()]


def _checks_to_explain(failures: list[FailedCheck]) -> tuple[list[Check], list[Check]]:
    """The checks that reject, and those that refer. A referral is left out if its feature has already failed."""
    rejections = [check for outcome, check, unknown in failures if outcome == "reject" and not unknown]
    failed_features = {check.feature for check in rejections}
    referrals = []
    for outcome, check, unknown in failures:
        if outcome != "reject" and not unknown and (check.about or check.feature not in failed_features):
            failed_features.add(check.feature)
            referrals.append(check)
    return rejections, referrals


def _by_rank(checks: list[Check], facts: Facts, policy: Policy) -> list[ReasonJson]:
    """The first reason of each check, then the second of each, and so on."""
    explanations = [_explain(check, facts, policy) for check in checks]
    return [reason for rank in zip_longest(*explanations) for reason in rank if reason]


def _explain(check: Check, facts: Facts, policy: Policy) -> list[ReasonJson]:
    """At least one reason: the check's own, then the factors of the model behind its feature."""
    stage = check.stage or "decision"
    explainer = policy.explainers.get(check.explained_by or "")
    factors = explainer(facts) if explainer else []
    if policy.document.adverse_factors_only:
        factors = [factor for factor in factors if factor.is_adverse]
        if check.blames_rate and not factors:
            return [_reason(policy, "rate_too_low", stage, "annual_rate", facts["annual_rate"])]
    explained = [*_own_reason(check, stage, facts, policy), *_factor_reasons(factors, stage, facts, policy)]
    return explained or [_reason(policy, "weak_rating", stage, check.feature, facts[check.feature])]


def _own_reason(check: Check, stage: Stage, facts: Facts, policy: Policy) -> list[ReasonJson]:
    if not check.reason:
        return []
    if check.about:
        return [_reason(policy, check.reason, stage, check.about)]
    limit = facts[check.limit_feature] if check.limit_feature else check.limit
    return [_reason(policy, check.reason, stage, check.feature, facts[check.feature], limit)]


def _factor_reasons(factors: list[Factor], stage: Stage, facts: Facts, policy: Policy) -> Iterator[ReasonJson]:
    """A missing fact was scored through `if_missing`. Any other unknown was taken at its best, so is not to blame."""
    for code, feature, _ in factors:
        value = facts[feature]
        if type(value) is not Unknown:
            yield _reason(policy, code, stage, feature, value)
        elif not value.causes:
            yield _reason(policy, "not_stated", stage, feature)


def _missing_fields(failures: list[FailedCheck], policy: Policy) -> list[ReasonJson]:
    """One reason that lists them all, under the stage of the first check that needed one."""
    unknown = joined([failure.unknown for failure in failures])
    if unknown is None or not unknown.fields:
        return []
    first = next(failure for failure in failures if failure.unknown and failure.unknown.fields)
    reason = _reason(policy, INCOMPLETE, first.check.stage or "decision")
    reason["fields"] = unknown.fields
    return [reason]


def _other_obstacles(failures: list[FailedCheck], policy: Policy) -> list[ReasonJson]:
    """What else kept checks from being evaluated, such as a missing base rate. Each code is given once."""
    found: dict[str, ReasonJson] = {}
    for _, check, unknown in failures:
        for code, feature in unknown.causes if unknown else ():
            if code != INCOMPLETE:  # the list of missing fields says that
                found.setdefault(code, _reason(policy, code, check.stage or "decision", feature))
    return list(found.values())


def _reason(
    policy: Policy, code: str, stage: Stage, feature: str | None = None, value: Any = None, limit: Any = None
) -> ReasonJson:
    text = policy.document.reasons.get(code) or UNLISTED_SHAPE[code]
    reason: ReasonJson = {"code": code, "message": text.message, "stage": stage}
    if feature:
        reason["feature"] = feature
        if (value := shown(value, feature, policy)) is not None:
            reason["value"] = value
        if (limit := shown(limit, feature, policy)) is not None:
            reason["limit"] = limit
    if text.form_c1:
        reason["form_c1"] = text.form_c1
    return reason
