"""One application on its way through the stages: the facts so far, and the checks that it failed."""

from operator import attrgetter
from typing import NamedTuple

from credit_contracts.decision import Outcome
from credit_worker.feel.unknown import Unknown, joined
from credit_worker.policy.ages import with_ages
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import Check, Facts, all_hold
from credit_worker.policy.rates import Rates
from credit_worker.policy.routine import Routine
from credit_worker.policy.sources.inquiry import Findings
from credit_worker.stages.decision_json import DecisionJson, ReasonJson
from credit_worker.stages.intake import Received
from credit_worker.stages.pin import Pin


class FailedCheck(NamedTuple):
    """`unknown` is set if the check could not be evaluated."""

    outcome: Outcome
    check: Check
    unknown: Unknown | None = None


class Verdict(NamedTuple):
    outcome: Outcome
    reasons: list[ReasonJson]


_outcome = attrgetter("outcome")


class Assessment:
    """The facts of one loan under one policy, and the checks that it failed."""

    __slots__ = ("facts", "failures", "has_unknowns")

    def __init__(self, facts: Facts, has_unknowns: bool = False) -> None:
        self.facts = facts
        self.failures: list[FailedCheck] = []
        self.has_unknowns = has_unknowns

    @property
    def outcome(self) -> Outcome:
        """The worst of all: reject over refer over approve."""
        if not self.failures:
            return "approve"
        return "reject" if "reject" in map(_outcome, self.failures) else "refer"

    def run(self, routine: Routine) -> None:
        self.has_unknowns = routine(self.facts, self.has_unknowns, self._record)

    def _record(self, check: Check, unknown: Unknown | None) -> None:
        """A routine calls this for each check that failed or read an unknown value."""
        applies = all_hold(check.when, self.facts) if check.when else True
        if applies is False:
            return
        if isinstance(applies, Unknown):
            self.failures.append(FailedCheck("refer", check, joined((unknown, applies))))
        elif unknown is None:
            self.failures.append(FailedCheck(check.otherwise, check))
        elif type(value := self.facts[check.feature]) is not Unknown:  # the limit is unknown, and nothing waives that
            self.failures.append(FailedCheck("refer", check, unknown))
        elif value.only_undefined and check.if_undefined != "refer":
            if check.if_undefined == "reject":
                self.failures.append(FailedCheck("reject", check))
        elif value.causes or check.if_missing != "approve":
            self.failures.append(FailedCheck("refer", check, unknown))

    def supposing(self, redo: list[Routine], changed: Facts, *, until_first_failure: bool = False) -> "Assessment":
        """Runs `redo` on a copy of the facts with some changed. The result holds only the failures of those checks."""
        trial = Assessment(self.facts | changed, self.has_unknowns)
        for routine in redo:
            trial.run(routine)
            if until_first_failure and trial.failures:
                break
        return trial


class Case(Assessment):
    __slots__ = ("application", "counter_offer", "data", "decision", "error", "findings", "pin", "policy", "verdict")

    # The decision stage sets these.
    verdict: Verdict
    counter_offer: Assessment | None
    decision: DecisionJson

    def __init__(self, received: Received, policy: Policy, rates: Rates, pin: Pin) -> None:
        loan = (application := received.application).loan
        today = policy.day_of(pin.decided_at)
        super().__init__(
            {
                "_application": with_ages(application, today),
                "_rates": rates,
                "_today": today,
                "_decided_at": pin.decided_at,
                "loan_amount": loan.amount,
                "term_months": loan.term_months,
            }
        )
        self.application = application
        """As it was stated. Features read the one among the facts, which holds what is verified."""
        self.data = received.data
        self.findings: Findings | None = None
        self.policy = policy
        self.pin = pin
        self.error: Exception | None = None

    def hide_masked(self) -> None:
        """Drops a policy's own features, so that no section reports one as a standard figure of the same name."""
        if masked := self.policy.masked:
            self.facts = facts = self.facts.copy()
            for name in masked:
                facts.pop(name, None)
