"""Seeded applications for all seven products. Released digests rest on them, so they must never change."""

from collections.abc import Iterator
from random import Random
from typing import Any

Json = dict[str, Any]

# Currency, a middling amount, and terms of which the last is over the policy's limit.
_PRODUCTS = {
    "household": ("EUR", 70_000, (60, 120, 180, 240, 360, 420)),
    "mortgage": ("USD", 120_000, (120, 180, 240, 360, 480, 540)),
    "consumer": ("USD", 20_000, (6, 12, 36, 60, 84, 96)),
    "microfinance": ("CNY", 300_000, (1, 6, 12, 24, 60, 72)),
    "small_business": ("USD", 120_000, (12, 36, 60, 84, 120, 132)),
    "commercial": ("USD", 2_000_000, (12, 36, 60, 120, 180, 240)),
    "corporate": ("USD", 50_000_000, (12, 36, 60, 120, 180, 240)),
}
_BANK_PRODUCTS = ("current_account", "debit_card", "savings", "time_deposit", "loan")
_FIVE_CS = ("character", "capacity", "capital", "collateral", "conditions")


class _Dice(Random):
    """Draws only on `random()`, the one method whose sequence Python keeps between versions."""

    def between(self, low: int, high: int) -> int:
        return low + int(self.random() * (high - low + 1))

    def pick(self, *options: Any) -> Any:
        return options[self.between(0, len(options) - 1)]

    def percent(self, whole: int, low: int, high: int) -> int:
        return whole * self.between(low, high) // 100

    def mostly(self, **facts: Any) -> Json:
        """Now and then a fact is missing."""
        return {name: value for name, value in facts.items() if self.random() > 0.015}


def applications(count: int) -> Iterator[Json]:
    dice = _Dice(1)
    for number in range(count):
        product = list(_PRODUCTS)[number % len(_PRODUCTS)]
        currency, size, terms = _PRODUCTS[product]
        amount = dice.percent(size, 10, dice.pick(100, 200, 400)) + dice.between(0, 999)
        loan = {"amount": f"{amount}.{dice.pick('00', '00', '50', '99')}", "currency": currency}
        application: Json = {"application_id": f"{product}-{number}", "product": product, "loan": loan}
        application["loan"]["term_months"] = dice.pick(*terms[:-1] * 5, terms[-1])
        if dice.random() < 0.15:
            application["loan"]["quoted_rate"] = dice.between(0, 1800) / 10_000
        if dice.random() < 0.1:
            application |= {"revision": dice.between(2, 9), "metadata": {"branch": "Zürich", "batch": number}}
        if product == "microfinance":
            application["attributes"] = dice.mostly(score=dice.between(0, 1000) / 10)
        elif product in ("household", "mortgage", "consumer"):
            down_payment = dice.percent(amount, 0, 70)
            application["loan"] |= dice.mostly(down_payment=down_payment, purchase_price=amount + down_payment)
            application |= _family(dice, dice.percent(amount + down_payment, 85, 120))
        else:
            application |= {"applicants": [_person(dice)], "business": _firm(dice, size * 4)}
        yield application


def _person(dice: _Dice) -> Json:
    incomes = [{"type": "salary", "amount": dice.between(700, 9000), "per": "month"}]
    if dice.random() < 0.3:
        kind, per = dice.pick("rent", "pension", "dividend", "foreign"), dice.pick("week", "quarter", "year")
        incomes.append({"type": kind, "amount": dice.between(50, 900), "per": per})
    return dice.mostly(
        incomes=incomes,
        job_years=dice.between(0, 24) / 2,
        bank_products=[name for name in _BANK_PRODUCTS if dice.random() < 0.5],
        salary_at_lender=dice.random() < 0.6,
        credit_history=dice.pick(*["clean"] * 12, "none", "past_arrears", "past_arrears", "in_arrears"),
        age=dice.between(18, 80),
        residence=dice.pick("rent", "mortgage", "own"),
        residence_years=dice.between(0, 20) / 2,
        credit_cards=dice.between(0, 4),
        credit_score=dice.between(550, 850),
        bureau={"provider": "A bureau", "scored_on": "2025-12-01", "key_factors": ["Recent enquiries"]},
    )


def _family(dice: _Dice, property_value: int) -> Json:
    return dice.mostly(
        applicants=[_person(dice) for _ in range(dice.pick(1, 1, 1, 2))],
        household=dice.mostly(
            members=dice.between(1, 5),
            debt_payments_monthly=dice.pick(0, 0, 45, 250, 900),
            property_tax_annual=dice.between(0, 3000),
            housing_costs_monthly=dice.pick(None, None, 150),
        ),
        collateral=dice.mostly(
            value=property_value, liquidity=dice.pick("very_low", "low", "acceptable", "good", "very_good")
        ),
    )


def _firm(dice: _Dice, size: int) -> Json:
    return dice.mostly(
        industry=dice.pick("manufacturing", "wholesale", "retail", "services", "mining"),
        existing_client=dice.random() < 0.5,
        assessment=dice.mostly(**{name: dice.pick(1, 2, 3, 3, 4, 4, 4, 5, 5) for name in _FIVE_CS}),
        market=dice.mostly(equity_value=dice.percent(size, 10, 300), equity_volatility=dice.between(15, 90) / 100),
        statements=_statements(dice, size)[dice.pick(*[0] * 30, 1, 2) :],
    )


def _statements(dice: _Dice, size: int) -> list[Json]:
    """Two years that balance and reconcile, but for a few."""
    assets = {name: dice.percent(size, 8, 30) for name in ("cash", "receivables", "inventory")}
    assets["gross_fixed_assets"] = dice.percent(size, 35, 60)
    claims = {name: dice.percent(size, 2, 18) for name in ("notes_payable", "accounts_payable", "accruals")}
    claims |= {"long_term_debt": dice.percent(size, 0, 40), "common_stock": size // 10}
    retained, worn = sum(assets.values()) - sum(claims.values()), size // 10
    assets["gross_fixed_assets"] += worn
    first = {"year": 2024, **assets, **claims, "accumulated_depreciation": worn, "retained_earnings": retained}

    sales = dice.percent(size, 80, 260)
    costs = {
        "cost_of_goods_sold": dice.percent(sales, 55, 70),
        "operating_expenses": dice.percent(sales, 15, 30),
        "depreciation": dice.percent(size, 1, 4),
        "interest_expense": dice.percent(size, 0, 4),
        "taxes": dice.percent(size, 0, 3),
        "dividends": dice.percent(size, 0, 2),
    }
    kept, stocked = sales - sum(costs.values()), dice.percent(size, 0, 6)
    cash = first["cash"] + kept + costs["depreciation"] - stocked + dice.pick(*[0] * 25, 1000)
    changed = {
        "cash": max(cash, 0),
        "notes_payable": first["notes_payable"] - min(cash, 0),
        "inventory": first["inventory"] + stocked,
        "accumulated_depreciation": worn + costs["depreciation"],
        "retained_earnings": retained + kept,
    }
    return [first, first | changed | costs | {"year": 2025, "sales": sales}]
