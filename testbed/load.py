"""Seeded household applications that spread over all grades and outcomes."""

from collections.abc import Iterator
from random import Random
from typing import Any

_PRODUCTS: tuple[list[str], ...] = (
    [],
    ["current_account"],
    ["current_account", "debit_card"],
    ["current_account", "loan"],
    ["current_account", "time_deposit", "loan"],
)


def households(count: int, seed: int = 1, prefix: str = "H") -> Iterator[dict[str, Any]]:
    random = Random(seed)
    for number in range(count):
        salary = random.randrange(900, 6000, 10)
        price = salary * random.randrange(8, 50)
        down_payment = price * random.randrange(5, 45) // 100
        incomes = [{"type": "salary", "amount": str(salary), "per": "month"}]
        if random.random() < 0.25:
            incomes.append({"type": "rent", "amount": str(random.randrange(1200, 9000, 100)), "per": "year"})
        yield {
            "application_id": f"{prefix}-{number:07}",
            "product": "household",
            "loan": {
                "amount": str(price - down_payment),
                "currency": "EUR",
                "term_months": random.choice((60, 120, 120, 180, 240, 300)),
                "down_payment": str(down_payment),
                "purchase_price": str(price),
            },
            "applicants": [
                {
                    "incomes": incomes,
                    "job_years": random.randrange(0, 16) / 2,
                    "bank_products": random.choice(_PRODUCTS),
                    "salary_at_lender": random.random() < 0.6,
                    "credit_history": random.choices(("clean", "past_arrears", "in_arrears"), (85, 11, 4))[0],
                }
            ],
            "household": {
                "members": random.randint(1, 4),
                "debt_payments_monthly": str(random.choice((0, 0, 0, 100, 250, 500))),
            },
            "collateral": {
                "value": str(price),
                "liquidity": random.choice(("very_low", "low", "acceptable", "good", "very_good")),
            },
        }
