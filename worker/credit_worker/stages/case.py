"""One application on its way through the stages: the facts so far, and the checks that it failed."""

from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

from credit_contracts.decision import Outcome
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Check, Facts, all_hold
from credit_worker.policy.rates import Rates
from credit_worker.policy.routine import Routine
from credit_worker.stages.intake import Received
from credit_worker.stages.pin import Pin


class Finding(NamedTuple):
    """A check that did not pass. With a `gap`, it could not be evaluated."""

    outcome: Outcome
    check: Check
    gap: Unknown | None = None


_outcome = attrgetter("outcome")


class Assessment:
    """Facts and findings for one loan under one policy."""

    __slots__ = ("facts", "findings", "has_unknowns")

    def __init__(self, facts: Facts, has_unknowns: bool = False) -> None:
        self.facts = facts
        self.findings: list[Finding] = []
        self.has_unknowns = has_unknowns

    @property
    def outcome(self) -> Outcome:
        """The worst of all findings: reject over refer over approve."""
        if not self.findings:
            return "approve"
        return "reject" if "reject" in map(_outcome, self.findings) else "refer"

    def run(self, routine: Routine) -> None:
        self.has_unknowns = routine(self.facts, self.has_unknowns, self._record)

    def _record(self, check: Check, gap: Unknown | None) -> None:
        applies = all_hold(check.when, self.facts) if check.when else True
        if applies is False:
            return
        if isinstance(applies, Unknown):
            self.findings.append(Finding("refer", check, joined((gap, applies))))
        elif gap is None:
            self.findings.append(Finding(check.otherwise, check))
        elif type(own := self.facts[check.feature]) is not Unknown:  # the limit is unknown, and nothing waives that
            self.findings.append(Finding("refer", check, gap))
        elif own.only_undefined and check.if_undefined != "refer":
            if check.if_undefined == "reject":
                self.findings.append(Finding("reject", check))
        elif own.causes or check.if_missing != "approve":
            self.findings.append(Finding("refer", check, gap))

    def supposing(self, redo: list[Routine], changed: Facts, *, until_first_finding: bool = False) -> "Assessment":
        """The findings of the checks in `redo`, had some facts been different."""
        trial = Assessment(self.facts | changed, self.has_unknowns)
        for routine in redo:
            trial.run(routine)
            if until_first_finding and trial.findings:
                break
        return trial


class Case(Assessment):
    __slots__ = ("application", "decision", "error", "other_loan", "pin", "policy", "verdict")

    decision: dict[str, Any]
    verdict: tuple[Outcome, list[dict[str, Any]]]
    """The outcome and its reasons."""
    other_loan: Assessment | None
    """The counter-offer."""

    def __init__(self, received: Received, policy: Policy, rates: Rates, pin: Pin) -> None:
        loan = (application := received.application).loan
        super().__init__(
            {
                "_application": application,
                "_rates": rates,
                "_today": date.fromisoformat(pin.decided_at[:10]),
                "loan_amount": loan.amount,
                "term_months": loan.term_months,
            }
        )
        self.application = application
        self.policy = policy
        self.pin = pin
        self.error: Exception | None = None

    def hide_masked(self) -> None:
        """Before the figures are reported: a policy's own formula is not the figure whose name it shares."""
        if masked := self.policy.masked:
            self.facts = {name: value for name, value in self.facts.items() if name not in masked}
