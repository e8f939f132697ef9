"""Decides a file's loans with the worker's own engine."""

from collections.abc import Mapping
from datetime import UTC, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from credit_contracts.decision import Outcome
from credit_worker.errors import CreditError, InvalidApplication
from credit_worker.files import read_mapped_applications
from credit_worker.lab.loans import Loans
from credit_worker.lab.progress import track
from credit_worker.policy.compiled import Policy
from credit_worker.policy.graph import exact
from credit_worker.policy.rates import Rates
from credit_worker.stages.engine import Engine, timestamp
from credit_worker.stages.intake import receive


class Verdict(NamedTuple):
    """What a backtest keeps of a decision. `grade` is the loss grade, or else the rating's."""

    outcome: Outcome
    reason: str
    grade: str | None
    score: float | None
    pd: float | None
    pd_annual: float | None
    loss_rate: float | None

    @classmethod
    def of(cls, decision: dict[str, Any]) -> "Verdict":
        figures = decision.get("rating", {}) | decision.get("risk", {})
        return cls(decision["outcome"], decision["reasons"][0]["code"], *map(figures.get, cls._fields[2:]))


class Row(NamedTuple):
    """One verdict for each policy; or none, and the error for which the worker would write a dead letter."""

    line: int
    amount: Decimal = Decimal(0)
    verdicts: tuple[Verdict, ...] = ()
    error: str | None = None


def decide_all(loans: Loans, mapping: Path, policies: Mapping[str, Policy], rates: Rates) -> list[Row]:
    if len(kinds := {f"`{p.product}` in {p.document.currency}" for p in policies.values()}) > 1:
        raise CreditError(f"the policies must be for one product and currency, not {' and '.join(sorted(kinds))}")
    engines, now = [Engine([policy], rates) for policy in policies.values()], timestamp(datetime.now(UTC))
    records = loans.chosen(list(read_mapped_applications(loans.table, mapping)))
    rows = []
    for record in track(records, "Deciding"):
        if record.error:
            rows.append(Row(record.line, error=record.error))
            continue
        try:
            received = receive(record.value)
            verdicts = tuple(Verdict.of(engine.assess(received, now)) for engine in engines)
            rows.append(Row(record.line, received.application.loan.amount, verdicts))
        except Exception as error:
            rows.append(Row(record.line, error=str(InvalidApplication.from_error(error))))
    if all(row.error for row in rows):
        raise loans.error(0, f"{rows[0].error}; none of the {len(rows)} rows is a valid application")
    return rows


def as_columns(rows: list[Row], roles: list[str]) -> dict[str, list[Any]]:
    """The verdicts as columns such as `policy_outcome`, for those figures that the policy reports."""
    columns: dict[str, list[Any]] = {}
    for index, role in enumerate(roles):
        for field in Verdict._fields:
            cells = [getattr(row.verdicts[index], field) if row.verdicts else None for row in rows]
            if any(cell is not None for cell in cells):
                columns[f"{role}_{field}"] = [exact(cell) if type(cell) is float else cell for cell in cells]
    return columns | {"invalid_because": [row.error for row in rows]}
