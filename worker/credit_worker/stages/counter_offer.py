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
    amount, term, bounds = case.facts["loan_amount"], case.facts["term_months"], limits.bounds(case.facts)
    if not bounds or term > bounds[2]:
        return None
    smallest, largest, longest = bounds

    def approved(amount: Decimal, term: int) -> Assessment | None:
        trial = case.supposing(plan.other_loan, {"loan_amount": amount, "term_months": term}, until_first_finding=True)
        return None if trial.findings else trial

    def largest_amount(term: int, ceiling: Decimal) -> Assessment | None:
        step = limits.amount_step
        top = min(int(amount // step) - (not amount % step), int(min(ceiling, largest) // step))
        bottom = max(int(min(max(smallest, 0), amount) // step), 1)
        return _first(range(top * step, bottom * step - 1, -step), lambda less: approved(Decimal(less), term))

    # Nothing above `max_amount` is affordable, give or take the rounding of a payment.
    affordable = case.facts.get("max_amount") if case.policy.max_amount_is_a_ceiling else None
    ceiling = affordable + 2 * term * case.policy.unit if type(affordable) is Decimal else amount
    step = limits.term_step_months
    longer = [*range(term - term % step + step, longest, step), longest] if term < longest else []
    return (
        _first(longer, lambda term: approved(amount, term))
        or largest_amount(term, ceiling)
        or (largest_amount(longest, amount) if longer else None)
    )


def _lacks_facts(gap: Gap | None) -> bool:
    """A formula or table that has no result for this loan may have one for another."""
    return gap is not None and not gap.only_undefined and bool(gap.fields or not gap.why)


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
