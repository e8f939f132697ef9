"""The published answer keys for households, as applications with the figures that their decisions must show."""

from decimal import Decimal

import pytest

from tests.helpers import household

_HOUSEHOLDS = [
    (2500, 4, 25, ["current_account", "debit_card"], "acceptable", 2, 0,
     4.2, "A", 0.04, 1900, 1140, (13388, 61901, 112598)),
    (2500, 3, 20, [], "low", 1, 500, 3.2, "B", 0.05, 1700, 850, (9929, 45042, 80139)),
    (1500, 2, 15, [], "low", 1, 0, 2.4, "C", 0.06, 1200, 480, (5577, 24828, 43235)),
]  # fmt: skip
_PDS = [
    (0.3, 0.6, 1, 1, 0.043604), (0.4, 0.6, 1, 1, 0.073962), (0.3, 0.7, 1, 1, 0.053455), (0.3, 0.6, 2, 1, 0.118259),
    (0.3, 0.6, 1, 0, 0.015828), (0.4, 0.75, 1, 1, 0.099184), (0.3, 0.9, 1, 1, 0.079737), (0.5, 0.5, 1, 1, 0.101493),
    (0.5, 0.9, 1, 0, 0.085751), (0.3, 0.5, 2, 1, 0.097699), (0.4, 0.7, 2, 0, 0.093099), (0.15, 0.4, 3, 1, 0.099835),
    (0.25, 0.6, 3, 0, 0.095144),
]  # fmt: skip


def _keys():
    for revenue, years, down, products, liquidity, members, debts, score, grade, rate, left, room, loans in _HOUSEHOLDS:
        for months, largest in zip((12, 60, 120), loans, strict=True):
            changes = {
                "loan": {"amount": 5000, "currency": "EUR", "term_months": months},
                "loan.down_payment": down * 100,
                "loan.purchase_price": 10000,
                "applicants.0.incomes.0.amount": revenue,
                "applicants.0.job_years": years,
                "applicants.0.bank_products": products,
                "collateral.liquidity": liquidity,
                "household": {"members": members, "debt_payments_monthly": debts},
            }
            yield changes, {
                "rating.score": score,
                "rating.grade": grade,
                "pricing.annual_rate": rate,
                "affordability.disposable_income": f"{left}.00",
                "affordability.max_payment": f"{room}.00",
                "affordability.max_amount": pytest.approx(largest, abs=0.5),
            }  # fmt: skip
    for pti, ltv, history, elsewhere, pd in _PDS:
        # 37,800 at 4% over 120 months costs 382.71 a month; other debts make up the PTI.
        changes = {
            "loan.amount": 37800,
            "applicants.0.incomes.0.amount": 10000,
            "applicants.0.credit_history": ("clean", "past_arrears", "in_arrears")[history - 1],
            "applicants.0.salary_at_lender": not elsewhere,
            "household.debt_payments_monthly": str(round(pti * 10000) - Decimal("382.71")),
            "collateral.value": round(37800 / ltv),
        }
        yield changes, {
            "affordability.pti": pti,
            "risk.ltv": ltv,
            "risk.pd": pytest.approx(pd, abs=6e-7),
            "risk.pd_annual": pytest.approx(1 - (1 - pd) ** 0.25, abs=6e-7),
            "risk.collateral_eligible": pti <= 0.4 and ltv <= 0.75,
            "outcome": "refer" if pd > 0.1 or history == 3 else "approve",
        }  # fmt: skip


KEYS = [(household(changes, application_id=f"K-{n}"), expected) for n, (changes, expected) in enumerate(_keys())]


def figures(decision, expected):
    found = {}
    for path in expected:
        section, _, name = path.partition(".")
        value = decision[section][name] if name else decision[section]
        found[path] = float(value) if name == "max_amount" else value
    return found
