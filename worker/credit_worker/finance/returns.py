"""A loan's costs and returns, including RAROC. Every figure is a yearly fraction of the loan."""

from decimal import ROUND_FLOOR, Decimal

_RATE_STEP = Decimal("1e-8")


def cost_ratio(deposit_rate: Decimal, reserve_ratio: Decimal, reserve_rate: Decimal, expenses: Decimal) -> Decimal:
    """The interest on the deposits behind the loan and behind its reserves, plus running expenses."""
    reserves = reserve_ratio / (1 - reserve_ratio)
    return deposit_rate + reserves * (deposit_rate - reserve_rate) + expenses


def target_return(
    roe: Decimal, capital_ratio: Decimal, risk_weight: Decimal, market_risk_capital: Decimal, deductions: Decimal
) -> Decimal:
    return roe * (capital_ratio * (risk_weight + Decimal("12.5") * market_risk_capital) + deductions)


def roa(rate: Decimal, origination_fee: Decimal, compensating_balance: Decimal, reserve_ratio: Decimal) -> Decimal:
    return (origination_fee + rate) / (1 - compensating_balance * (1 - reserve_ratio))


def raroc(rate: Decimal, cost_of_funds: Decimal, fees: Decimal, capital_at_risk: Decimal) -> Decimal:
    """`capital_at_risk` is the unexpected default rate times the loss given default."""
    return (rate - cost_of_funds + fees) / capital_at_risk


def lowest_passing_rate(roe: Decimal, cost_of_funds: Decimal, fees: Decimal, capital_at_risk: Decimal) -> Decimal:
    """The first rate, to eight decimals, whose RAROC is above `roe`."""
    return (roe * capital_at_risk + cost_of_funds - fees).quantize(_RATE_STEP, ROUND_FLOOR) + _RATE_STEP
