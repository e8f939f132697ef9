from datetime import date
from decimal import Decimal as D

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_contracts.periods import periods_after
from credit_worker.finance import repayment
from credit_worker.finance.apr import apr
from credit_worker.finance.money import minor_unit
from credit_worker.finance.repayment import Payments
from credit_worker.finance.timing import Timing

CENT = D("0.01")


@pytest.mark.parametrize(
    ("amount", "rate", "months", "compounding", "payment", "last"),
    [
        ("36000", "0", 36, "monthly", "1000.00", "1000.00"),
        ("100000", "0.0999", 36, "monthly", "3226.25", None),
        ("200000", "0.06", 360, "monthly", "1199.10", "1200.14"),
        ("100000", "0.045", 60, "monthly", "1864.30", "1864.43"),
        ("200000", "0.075", 180, "monthly", "1854.02", None),
        ("200000", "0.075", 180, "half_yearly", "1841.03", None),
        ("1000", "0.12", 1, "monthly", "1010.00", "1010.00"),
        ("1200", "-0.012", 1, "monthly", "1198.80", "1198.80"),
    ],
)
def test_payment_keys(amount, rate, months, compounding, payment, last):
    terms = repayment.terms(D(rate), months, compounding)
    assert str(terms.payment(D(amount), CENT)) == payment
    if last:
        assert terms.payments(D(amount), D(payment), CENT) == Payments(months, D(payment), D(last))


@pytest.mark.parametrize(
    ("amount", "rate", "months", "payment"),
    [("36000", "0", 36, "1000.00"), ("1000", "0.12", 1, "1010.00"), ("300", "0.04", 1, "301.00"),
     ("100", "0", 3, "33.34")],
)  # fmt: skip
def test_rounding_up_leaves_an_exact_payment_alone(amount, rate, months, payment):
    assert str(repayment.terms(D(rate), months).payment(D(amount), CENT, "up")) == payment


loans = st.tuples(
    st.integers(1, 10**4) | st.integers(1, 10**17),
    st.decimals("-0.2", "1", places=5),
    st.integers(1, 600),
    st.sampled_from(["monthly", "half_yearly"]),
    st.sampled_from(["half_up", "up"]),
    st.sampled_from(["EUR", "JPY", "KWD"]),
)


@settings(max_examples=400)
@given(loans)
def test_every_schedule_ends_at_zero_and_has_an_apr(loan):
    units, rate, months, compounding, rounding, currency = loan
    unit = minor_unit(currency)
    amount, terms = units * unit, repayment.terms(rate, months, compounding)
    payment = terms.payment(amount, unit, rounding)
    rows = list(terms.schedule(amount, payment, unit))
    assert rows[-1].balance == 0
    assert all(row.payment >= 0 and row.balance >= 0 for row in rows)
    assert all(row.payment == payment for row in rows[:-1])
    if rows[-1].payment < 10**20:
        assert sum(row.principal for row in rows) == amount
    paid = terms.payments(amount, payment, unit)
    assert paid == Payments(len(rows), payment, rows[-1].payment)
    found = apr("us", amount, paid, terms.timing)
    if compounding == "monthly" and units > 10**8:
        assert found == pytest.approx(float(rate), abs=1e-5)


@given(loans)
def test_the_largest_loan_fits_the_payment(loan):
    units, rate, months, compounding, rounding, _ = loan
    terms, payment = repayment.terms(rate, months, compounding), units * CENT
    assert terms.payment(terms.largest_loan(payment, CENT), CENT, rounding) <= payment


@pytest.mark.parametrize(
    ("method", "advanced", "payment", "count", "last", "expected", "places"),
    [
        ("us", "5000", "230", 24, None, 0.0969, 4),
        ("us", "5000", "230", 24, D(280), 0.1050, 4),
        ("us", "172545.85", "787.735", 480, None, 0.04608, 5),
        ("eu", "196000", "1432.86", 240, None, 0.06434412, 8),
        ("eu", "196000", "1449.53", 240, None, 0.06588554, 8),
        ("eu", "3600", "100", 36, None, 0.0, 9),
    ],
)
def test_apr_keys(method, advanced, payment, count, last, expected, places):
    paid = Payments(count, D(payment), last or D(payment))
    assert apr(method, D(advanced), paid, Timing(count, 12)) == pytest.approx(expected, abs=0.6 * 10**-places)


def test_due_dates_return_to_the_31st():
    dates = [periods_after(date(2027, 12, 31), number, "month") for number in range(5)]
    assert [str(day) for day in dates] == ["2027-12-31", "2028-01-31", "2028-02-29", "2028-03-31", "2028-04-30"]
