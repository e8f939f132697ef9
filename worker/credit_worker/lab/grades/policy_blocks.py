"""Writes grades into a policy, and compares each with the policy's break-even limits."""

from decimal import Decimal
from typing import Any

from pydantic import TypeAdapter, ValidationError

from credit_worker.errors import CreditError
from credit_worker.lab.policy_file import Draft
from credit_worker.lab.reasons import code_for, reason_for
from credit_worker.policy.blocks.bands import Band
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import nine_places

Grades = list[dict[str, Any]]

_CRITERIA = ("rating", "scorecard", "criteria")


def _bounds(grade: dict[str, Any]) -> dict[str, Decimal]:
    return {side: grade[side] for side in ("from", "under") if grade[side] is not None}


def put_loss_grades(draft: Draft, grades: Grades, feature: str, years: Decimal) -> None:
    rows = [{"grade": row["grade"], **_bounds(row), "loss_rate": nine_places(row["loss_rate"])} for row in grades]
    draft.put(("risk", "loss_grades"), {"feature": feature, "years": years, "grades": rows})


def put_bands(draft: Draft, grades: Grades, feature: str) -> None:
    """A criterion that reads the feature keeps its points and gets new bounds. A new one gives the worst band 1."""
    criteria = draft.get(*_CRITERIA)
    criteria = criteria if isinstance(criteria, list) else []
    index = next((index for index in range(len(criteria)) if draft.get(*_CRITERIA, index, "feature") == feature), None)
    if index is None:
        bands = [_bounds(grade) | {"value": len(grades) - rank} for rank, grade in enumerate(grades)]
        criterion = {
            "name": code_for(feature).replace("adverse", "band", 1),
            "feature": feature,
            "baseline": Decimal(len(grades) + 1) / 2,
            "reason": reason_for(draft, feature),
            "bands": bands[::-1],
        }
        draft.put(_CRITERIA, [*criteria, criterion])
        return
    try:
        old = TypeAdapter(list[Band]).validate_python(draft.get(*_CRITERIA, index, "bands"))
    except ValidationError:
        old = []
    if len(old) != len(grades):
        raise CreditError(f"the criterion for `{feature}` has {len(old)} valid bands; --grades must be the same number")
    points = [band.value for band in sorted(old, key=lambda band: (band.lower is not None, band.lower))]
    rising = grades if grades[0]["from"] is None else grades[::-1]
    draft.put((*_CRITERIA, index, "bands"), [_bounds(g) | {"value": p} for g, p in zip(rising, points, strict=True)])


def zones(policy: Policy | None, loan_rate: Decimal, cost_of_funds: Decimal | None) -> dict[str, Any]:
    """The two limits on the yearly loss rate, by the policy's own features, and each of its loss grades' zone."""
    returns = policy and policy.document.returns
    if not policy or not returns or not returns.break_even or not (block := policy.document.risk.loss_grades):
        raise CreditError("--loan-rate needs loss grades and a --policy that has `returns.break_even`")
    funds = returns.cost_of_funds if cost_of_funds is None else cost_of_funds
    if funds is None:
        raise CreditError("this policy's cost of funds follows a base rate; give it with --cost-of-funds")
    break_even = policy.features["break_even_loss_rate"].compute(loan_rate, funds)
    target = policy.features["target_loss_rate"].compute(break_even)
    yearly = {grade.grade: grade.loss_rate / block.years for grade in block.grades}
    return {
        "loan_rate": float(loan_rate),
        "target_loss_rate": float(target),
        "break_even_loss_rate": float(break_even),
        "grades": [
            {
                "grade": name,
                "yearly_loss_rate": float(loss),
                "zone": "approve" if loss <= target else "refer" if loss <= break_even else "reject",
            }
            for name, loss in yearly.items()
        ],
    }
