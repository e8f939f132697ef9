"""`schedule`: how a loan is repaid."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated, get_args

import typer
from pydantic import ValidationError

from credit_contracts.application import Loan
from credit_worker.cli.common import JsonFlag, print_json, print_records, say
from credit_worker.errors import CreditError
from credit_worker.finance.annuity import Compounding, Rounding, annuity, due_date
from credit_worker.finance.apr import AprMethod, apr
from credit_worker.finance.money import minor_unit, to_unit
from credit_worker.policy.blocks.base import Block, NotNegative, Rate
from credit_worker.policy.graph import nine_places
from credit_worker.policy.problems import plain_message

_FLAGS = {"term_months": "months", "upfront_fee": "upfront-fee", "monthly_fee": "monthly-fee"}


class _Price(Block):
    rate: Rate
    upfront_fee: NotNegative
    monthly_fee: NotNegative


def schedule(
    amount: Annotated[str, typer.Option(help="The sum lent.")],
    rate: Annotated[str, typer.Option(help="Yearly, as a fraction: 0.06 is 6%.")],
    months: Annotated[int, typer.Option("--months", "--term-months")],
    currency: Annotated[str, typer.Option(help="Sets the minor unit.")] = "EUR",
    first_due: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Adds due dates.")] = None,
    rounding: Rounding = "half_up",
    compounding: Compounding = "monthly",
    upfront_fee: Annotated[str, typer.Option(help="Paid at signing; counts in the APR.")] = "0",
    monthly_fee: Annotated[str, typer.Option(help="Counts in the APR.")] = "0",
    as_json: JsonFlag = False,
) -> None:
    try:
        loan = Loan.model_validate({"amount": amount, "currency": currency.upper(), "term_months": months})
        price = _Price.model_validate({"rate": rate, "upfront_fee": upfront_fee, "monthly_fee": monthly_fee})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise CreditError(f"--{_FLAGS.get(str(error['loc'][0]), error['loc'][0])}: {plain_message(error)}") from None
    unit = minor_unit(loan.currency)
    if loan.amount % unit:
        raise CreditError(f"--amount: must be a whole multiple of {unit} {loan.currency}")
    upfront, monthly = to_unit(price.upfront_fee, unit), to_unit(price.monthly_fee, unit)
    if upfront >= loan.amount:
        raise CreditError("--upfront-fee: must be less than the amount")
    terms = annuity(price.rate, months, compounding)
    payment = terms.payment(loan.amount, unit, rounding)
    instalments = list(terms.schedule(loan.amount, payment, unit))
    flows = loan.amount - upfront, payment + monthly, len(instalments), instalments[-1].payment + monthly
    total = sum((row.payment + monthly for row in instalments), Decimal(upfront))
    rows = [
        row._asdict() | ({"due": due_date(first_due.date(), row.number)} if first_due else {}) for row in instalments
    ]
    us, eu = (float(nine_places(apr(method, *flows))) for method in get_args(AprMethod))
    if as_json:
        summary = {"monthly_payment": payment, "last_payment": instalments[-1].payment, "total_repayable": total}
        print_json(summary | {"apr_us": us, "apr_eu": eu, "instalments": rows})
    else:
        print_records(rows)
        say(f"{payment} {loan.currency} a month, {total} in all with fees. US APR {us:.4%}; EU APRC {eu:.4%}.")
