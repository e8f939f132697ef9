"""The three stages before the decision. Each computes what the policy asks of it and records the failed checks."""

from credit_worker.stages.case import Case


def rating(case: Case) -> None:
    """Statements and ratios, the score and the grade; the grade sets the rate and the debt ratio."""
    case.run(case.policy.plan.stages["rating"])


def affordability(case: Case) -> None:
    """The rate sets the payment, and the payment PTI, GDS and TDS. A scorecard that reads those is completed here."""
    case.run(case.policy.plan.stages["affordability"])


def pd(case: Case) -> None:
    """The probability of default, the expected loss and the loss grade."""
    case.run(case.policy.plan.stages["pd"])
