"""Limits of equal risk: the largest LTV for each PTI at which a logit stays within a given PD."""

from collections.abc import Iterable, Mapping
from decimal import Decimal

from credit_worker.errors import CreditError
from credit_worker.policy.blocks.risk import Logit
from credit_worker.policy.features.joint import JOINT_FORM
from credit_worker.policy.graph import exact

PTI_STEPS = [Decimal(step) / 100 for step in range(10, 65, 5)]


def frontier(
    model: Logit,
    pd: float,
    held: Mapping[str, Decimal],
    features: tuple[str, str] = ("pti", "ltv"),
    steps: Iterable[Decimal] = PTI_STEPS,
) -> list[dict[str, float | None]]:
    """Other terms stand at their baseline, or at `held` (after coding). `max_ltv` is None where no LTV will do."""
    terms = {term.feature: term for term in model.terms}
    for feature in features:
        if feature not in terms or terms[feature].coding or terms[feature].if_stated is not None:
            raise CreditError(f"the frontier needs `{feature}` as a number in the model")
    pti, ltv = (terms.pop(feature) for feature in features)
    if ltv.coefficient <= 0:
        raise CreditError(f"the PD does not rise with `{ltv.feature}` in this model, so it has no largest value")
    joint = {JOINT_FORM[name]: value for name, value in held.items() if name in JOINT_FORM and name not in terms}
    held = {**joint, **held}
    limit = exact(pd)
    room = (limit / (1 - limit)).ln() - model.intercept
    room -= sum(term.coefficient * held.get(feature, term.baseline) for feature, term in terms.items())
    largest = [(step, (room - pti.coefficient * step) / ltv.coefficient) for step in steps]
    return [{"pti": float(step), "max_ltv": float(value) if value >= 0 else None} for step, value in largest]
