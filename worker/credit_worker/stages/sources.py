"""Sources: what did the bureau, the bank or the lender's own history say?

| works out                                               | from the policy's | code in                  |
|---------------------------------------------------------|-------------------|--------------------------|
| each source's status and fields, from the case's `data` | `sources`         | policy/sources/declared  |
| the facts that take the place of the stated ones        | `verified`        | policy/sources/verified  |

This is the first step of the `rating` stage, and calls nobody. `questions` says what is still to be asked.
"""

from collections.abc import Sequence
from typing import Any

from credit_contracts.sources import SourceResult
from credit_worker.feel.unknown import Unknown
from credit_worker.policy.sources.declared import Answer
from credit_worker.policy.sources.inquiry import Findings
from credit_worker.stages.case import Case
from credit_worker.stages.decision_json import SourceJson

_SCORE = "applicants.credit_score"


def consult(case: Case) -> None:
    case.findings = case.policy.inquiry.findings(case.facts, case.data)
    case.facts.update(case.findings.facts)


def sources_used(findings: Findings) -> list[SourceJson]:
    """Those that were asked."""
    return [
        _used(name, answer.applicant, answer.result)
        for name, answers in findings.answers.items()
        for answer in answers
        if answer.result
    ]


def _used(name: str, applicant: int | None, result: SourceResult) -> SourceJson:
    told: Any = result.model_dump(mode="json", include={"time", "provider", "categories"}, exclude_none=True)
    used: SourceJson = {"name": name, "status": result.status}
    used.update(told)
    if applicant is not None:
        used["applicant"] = applicant
    return used


def origin_of_score(case: Case, findings: Findings, whose: int, stated: dict[str, Any]) -> dict[str, Any]:
    """The `provider`, `scored_on` and `key_factors` to disclose. What the sender stated is true only of their score."""
    verified = {each.target.path: each.value for each in findings.verified if each.applicant == whose}
    origin = dict(stated)
    if _SCORE in verified:
        sources = next(fact.sources for fact in case.policy.verified if fact.target.path == _SCORE)
        answers = [each for name in sources for each in findings.answers[name] if each.applicant in (None, whose)]
        applicants = case.application.applicants
        if result := _scored_by(answers, verified[_SCORE], applicants[whose].credit_score if applicants else None):
            day = result.time and result.time.astimezone(case.policy.time_zone).date()
            origin = {"provider": result.provider, "scored_on": day}
    for key in ("provider", "scored_on", "key_factors"):
        if type(value := verified.get(f"applicants.bureau.{key}")) is not Unknown and value is not None:
            origin[key] = value
    return {key: str(value) if key == "scored_on" else value for key, value in origin.items() if value is not None}


def _scored_by(answers: Sequence[Answer], score: int, stated: int | None) -> SourceResult | None:
    """Of the results that the formula reads, the one that holds the score. None if it is only the stated one."""
    found = [answer for answer in answers if answer.record["status"] == "found"]
    if holding := [answer for answer in found if _holds(answer.record, score)]:
        return holding[0].result
    if score == stated:
        return None
    return found[0].result if found else SourceResult(status="not_asked")


def _holds(value: Any, number: int) -> bool:
    if type(value) in (list, dict):
        return any(_holds(part, number) for part in (value.values() if type(value) is dict else value))
    return bool(value == number)
