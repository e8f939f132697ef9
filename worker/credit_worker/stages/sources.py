"""Sources: what did the bureau, the bank or the lender's own history say?

| works out                                               | from the policy's | code in                  |
|---------------------------------------------------------|-------------------|--------------------------|
| each source's status and fields, from the case's `data` | `sources`         | policy/sources/declared  |
| the facts that take the place of the stated ones        | `verified`        | policy/sources/verified  |

This is the first step of the `rating` stage, and calls nobody. `questions` says what is still to be asked.
"""

from decimal import Decimal
from math import floor
from typing import Any

from credit_contracts.sources import SourceResult
from credit_worker.feel.unknown import Unknown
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
    origin = dict(
        _origin_of_verified(case, findings, whose, verified[_SCORE], stated) if _SCORE in verified else stated
    )
    for key in ("provider", "scored_on", "key_factors"):
        if type(value := verified.get(f"applicants.bureau.{key}")) is not Unknown and value is not None:
            origin[key] = value
    return {key: str(value) if key == "scored_on" else value for key, value in origin.items() if value is not None}


def _origin_of_verified(
    case: Case, findings: Findings, whose: int, score: int, stated: dict[str, Any]
) -> dict[str, Any]:
    """The formula may choose among several results and the stated score, so the one that holds the score is sought."""
    fact = next(fact for fact in case.policy.verified if fact.target.path == _SCORE)
    answers = [each for name in fact.sources for each in findings.answers[name] if each.applicant in (None, whose)]
    found = [answer for answer in answers if answer.record["status"] == "found"]
    holding = [answer for answer in found if _holds(answer.record, score)]
    applicants = case.application.applicants
    if fact.reads_stated and not holding and applicants and applicants[whose].credit_score == score:
        return stated
    if (result := next((answer.result for answer in holding + found), None)) is None:
        return {}
    day = result.time and result.time.astimezone(case.policy.time_zone).date()
    return {"provider": result.provider, "scored_on": day}


def _holds(value: Any, number: int) -> bool:
    if type(value) in (list, dict):
        return any(_holds(part, number) for part in (value.values() if type(value) is dict else value))
    return type(value) in (int, Decimal) and floor(value) == number
