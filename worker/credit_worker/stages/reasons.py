"""Turns findings into reasons: the real factors, weightiest first.

Rejections come before referrals. Within each, every failed check gives its first reason before any gives its second.
A knock-out and the list of missing fields are always named; the rest fill up to the policy's `max_reasons`.
"""

from typing import Any

from credit_contracts.decision import Stage
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.policy.blocks.texts import UNLISTED_SHAPE
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Check, Facts
from credit_worker.stages.case import Finding
from credit_worker.stages.offer import shown

Reason = dict[str, Any]


def reasons(findings: list[Finding], facts: Facts, policy: Policy) -> list[Reason]:
    if not findings:
        return [_reason(policy, "within_policy", "decision")]
    failed = [finding for finding in findings if not finding.gap]
    rejected = any(finding.outcome == "reject" for finding in failed)
    ranked = []
    judged = set()
    for order, finding in enumerate(sorted(failed, key=lambda finding: finding.outcome != "reject")):
        # A referral adds nothing on a feature that has already failed; a second knock-out does.
        if finding.outcome == "reject" or finding.check.feature not in judged or finding.check.about:
            judged.add(finding.check.feature)
            for rank, reason in enumerate(_explain(finding.check, facts, policy)):
                ranked.append((finding.outcome != "reject", rank, order, reason))
    ranked.sort(key=lambda entry: entry[:3])

    unknown = _unknown([finding for finding in findings if finding.gap], policy, rejected)
    room = policy.document.max_reasons - len(unknown)
    aside = {"decisive": False} if rejected and policy.document.adverse_factors_only else {}
    chosen: dict[str, Reason] = {}
    for only_refers, rank, _, reason in ranked:
        knocks_out = not only_refers and rank == 0
        if knocks_out or len(chosen) < room:
            chosen.setdefault(reason["code"], reason | aside if only_refers else reason)
    unknown = [reason | aside for reason in unknown]
    return [*chosen.values(), *unknown] if rejected else [*unknown, *chosen.values()]


def _explain(check: Check, facts: Facts, policy: Policy) -> list[Reason]:
    stage = check.stage or "decision"
    explainer = policy.explainers.get(check.explained_by or "")
    factors = explainer(facts) if explainer else []
    if policy.document.adverse_factors_only:
        factors = [factor for factor in factors if factor.is_adverse]
        if check.blames_rate and not factors:
            return [_reason(policy, "rate_too_low", stage, "annual_rate", facts["annual_rate"])]
    explained = []
    if check.reason and check.about:
        explained.append(_reason(policy, check.reason, stage, check.about))
    elif check.reason:
        limit = facts[check.limit_feature] if check.limit_feature else check.limit
        explained.append(_reason(policy, check.reason, stage, check.feature, facts[check.feature], limit))
    for code, feature, _ in factors:
        value = facts[feature]
        if type(value) is Unknown and value.causes:  # taken at its best, so it is not to blame
            continue
        # A gap where the policy scores a missing fact through `if_missing`.
        explained.append(_reason(policy, "not_stated" if type(value) is Unknown else code, stage, feature, value))
    return explained or [_reason(policy, "weak_rating", stage, check.feature, facts[check.feature])]


def _unknown(findings: list[Finding], policy: Policy, rejected: bool) -> list[Reason]:
    """Why some checks could not be made. After a rejection only the missing fields still matter."""
    gap = joined(finding.gap for finding in findings)
    if gap is None:
        return []
    unknown: dict[str, Reason] = {}
    if gap.fields:
        stage = next(f.check.stage for f in findings if f.gap and f.gap.fields) or "decision"
        unknown["incomplete_application"] = _reason(policy, "incomplete_application", stage) | {"fields": gap.fields}
    for finding in () if rejected else findings:
        for code, feature in finding.gap.causes if finding.gap else ():
            unknown.setdefault(code, _reason(policy, code, finding.check.stage or "decision", feature))
    return list(unknown.values())


def _reason(
    policy: Policy, code: str, stage: Stage, feature: str | None = None, value: Any = None, limit: Any = None
) -> Reason:
    text = policy.document.reasons.get(code) or UNLISTED_SHAPE[code]
    reason: Reason = {"code": code, "message": text.message, "stage": stage}
    if feature:
        reason["feature"] = feature
        for key, figure in (("value", value), ("limit", limit)):
            if (figure := shown(figure, feature, policy)) is not None:
                reason[key] = figure
    if text.form_c1:
        reason["form_c1"] = text.form_c1
    return reason
