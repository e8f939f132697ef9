"""Probabilities of default: the logistic curve, horizons, Merton's model and Basel's IRB formula."""

from math import erfc, exp, expm1, log, log1p, sqrt
from statistics import NormalDist
from typing import Literal, NamedTuple

AssetClass = Literal["corporate", "mortgage", "other_retail", "revolving"]

_quantile = NormalDist().inv_cdf
_ROOT_TWO = sqrt(2)
_WORST_YEAR = _quantile(0.999)


def _normal(x: float) -> float:
    return erfc(-x / _ROOT_TWO) / 2


def logistic(z: float) -> float:
    return 1 / (1 + exp(-z)) if z > -700 else 0.0


def yearly_pd(pd: float, horizon_years: float) -> float:
    return 1.0 if pd >= 1 else -expm1(log1p(-pd) / horizon_years)


class Merton(NamedTuple):
    asset_value: float
    asset_volatility: float
    distance_to_default: float
    pd: float


def merton(equity: float, equity_volatility: float, debt: float, risk_free_rate: float, years: float) -> Merton:
    """Solve Merton's two equations. Both unknowns follow from d2, so this bisects on d2 alone."""
    strike = debt * exp(-risk_free_rate * years)
    share = equity / strike
    equity_spread = equity_volatility * sqrt(years)

    def spread_at(d2: float) -> float:
        return equity_spread * share / (share + _normal(d2))

    low, high = -30.0, log1p(share) * (1 + share) / (equity_spread * share) + 1
    for _ in range(100):
        d2 = (low + high) / 2
        spread = spread_at(d2)
        if spread * (d2 + spread / 2) > log((share + _normal(d2)) / _normal(d2 + spread)):
            high = d2
        else:
            low = d2
        if high - low < 1e-12:
            break
    return Merton(strike * exp(spread * (d2 + spread / 2)), spread / sqrt(years), d2, _normal(-d2))


def irb_unexpected_default_rate(
    pd: float, asset_class: AssetClass, maturity_years: float = 2.5, turnover_millions: float | None = None
) -> float:
    """Basel II capital per unit of loss given default: the risk weight is this x LGD x 12.5.

    Maturity and turnover (the adjustment for small firms, in millions of euros) apply to `corporate` only.
    """
    if not 0 < pd < 1:
        return 0.0
    maturity = 1.0
    if asset_class == "corporate":
        weight = expm1(-50 * pd) / expm1(-50)
        correlation = 0.12 * weight + 0.24 * (1 - weight)
        if turnover_millions is not None:
            correlation -= 0.04 * (1 - (min(max(turnover_millions, 5), 50) - 5) / 45)
        slope = (0.11852 - 0.05478 * log(pd)) ** 2
        maturity = (1 + (maturity_years - 2.5) * slope) / (1 - 1.5 * slope)
    elif asset_class == "other_retail":
        weight = expm1(-35 * pd) / expm1(-35)
        correlation = 0.03 * weight + 0.16 * (1 - weight)
    else:
        correlation = 0.15 if asset_class == "mortgage" else 0.04
    stressed = _normal((_quantile(pd) + sqrt(correlation) * _WORST_YEAR) / sqrt(1 - correlation))
    return (stressed - pd) * maturity
