"""Looks for a smaller loan, or another term, that the whole policy approves.

In order of preference: the full amount over the nearest longer term, then over the nearest shorter one; the largest
amount over the term asked for; the largest amount over any term. Each candidate is assessed in full, so what is
returned always approves. Amounts are bisected, so a loan may be missed where a policy approves only scattered ones.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from decimal import Decimal
from math import ceil

from credit_worker.feel.unknown import Unknown
from credit_worker.finance.money import ZERO
from credit_worker.finance.timing import PLAIN
from credit_worker.stages.case import Assessment, Case


def counter_offer(case: Case) -> Assessment | None:
    policy = case.policy
    if any(id(finding.check) not in policy.plan.loan_checks or _lacks_facts(finding.gap) for finding in case.findings):
        return None
    bounds, term = policy.document.loan.bounds(case.facts), case.facts["term_months"]
    may_shorten = policy.document.offers_shorter_terms
    if not bounds or (term > bounds[2] and not may_shorten):
        return None
    search = _Search(case, *bounds)
    longer, shorter = search.other_terms()
    if not may_shorten or (policy.longer_is_easier and not search.shape.has_lump_sum):
        return search.bisecting(longer, shorter[:1] if term > bounds[2] else [])
    return search.scanning(longer, shorter)


class _Search:
    def __init__(self, case: Case, smallest: Decimal, largest: Decimal, longest: int) -> None:
        self.case, self.limits, self.largest, self.longest = case, case.policy.document.loan, largest, longest
        self.amount, self.term, self.shape = (case.facts[name] for name in ("loan_amount", "term_months", "_shape"))
        self.step = self.limits.amount_step
        self.bottom = max(int(min(max(smallest, 0), self.amount) // self.step), ceil(self._floor() / self.step), 1)
        """The least amount to try, in steps."""

    def _floor(self) -> Decimal:
        """A smaller loan could not be relied on to end the debts that this one refinances."""
        household, shapes = self.case.application.household, self.limits.shapes
        if household and household.debt_payments_refinanced:
            return Decimal(self.amount)
        for_balloon = self.shape.balloon / shapes.max_balloon_share if shapes and shapes.max_balloon_share else ZERO
        return Decimal(max(self.amount * (self.limits.min_counter_share or 0), for_balloon))

    def other_terms(self) -> tuple[list[int], list[int]]:
        """The longer and the shorter ones, nearest first."""
        if self.shape.fixes_the_term:
            return [], []
        step = self.limits.term_step_months
        grid = [*range(step, self.longest, step), self.longest]
        if self.shape.every == "quarter" and self.shape.repayment != "bullet":
            grid = sorted({term - term % 3 for term in grid} - {0})
        return grid[bisect_right(grid, self.term) :], grid[: bisect_left(grid, self.term)][::-1]

    def bisecting(self, longer: list[int], in_place_of_asked: list[int]) -> Assessment | None:
        """Where a longer term never does harm."""
        if in_place_of_asked:
            return self._approved(self.amount, in_place_of_asked[0]) or self._largest(in_place_of_asked[0], self.amount)
        return (
            _first(longer, lambda term: self._approved(self.amount, term))
            or self._largest_over_asked_term()
            or (self._largest(longer[-1], self.amount) if longer else None)
        )

    def scanning(self, longer: list[int], shorter: list[int]) -> Assessment | None:
        """Where one rule may want a longer term and another a shorter one, each term is tried."""
        case, plan = self.case, self.case.policy.plan
        if all(id(finding.check) in plan.term_checks for finding in case.findings):
            for term in (*longer, *(() if self._no_shorter_term_helps(case) else shorter)):
                if trial := self._approved(self.amount, term):
                    return trial
        if self.term <= self.longest and (best := self._largest_between(self.term)):
            return best
        best, obstacles = None, {id(finding.check) for finding in case.findings}
        for term in (*reversed(longer), *shorter):
            least = self._assessed(Decimal(self.bottom * self.step), term, hastily=True)
            if self._no_shorter_term_helps(least):
                break
            if obstacles.isdisjoint(id(finding.check) for finding in least.findings) and (
                larger := self._largest_between(term)
            ):
                best, self.bottom = larger, int(larger.facts["loan_amount"] // self.step) + 1
        return best

    def _no_shorter_term_helps(self, trial: Assessment) -> bool:
        if (
            self.case.policy.term_sets_the_price
            or self.shape.has_lump_sum
            or not self.case.policy.max_amount_is_a_ceiling
        ):
            return False
        return any(finding.check.caps_payment for finding in trial.findings)

    def _largest_between(self, term: int) -> Assessment | None:
        """Some rules may want a larger loan, such as a cap on the APR: one that the largest passes is of that kind."""
        amounts = self._amounts(self.amount)
        if not amounts:
            return None
        largest = self._assessed(Decimal(amounts[0]), term)
        want_less = {id(finding.check) for finding in largest.findings}

        def small_enough(amount: int) -> Assessment | None:
            trial = self._assessed(Decimal(amount), term)
            return None if any(id(finding.check) in want_less for finding in trial.findings) else trial

        if not want_less:
            return largest
        found = _first(amounts[1:], small_enough) if term == self.term or small_enough(amounts[-1]) else None
        return None if not found or found.findings else found

    def _largest_over_asked_term(self) -> Assessment | None:
        """Nothing above `max_amount` is affordable, give or take the rounding of a payment."""
        policy, ceiling = self.case.policy, self.amount
        affordable = self.case.facts.get("max_amount") if policy.max_amount_is_a_ceiling else None
        if type(affordable) is Decimal and self.shape is PLAIN:
            ceiling = affordable + 2 * self.term * policy.unit
        return self._largest(self.term, ceiling)

    def _largest(self, term: int, ceiling: Decimal) -> Assessment | None:
        return _first(self._amounts(ceiling), lambda less: self._approved(Decimal(less), term))

    def _amounts(self, ceiling: Decimal) -> range:
        """Those below the request, largest first."""
        step = self.step
        top = min(int(self.amount // step) - (not self.amount % step), int(min(ceiling, self.largest) // step))
        return range(top * step, self.bottom * step - 1, -step)

    def _assessed(self, amount: Decimal, term: int, *, hastily: bool = False) -> Assessment:
        loan = {"loan_amount": amount, "term_months": term}
        return self.case.supposing(self.case.policy.plan.other_loan, loan, until_first_finding=hastily)

    def _approved(self, amount: Decimal, term: int) -> Assessment | None:
        trial = self._assessed(amount, term, hastily=True)
        return None if trial.findings else trial


def _lacks_facts(gap: Unknown | None) -> bool:
    """A formula or table that has no result for this loan may have one for another."""
    return gap is not None and not gap.only_undefined and bool(gap.fields or not gap.why)


def _first(candidates: Sequence[int], attempt: Callable[[int], Assessment | None]) -> Assessment | None:
    """The first candidate that passes, given that later ones are easier."""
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
