"""`schedule`: how a loan is repaid."""

from datetime import datetime
from decimal import Decimal, localcontext
from typing import Annotated, Any, get_args

import typer
from pydantic import ValidationError

from credit_contracts.application import MAX_TERM_MONTHS, Loan
from credit_contracts.periods import PER_YEAR, Every, Repayment
from credit_worker.cli.common import JsonFlag, print_json, print_records, say
from credit_worker.errors import CreditError
from credit_worker.finance.apr import AprMethod, apr
from credit_worker.finance.money import ARITHMETIC, minor_unit, to_unit, unknown_currency
from credit_worker.finance.quote import given_schedule, implied_rate
from credit_worker.finance.repayment import Compounding, Instalment, Payments, Rounding, Terms
from credit_worker.finance.timing import LoanShape, Timing, shape_of
from credit_worker.finance.wording import payments_in_words
from credit_worker.policy.blocks.base import MAX_RATE, Block, NotNegative, Number, Positive, yearly_rate
from credit_worker.policy.graph import nine_places
from credit_worker.policy.problems import plain_message


def _day(meaning: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], help=meaning)


class _Price(Block):
    rate: Number | None
    payment: Positive | None
    last_payment: Positive | None
    upfront_fee: NotNegative
    financed_fee: NotNegative
    monthly_fee: NotNegative


def schedule(
    amount: Annotated[str, typer.Option(help="The amount lent.")],
    rate: Annotated[str | None, typer.Option(help="Yearly, as a fraction: 0.06 is 6%.")] = None,
    payment: Annotated[str | None, typer.Option(help="The regular payment, in place of --rate.")] = None,
    months: Annotated[int | None, typer.Option("--months", "--term-months", help="The term.")] = None,
    payments: Annotated[int | None, typer.Option(min=1, help="The number of payments, in place of --months.")] = None,
    every: Annotated[Every, typer.Option(help="The time between payments.")] = "month",
    repayment: Annotated[Repayment, typer.Option(help="How the principal is repaid.")] = "annuity",
    balloon: Annotated[str, typer.Option(help="A lump sum due with the last payment.")] = "0",
    last_payment: Annotated[str | None, typer.Option(help="The last payment, if it differs from --payment.")] = None,
    currency: Annotated[str, typer.Option(help="Sets the number of decimals.")] = "EUR",
    advanced_on: Annotated[datetime | None, _day("The day that the loan is paid out.")] = None,
    first_due: Annotated[datetime | None, _day("The day of the first payment.")] = None,
    rounding: Annotated[Rounding, typer.Option(help="How the payment is rounded.")] = "half_up",
    compounding: Annotated[Compounding, typer.Option(help="`monthly` means with each payment.")] = "monthly",
    high_rates: Annotated[bool, typer.Option("--high-rates", help="Allow a rate of 100% or more.")] = False,
    upfront_fee: Annotated[str, typer.Option(help="Paid at signing; counts in the APR.")] = "0",
    financed_fee: Annotated[str, typer.Option(help="Added to the debt; counts in the APR.")] = "0",
    monthly_fee: Annotated[str, typer.Option(help="Counts in the APR.")] = "0",
    as_json: JsonFlag = False,
) -> None:
    if (rate is None) == (payment is None):
        raise CreditError("give either --rate or --payment")
    if payment is not None and compounding != "monthly":
        raise CreditError(
            "--compounding: goes with --rate; the rate that follows from --payment compounds with each one"
        )
    given = {"amount": amount, "currency": currency.upper(), "term_months": _term(months, payments, every, repayment)}
    given |= {"every": every, "repayment": repayment, "balloon": balloon}
    given |= {"advanced_on": advanced_on and advanced_on.date(), "first_due": first_due and first_due.date()}
    fees = {"upfront_fee": upfront_fee, "financed_fee": financed_fee, "monthly_fee": monthly_fee}
    try:
        loan = Loan.model_validate(given)
        price = _Price.model_validate({"rate": rate, "payment": payment, "last_payment": last_payment, **fees})
    except ValidationError as invalid:
        error = invalid.errors()[0]
        flag = str(error["loc"][0]).removeprefix("term_").replace("_", "-")
        raise CreditError(f"--{flag}: {plain_message(error)}") from None
    with localcontext(ARITHMETIC):
        _refuse_mistakes(loan, price, high_rates)
        result = _calculate(loan, price, payments, compounding, rounding)
    if as_json:
        print_json(result)
    else:
        print_records(result["instalments"])
        say(
            f"{payments_in_words(result | {'currency': loan.currency})}; {result['total_repayable']} in all with fees. "
            f"US APR {result['apr_us']:.4%}; EU APRC {result['apr_eu']:.4%}."
        )


def _term(months: int | None, payments: int | None, every: Every, repayment: Repayment) -> int:
    if months is not None and payments is None:
        return months
    if payments is None or months is not None:
        raise CreditError("give either --months or --payments")
    if repayment == "bullet":
        raise CreditError("--payments: a bullet has one; give its term with --months")
    if payments > (most := MAX_TERM_MONTHS * PER_YEAR[every] // 12):
        raise CreditError(f"--payments: must be at most {most}")
    return -(-12 * payments // PER_YEAR[every])


def _refuse_mistakes(loan: Loan, price: _Price, high_rates: bool) -> None:
    if problem := unknown_currency(loan.currency):
        raise CreditError(f"--currency: {problem}")
    unit = minor_unit(loan.currency)
    sums = {
        "amount": loan.amount,
        "balloon": loan.balloon,
        "payment": price.payment,
        "last-payment": price.last_payment,
    }
    for flag, value in sums.items():
        if value and value % unit:
            raise CreditError(f"--{flag}: must be a whole multiple of {unit} {loan.currency}")
    if to_unit(price.upfront_fee, unit) >= loan.amount:
        raise CreditError("--upfront-fee: must be less than the amount")
    if price.last_payment and (not price.payment or loan.balloon or loan.repayment == "bullet"):
        raise CreditError("--last-payment: goes with --payment, in place of a balloon or a bullet")
    if price.payment and loan.repayment not in ("annuity", "bullet"):
        raise CreditError(f"--payment: give the --rate of a loan that is `{loan.repayment}`")
    try:
        yearly_rate(price.rate or Decimal(0), high=high_rates, to_allow="add --high-rates")
    except ValueError as error:
        raise CreditError(f"--rate: {error}") from None


def _calculate(
    loan: Loan, price: _Price, count: int | None, compounding: Compounding, rounding: Rounding
) -> dict[str, Any]:
    unit, shape, months = minor_unit(loan.currency), shape_of(loan), loan.term_months
    timing = shape.timing(months)
    timing = timing._replace(payments=count or timing.payments)
    upfront, principal = to_unit(price.upfront_fee, unit), loan.amount + to_unit(price.financed_fee, unit)
    terms = Terms(price.rate or Decimal(0), months, compounding, shape, timing)
    if not terms.is_in_range:
        raise CreditError("--rate: the debt would grow a millionfold before its first payment, which is the limit")
    if price.payment:
        last = to_unit(price.last_payment or price.payment + shape.balloon, unit)
        level = to_unit(price.payment, unit) if timing.payments > 1 else last
        paid = Payments(timing.payments, level, last)
        rate = _implied_rate_in_range(principal, paid, timing)
        instalments = given_schedule(Terms(rate, months, "monthly", shape, timing), principal, paid, unit)
    else:
        rate, level = price.rate or Decimal(0), terms.payment(principal, unit, rounding)
        paid, instalments = terms.payments(principal, level, unit), list(terms.schedule(principal, level, unit))
    fee = terms.per_payment(to_unit(price.monthly_fee, unit), unit)
    result = {
        "annual_rate": float(round(rate, 9)) if price.payment else float(rate),
        "payment": level,
        "every": shape.every,
        "payments": paid.number,
        "repayment": shape.repayment,
        "monthly_payment": terms.by_the_month(level, unit),
        "last_payment": paid.last,
        "total_repayable": upfront + paid.total + paid.number * fee,
    }
    if first := paid.odd_first:
        result["first_payment"] = first
    for method in get_args(AprMethod):
        result[f"apr_{method}"] = float(nine_places(apr(method, loan.amount - upfront, paid, timing, fee)))
    return result | {"instalments": [_row(instalment, shape, months) for instalment in instalments]}


def _implied_rate_in_range(principal: Decimal, paid: Payments, timing: Timing) -> Decimal:
    rate = implied_rate(principal, paid, timing) if 1000 * paid.total > principal else Decimal(-1)
    if rate < Decimal("-0.2"):
        raise CreditError(f"--payment: the payments come to {paid.total}, far too little to repay {principal}")
    if rate > MAX_RATE:
        raise CreditError(f"--payment: the payments imply a rate above {MAX_RATE:.0%} a year, which is the limit")
    return rate


def _row(instalment: Instalment, shape: LoanShape, months: int) -> dict[str, Any]:
    due = shape.due(instalment.number, months)
    return instalment._asdict() | ({"due": due} if due else {})
