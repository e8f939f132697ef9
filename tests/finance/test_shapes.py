"""Loans of every shape, against sums that are worked out here the long way."""

import subprocess
import sys
from datetime import date, timedelta
from decimal import Decimal as D
from decimal import localcontext
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from credit_worker.finance.apr import apr
from credit_worker.finance.money import ARITHMETIC, currencies, minor_unit, unknown_currency
from credit_worker.finance.repayment import terms
from credit_worker.finance.timing import LoanShape

CENT = D("0.01")


@st.composite
def loans(draw, rates):
    every = draw(st.sampled_from(["week", "fortnight", "month", "quarter"]))
    repayment = draw(st.sampled_from(["annuity", "equal_principal", "interest_only", "bullet"]))
    unit = minor_unit(draw(st.sampled_from(["EUR", "JPY", "CLF"])))
    units = draw(st.integers(1, 10**4) | st.integers(10**7, 10**13))
    balloon = draw(st.just(0) | st.integers(0, units)) * (repayment in ("annuity", "equal_principal"))
    months = draw(st.integers(1, 12) | st.integers(1, 200)) * (3 if every == "quarter" else 1)
    start = draw(st.none() | st.dates(date(2023, 1, 1), date(2025, 1, 1)))
    days = draw(st.integers(1, 28)) + 30 * (months - 1) if repayment == "bullet" else draw(st.integers(1, 200))
    shape = LoanShape(every, repayment, balloon * unit, start, start and start + timedelta(days))
    compounding = draw(st.sampled_from(["monthly", "half_yearly", "yearly"]))
    return units * unit, unit, draw(rates), months, compounding, shape, draw(st.sampled_from(["half_up", "up"]))


@settings(max_examples=600)
@given(loans(st.decimals("-0.2", "0.5", places=4) | st.decimals("0", "20", places=2)))
def test_every_schedule_ends_at_exactly_zero_and_has_both_aprs(loan):
    amount, unit, rate, months, compounding, shape, rounding = loan
    with localcontext(prec=200):
        priced = terms(rate, months, compounding, shape)
        payment = priced.payment(amount, unit, rounding)
        rows, paid = list(priced.schedule(amount, payment, unit)), priced.payments(amount, payment, unit)
        assert (rows[-1].balance, sum(row.principal for row in rows)) == (0, amount)
        assert all(row.payment >= 0 and row.balance >= 0 and not row.payment % unit for row in rows)
        assert all(row.payment <= payment for row in rows[1:-1])
        assert (paid.number, paid.last, paid.total) == (len(rows), rows[-1].payment, sum(row.payment for row in rows))
        if paid.total:
            us, eu = (apr(method, amount, paid, priced.timing) for method in ("us", "eu"))
            assert (us > 0) == (eu > 0) == (paid.total > amount) or abs(us) < 1e-9
            if compounding == "monthly" and amount > 10**9 * unit:
                assert us == pytest.approx(float(rate), abs=1e-5, rel=1e-4)


@settings(max_examples=400)
@given(loans(st.decimals("0.001", "0.5", places=4)))
def test_the_largest_loan_fits_the_monthly_room_and_a_larger_one_does_not(loan):
    room, unit, rate, months, compounding, shape, rounding = loan
    with localcontext(ARITHMETIC):
        priced = terms(rate, months, compounding, shape)
        monthly = lambda amount: priced.by_the_month(priced.payment(amount, unit, rounding), unit)  # noqa: E731
        if largest := priced.largest_loan(room, unit):
            assert monthly(largest) <= room
            assert room < 10**6 * unit or monthly((largest * D("1.001")).quantize(unit)) > room


@pytest.mark.parametrize(
    ("every", "start", "due", "whole", "odd"),
    [
        ("month", "1978-02-10", "1978-04-01", 1, Fraction(19, 30)),
        ("month", "2026-01-31", "2026-02-28", 1, 0),
        ("month", "2026-03-20", "2026-04-01", 0, Fraction(12, 30)),
        ("quarter", "1978-05-23", "1978-10-01", 1, Fraction(39, 90)),
        ("week", "1978-03-20", "1978-04-21", 4, Fraction(4, 7)),
        ("fortnight", "1978-04-03", "1978-04-11", 0, Fraction(8, 14)),
    ],
)
def test_the_first_period_is_counted_back_from_its_end(every, start, due, whole, odd):
    timing = LoanShape(every, advanced_on=date.fromisoformat(start), first_due=date.fromisoformat(due)).timing(12)
    assert (timing.whole, timing.odd) == (whole, odd)


def test_the_aprc_counts_whole_months_and_then_days():
    shape = LoanShape(advanced_on=date(2013, 1, 12), first_due=date(2013, 2, 15))
    priced = terms(D("0.06"), 24, "monthly", shape)
    paid = priced.payments(D(10000), priced.payment(D(10000), CENT), CENT)
    found, first = apr("eu", D(9800), paid, priced.timing), 1 / 12 + 3 / 366
    flows = [float(paid.level)] * 23 + [float(paid.last)]
    assert sum(flow / (1 + found) ** (first + m / 12) for m, flow in enumerate(flows)) == pytest.approx(9800, abs=1e-6)


@pytest.mark.parametrize(("months", "owed"), [(6, "10500.00"), (12, "11000.00"), (18, "11550.00"), (24, "12100.00")])
def test_a_bullet_earns_simple_interest_within_each_year(months, owed):
    assert str(terms(D("0.1"), months, "monthly", LoanShape(repayment="bullet")).payment(D(10000), CENT)) == owed


def test_a_new_edition_of_iso_4217_changes_no_published_policy_unnoticed():
    """A currency loses its decimals when it is withdrawn. Its policies must keep theirs."""
    by_decimals = {}
    for code in sorted(currencies()):
        by_decimals.setdefault(str(minor_unit(code)), []).append(code)
    assert {unit: " ".join(codes) for unit, codes in by_decimals.items() if unit != "0.01"} == {
        "1": "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
        "0.001": "BHD IQD JOD KWD LYD OMR TND",
        "0.0001": "CLF UYW",
    }


def test_withdrawn_currencies_are_known_and_typos_are_not():
    assert [unknown_currency(code) for code in ("EUR", "HRK", "DEM")] == [None] * 3
    assert unknown_currency("JPN") == "`JPN` is not an ISO 4217 currency; did you mean `JPY`?"


def test_currencies_load_under_the_callers_locale_and_leave_it_alone():
    code = (
        "import locale; before = locale.setlocale(locale.LC_ALL, 'C.UTF-8');"
        "from credit_worker.finance.money import minor_unit;"
        "print(minor_unit('JPY'), locale.setlocale(locale.LC_ALL) == before)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "1 True\n"
