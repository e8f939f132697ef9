"""Looks for a smaller loan, or another term, that the whole policy approves.

In order of preference: the full amount over the nearest longer term, then over the nearest shorter one; the largest
amount over the term asked for; the largest amount over any term. Each candidate is assessed in full, so what is
returned always approves. Amounts are bisected, so a loan may be missed where a policy approves only scattered ones.
No loan is offered for which a source would be asked whose `when` was false for the request.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from decimal import Decimal
from math import ceil

from credit_worker.finance.money import ZERO
from credit_worker.finance.timing import PLAIN
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Check, known
from credit_worker.policy.sources.fields import lacks_data
from credit_worker.stages.case import Assessment, Case, FailedCheck

_ASKS_MORE = FailedCheck("refer", Check("sources", known, None, "refer"))
"""Fails a candidate that would need another source's result. It is never among a decision's reasons."""


def counter_offer(case: Case) -> Assessment | None:
    policy, term = case.policy, case.facts["term_months"]
    if not all(_another_loan_may_pass(failure, policy) for failure in case.failures):
        return None
    if not (bounds := policy.document.loan.bounds(case.facts)):
        return None
    smallest, largest, longest = bounds
    may_shorten = policy.document.offers_shorter_terms
    if term > longest and not may_shorten:
        return None
    search = _Search(case, smallest, largest, longest)
    if not may_shorten or (policy.longer_is_easier and not search.shape.has_lump_sum):
        return search.by_bisection()
    return search.by_trying_each_term()


def _another_loan_may_pass(failure: FailedCheck, policy: Policy) -> bool:
    """Another loan cannot supply a missing fact, but it may give a result to a formula or table that had none."""
    if id(failure.check) not in policy.plan.loan_checks or (policy.sources and lacks_data(failure.unknown)):
        return False
    unknown = failure.unknown
    return unknown is None or unknown.only_undefined or bool(unknown.why and not unknown.fields)


class _Search:
    def __init__(self, case: Case, smallest: Decimal, largest: Decimal, longest: int) -> None:
        self.case, self.policy, self.limits = case, case.policy, case.policy.document.loan
        self.largest, self.longest, self.step = largest, longest, self.limits.amount_step
        self.amount, self.term, self.shape = case.facts["loan_amount"], case.facts["term_months"], case.facts["_shape"]
        smallest_offered = int(min(max(smallest, 0), self.amount) // self.step)
        self.least = max(smallest_offered, ceil(self._least_useful() / self.step), 1) * self.step
        """The least amount to try, which is a multiple of the step."""

    def _least_useful(self) -> Decimal:
        """A loan that refinances debts keeps its amount, since a smaller one might not pay them off."""
        household, shapes = self.case.facts["_application"].household, self.limits.shapes
        if household and household.debt_payments_refinanced:
            return Decimal(self.amount)
        for_balloon = self.shape.balloon / shapes.max_balloon_share if shapes and shapes.max_balloon_share else ZERO
        return Decimal(max(self.amount * (self.limits.min_counter_share or 0), for_balloon))

    def _other_terms(self) -> tuple[list[int], list[int]]:
        """The longer and the shorter ones, nearest first."""
        if self.shape.fixes_the_term:
            return [], []
        step = self.limits.term_step_months
        grid = [*range(step, self.longest, step), self.longest]
        if self.shape.every == "quarter" and self.shape.repayment != "bullet":
            grid = sorted({term - term % 3 for term in grid} - {0})
        if self.case.findings:  # left among the others, they would mislead a bisection
            grid = [term for term in grid if not self._asks_more(self.amount, term)]
        return grid[bisect_right(grid, self.term) :], grid[: bisect_left(grid, self.term)][::-1]

    def by_bisection(self) -> Assessment | None:
        """For a policy under which a longer term never does harm."""
        longer, shorter = self._other_terms()
        if self.term > self.longest and shorter:
            return self._approved(self.amount, shorter[0]) or self._largest(shorter[0], self.amount)
        return (
            _first(longer, lambda term: self._approved(self.amount, term))
            or self._largest_over_asked_term()
            or (self._largest(longer[-1], self.amount) if longer else None)
        )

    def by_trying_each_term(self) -> Assessment | None:
        """For a policy in which one rule may want a longer term and another a shorter one."""
        longer, shorter = self._other_terms()
        return (
            self._full_amount(longer, shorter)
            or (self._largest_between_limits(self.term) if self.term <= self.longest else None)
            or self._largest_over_any([*reversed(longer), *shorter])
        )

    def _full_amount(self, longer: list[int], shorter: list[int]) -> Assessment | None:
        if not _failed_ids(self.case) <= self.policy.plan.term_checks:
            return None
        for term in longer if self._no_shorter_term_helps(self.case) else longer + shorter:
            if trial := self._approved(self.amount, term):
                return trial
        return None

    def _largest_over_any(self, longest_first: list[int]) -> Assessment | None:
        """Each loan that is found raises the least amount, so that only a larger one can replace it."""
        best, obstacles = None, _failed_ids(self.case)
        for term in longest_first:
            least = self._assessed(Decimal(self.least), term, until_first_failure=True)
            if self._no_shorter_term_helps(least):
                break
            if obstacles.isdisjoint(_failed_ids(least)) and (larger := self._largest_between_limits(term)):
                best, self.least = larger, int(larger.facts["loan_amount"]) + self.step
        return best

    def _no_shorter_term_helps(self, trial: Assessment) -> bool:
        if self.policy.term_sets_the_price or self.shape.has_lump_sum or not self.policy.max_amount_is_a_ceiling:
            return False
        return any(failure.check.caps_payment for failure in trial.failures)

    def _largest_between_limits(self, term: int) -> Assessment | None:
        """Some rules fail a loan for being small, such as a cap on the APR, and would mislead a bisection.

        So the bisection looks only at the checks that the largest amount fails, and its result must pass them all.
        """
        amounts = self._amounts(self.amount)
        if not amounts:
            return None
        largest = self._assessed(Decimal(amounts[0]), term)
        upper_limits = _failed_ids(largest)
        if not upper_limits:
            return largest

        def small_enough(amount: int) -> Assessment | None:
            trial = self._assessed(Decimal(amount), term)
            return trial if upper_limits.isdisjoint(_failed_ids(trial)) else None

        if term != self.term and not small_enough(amounts[-1]):
            return None
        found = _first(amounts[1:], small_enough)
        return found if found and not found.failures else None

    def _largest_over_asked_term(self) -> Assessment | None:
        """Nothing above `max_amount` is affordable, give or take the rounding of a payment."""
        policy, ceiling = self.policy, self.amount
        affordable = self.case.facts.get("max_amount") if policy.max_amount_is_a_ceiling else None
        if type(affordable) is Decimal and self.shape is PLAIN:
            ceiling = affordable + 2 * self.term * policy.unit
        return self._largest(self.term, ceiling)

    def _largest(self, term: int, ceiling: Decimal) -> Assessment | None:
        return _first(self._amounts(ceiling), lambda less: self._approved(Decimal(less), term))

    def _amounts(self, ceiling: Decimal) -> range:
        """The multiples of the step that are below the request, largest first."""
        step = self.step
        top = min(int(self.amount // step) - (not self.amount % step), int(min(ceiling, self.largest) // step))
        return range(top * step, self.least - 1, -step)

    def _assessed(self, amount: Decimal, term: int, *, until_first_failure: bool = False) -> Assessment:
        loan = {"loan_amount": amount, "term_months": term}
        trial = self.case.supposing(self.policy.plan.other_loan, loan, until_first_failure=until_first_failure)
        if not trial.failures and self._asks_more(amount, term):
            trial.failures.append(_ASKS_MORE)
        return trial

    def _asks_more(self, amount: Decimal, term: int) -> bool:
        findings, loan = self.case.findings, {"loan_amount": amount, "term_months": term}
        return findings is not None and self.policy.inquiry.asks_more(findings, self.case.data, loan)

    def _approved(self, amount: Decimal, term: int) -> Assessment | None:
        trial = self._assessed(amount, term, until_first_failure=True)
        return None if trial.failures else trial


def _failed_ids(trial: Assessment) -> set[int]:
    return {id(failure.check) for failure in trial.failures}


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
