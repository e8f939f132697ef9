"""Puts together the figures of a book that the options ask for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

from credit_worker.errors import CreditError
from credit_worker.finance.money import ZERO, to_unit
from credit_worker.lab.loans import Loans
from credit_worker.lab.portfolio.book import RiskColumns, Scenario, concentration, expectation, read_exposures
from credit_worker.lab.portfolio.provisioning import classes, load_matrix, provisions


@dataclass(frozen=True)
class PortfolioOptions:
    exposure: str
    risk: RiskColumns
    scenarios: Sequence[Scenario]
    groups: Mapping[str, str | None]
    """The columns of the `grade`, the `industry` and the `borrower`."""
    top: int
    days_past_due: str | None
    legal_action: str | None
    matrix: Path | None

    def __post_init__(self) -> None:
        risk = self.risk
        if (any(risk) or self.scenarios) and not (risk.pd and (risk.lgd or risk.return_in_default)):
            raise CreditError("expected loss and return need both --pd and --lgd, or --return-in-default in its place")
        wants_provisions = self.days_past_due or self.legal_action or self.matrix
        if wants_provisions and not (self.days_past_due and self.groups["grade"]):
            raise CreditError("provisioning needs both --grade and --days-past-due")


def summary(loans: Loans, options: PortfolioOptions, unit: Decimal) -> dict[str, Any]:
    exposures = read_exposures(loans, options.exposure)
    result: dict[str, Any] = {"count": len(exposures), "exposure": to_unit(sum(exposures, ZERO), unit)}
    if options.risk.pd:
        result |= expectation(loans, exposures, options.risk, options.scenarios, unit)
    result["concentration"] = {
        kind: concentration(loans.text(column), exposures, options.top, unit)
        for kind, column in options.groups.items()
        if column
    }
    if options.days_past_due and (grade := options.groups["grade"]):
        matrix = load_matrix(options.matrix)
        classed = classes(loans, matrix, grade, options.days_past_due, options.legal_action)
        result["provisioning"] = provisions(matrix, classed, exposures, unit)
    return result
