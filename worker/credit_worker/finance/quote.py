"""The schedule of a loan whose payments are given, and whose rate follows from them."""

from decimal import Decimal

from credit_worker.finance.apr import apr
from credit_worker.finance.repayment import Instalment, Payments, Terms
from credit_worker.finance.timing import Timing


def implied_rate(amount: Decimal, payments: Payments, timing: Timing) -> Decimal:
    """The nominal yearly rate, compounded with each payment."""
    return Decimal(f"{apr('us', amount, payments, timing):.13g}")


def given_schedule(terms: Terms, amount: Decimal, payments: Payments, unit: Decimal) -> list[Instalment]:
    """`terms` are at the implied rate. The last payment is fixed, so its interest absorbs the rounding."""
    rows = list(terms.schedule(amount, payments.level, unit))[:-1]
    owed = rows[-1].balance if rows else amount
    for number in range(len(rows) + 1, payments.number + 1):
        paid = payments.level if number < payments.number else payments.last
        principal = min(paid, owed) if number < payments.number else owed
        owed -= principal
        rows.append(Instalment(number, paid, paid - principal, principal, owed))
    return rows
