"""What each loan should have paid, and how much of that it left unpaid."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from credit_worker.errors import CreditError
from credit_worker.finance.money import ZERO, to_unit
from credit_worker.lab.loans import Loans

CENT = Decimal("0.01")


class Loss(NamedTuple):
    owed: Decimal
    receivable: Decimal


def read_losses(
    loans: Loans, receivable: str | None, owed: str | None, paid: str | None, bad: list[bool | None] | None
) -> list[Loss | None] | None:
    """None if no loss is asked for. With `paid`, only a bad loan has a shortfall, since early repayment is no loss."""
    if not (receivable or owed or paid):
        return None
    if not receivable or bool(owed) == bool(paid) or (paid and bad is None):
        raise CreditError("losses need --receivable, with either --owed, or --paid and --target")
    due, unpaid = loans.amounts(receivable), loans.amounts(owed or paid or "")
    if paid and bad:
        unpaid = list(map(_shortfall, due, unpaid, bad))
    return [None if a is None or b is None else Loss(a, b) for a, b in zip(unpaid, due, strict=True)]


def _shortfall(due: Decimal | None, paid: Decimal | None, bad: bool | None) -> Decimal | None:
    if bad is False:
        return ZERO
    return None if bad is None or due is None or paid is None else max(due - paid, ZERO)


def total(losses: Sequence[Loss]) -> Loss:
    return Loss(sum((loss.owed for loss in losses), ZERO), sum((loss.receivable for loss in losses), ZERO))


def share(part: Decimal | int, whole: Decimal | int) -> float | None:
    return float(Decimal(part) / whole) if whole else None


def loss_figures(loss: Loss, unit: Decimal = CENT) -> dict[str, Any]:
    return {
        "receivable": to_unit(loss.receivable, unit),
        "owed": to_unit(loss.owed, unit),
        "loss_rate": share(loss.owed, loss.receivable),
    }
