"""Looks for a smaller or longer loan that the whole policy approves.

In order of preference: the full amount over the shortest longer term; the largest amount over the term asked for;
the largest amount over the longest term. Each candidate is assessed in full, so what is returned always approves.
The search bisects, so it may miss a loan where a policy approves only scattered amounts or terms.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal

from credit_worker.policy.graph import Gap
from credit_worker.stages.case import Assessment, Case


def counter_offer(case: Case) -> Assessment | None:
    plan, limits = case.policy.plan, case.policy.document.loan
    if any(id(finding.check) not in plan.loan_checks or _lacks_facts(finding.gap) for finding in case.findings):
        return None
    amount, term, longest = case.facts["loan_amount"], case.facts["term_months"], limits.max_term_months
    if term > longest:
        return None

    def approved(amount: Decimal, term: int) -> Assessment | None:
        trial = case.supposing(plan.other_loan, {"loan_amount": amount, "term_months": term}, until_first_finding=True)
        return None if trial.findings else trial

    def largest_amount(term: int, ceiling: Decimal) -> Assessment | None:
        step = limits.amount_step
        top = min(int(amount // step) - (not amount % step), int(min(ceiling, limits.max_amount) // step))
        bottom = max(int((limits.min_amount or 0) // step), 1)
        return _first(range(top * step, bottom * step - 1, -step), lambda less: approved(Decimal(less), term))

    # Nothing above `max_amount` is affordable, give or take the rounding of a payment.
    affordable = case.facts.get("max_amount")
    ceiling = affordable + 2 * term * case.policy.unit if type(affordable) is Decimal else amount
    step = limits.term_step_months
    longer = [*range(term - term % step + step, longest, step), longest] if term < longest else []
    return (
        _first(longer, lambda term: approved(amount, term))
        or largest_amount(term, ceiling)
        or (largest_amount(longest, amount) if longer else None)
    )


def _lacks_facts(gap: Gap | None) -> bool:
    return gap is not None and not gap.only_undefined


def _first(candidates: Sequence[int], attempt: Callable[[int], Assessment | None]) -> Assessment | None:
    """The first candidate that is approved, given that later ones are easier."""
    if candidates and (nearest := attempt(candidates[0])):
        return nearest
    best, low, high = None, 1, len(candidates)
    while low < high:
        middle = (low + high) // 2
        if trial := attempt(candidates[middle]):
            best, high = trial, middle
        else:
            low = middle + 1
    return best
