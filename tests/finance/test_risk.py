import csv
from decimal import Decimal as D
from math import exp, sqrt
from statistics import NormalDist

import pytest
from hypothesis import given
from hypothesis import strategies as st

from credit_worker.finance import returns
from credit_worker.finance.default_risk import irb_unexpected_default_rate, logistic, merton, yearly_pd


def test_merton_key():
    assert merton(3, 0.8, 10, 0.05, 1) == pytest.approx((12.3954, 0.212305, 1.140826, 0.126971), rel=5e-6)


@given(st.floats(0.01, 1e4), st.floats(0.01, 3), st.floats(-0.01, 0.2), st.floats(0.25, 5))
def test_merton_solves_both_equations(equity, volatility, rate, years):
    assets, asset_volatility, d2, _ = merton(equity, volatility, 10, rate, years)
    normal = NormalDist().cdf
    delta = normal(d2 + asset_volatility * sqrt(years))
    assert assets * delta - 10 * exp(-rate * years) * normal(d2) == pytest.approx(equity, rel=1e-6)
    assert delta * asset_volatility * assets == pytest.approx(volatility * equity, rel=1e-6)


def test_basel_risk_weights(shared_data):
    classes = {"corporate": ("corporate",), "sme_turnover5m": ("corporate", 2.5, 5)}
    rows = list(csv.DictReader((shared_data / "basel2_annex5_risk_weights.csv").read_text().splitlines()))
    assert len(rows) == 19
    for row in rows:
        pd = float(row.pop("pd_pct")) / 100
        for column, weight in row.items():
            name, lgd = column.split("_lgd")
            rate = irb_unexpected_default_rate(pd, *classes.get(name, (name,)))
            assert rate * int(lgd) * 12.5 == pytest.approx(float(weight), abs=0.01), (pd, column)


def test_probabilities_stay_in_range_at_the_extremes():
    assert (logistic(-1e30), logistic(1e30)) == (0, 1)
    assert (yearly_pd(0, 4), yearly_pd(1, 4)) == (0, 1)
    assert yearly_pd(1 - 0.9**4, 4) == pytest.approx(0.1)


def test_return_keys():
    assert round(returns.roa(D("0.10"), D("0.00125"), D("0.08"), D("0.10")), 4) == D("0.1091")
    assert returns.raroc(D("0.10"), D("0.098"), D("0.001"), D("0.04") * D("0.8")) == D("0.09375")


def test_the_lowest_passing_rate_is_the_first_that_passes():
    costs = D("0.098"), D("0.001"), D("0.032")
    rate = returns.lowest_passing_rate(D("0.10"), *costs)
    assert returns.raroc(rate, *costs) > D("0.10") >= returns.raroc(rate - D("1e-8"), *costs)
