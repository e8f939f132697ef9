"""The `household` policy as a GoRules ZEN decision graph, with its tables built from the policy file.

It has the core rules: rating, price, affordability, PD, break-even, outcome and reasons. It leaves out what ZEN's
expressions cannot do (the schedule, the APR, IRB RAROC, counter-offers) and validation, so it does less work than ours.
"""

from benchmarks.zen_nodes import Decide, expressions, in_a_row, table
from credit_worker import load_policy
from credit_worker.authoring.load import SHIPPED
from credit_worker.policy.blocks.bands import Range

BASE_RATE = "0.02"


def _cell(band: Range) -> str:
    bounds = zip((">=", ">", "<=", "<"), (band.from_, band.over, band.up_to, band.under), strict=True)
    return " and ".join(f"{sign} {bound}" for sign, bound in bounds if bound is not None)


def household_graph() -> Decide:
    policy = load_policy(SHIPPED / "household.yaml").document
    assert policy.rating and policy.rating.scorecard
    yearly = "number(#.amount) * (#.per == 'month' ? 12 : #.per == 'week' ? 52 : #.per == 'quarter' ? 4 : 1)"
    factor = "(#.type in ['salary', 'pension'] ? 1 : #.type == 'rent' ? 0.8 : 0.3)"
    has = "'{}' in applicants[0].bank_products".format
    facts = {
        "amount": "number(loan.amount)",
        "n": "loan.term_months",
        "members": "household.members",
        "debts": "number(household.debt_payments_monthly)",
        "income": f"sum(flatMap(applicants, map(#.incomes, {yearly}))) / 12",
        "monthly_revenue": f"sum(flatMap(applicants, map(#.incomes, {yearly} * {factor}))) / 12",
        "job_years": "applicants[0].job_years",
        "down_payment_share": "number(loan.down_payment) / number(loan.purchase_price)",
        "relationship": f"({has('loan')} and {has('time_deposit')}) ? 'package' : not ({has('current_account')}) "
        f"? 'none' : ({has('loan')}) ? 'account_and_loan' : ({has('debit_card')}) ? 'account_and_card' "
        ": 'current_account'",
        "collateral_liquidity": "collateral.liquidity",
        "ltv": "number(loan.amount) / number(collateral.value)",
        "history": "applicants[0].credit_history == 'clean' ? 1 "
        ": applicants[0].credit_history == 'past_arrears' ? 2 : 3",
        "elsewhere": "applicants[0].salary_at_lender ? 0 : 1",
        "application_id": "application_id",
    }
    criteria = policy.rating.scorecard.criteria
    points = [
        table(
            c.name,
            c.feature,
            [c.points],
            [[_cell(band), str(band.value)] for band in c.bands or ()]
            + [[f"'{category}'", str(value)] for category, value in (c.categories or {}).items()],
        )
        for c in criteria
    ]
    grades = [
        [_cell(g), f"'{g.grade}'", str(g.debt_ratio), str(g.margin), f"'{g.outcome}'"] for g in policy.rating.grades
    ]
    figures = {
        "rate": f"{BASE_RATE} + margin",
        "factor": "(1 - 1 / (1 + $.rate / 12) ^ n) / ($.rate / 12)",
        "payment": "round(amount / $.factor * 100) / 100",
        "disposable": "monthly_revenue - 300 * members - debts",
        "room": "max([0, floor(debt_ratio * $.disposable * 100 + 0.000001) / 100])",
        "pti": "($.payment + debts) / income",
        "z": "-8.175176 + 5.60651 * $.pti + 2.140303 * ltv + 1.078996 * history + 1.042027 * elsewhere",
        "pd": "1 / (1 + 2.718281828459045 ^ (0 - $.z))",
        "pd_annual": "1 - (1 - $.pd) ^ 0.25",
        "loss": "$.pd_annual * 0.25",
        "break_even": f"$.rate - ({BASE_RATE} - 0.002) / 0.99 - 0.005",
    }
    failed = {
        "no_disposable_income": "disposable <= 0",
        "payment_too_high": "payment > room",
        "weak_rating": "graded != 'approve'",
        "arrears": "history == 3",
        "high_pd": "pd > 0.1",
        "loss_above_target": "loss > break_even - 0.003675",
    }
    rejects = "graded == 'reject' or disposable <= 0 or payment > room or pd > 0.2 or loss > break_even"
    decision = {
        "application_id": "application_id",
        "reasons": "filter([" + ", ".join(f"({t}) ? '{code}' : null" for code, t in failed.items()) + "], # != null)",
        "outcome": f"({rejects}) ? 'reject' : len($.reasons) > 0 ? 'refer' : 'approve'",
        "rating": "{score: score, grade: grade, points: points}",
        "affordability": "{monthly_payment: payment, disposable_income: disposable, max_payment: room, "
        "max_amount: floor(room * factor * 100) / 100, pti: pti}",
        "risk": "{pd: pd, pd_annual: pd_annual, ltv: ltv, expected_loss: loss * amount, loss_rate: loss, "
        "collateral_eligible: pti <= 0.4 and ltv <= 0.75}",
        "pricing": f"{{base_rate: {BASE_RATE}, margin: margin, annual_rate: rate}}",
        "offer": "{amount: amount, term_months: n, annual_rate: rate, monthly_payment: payment}",
    }
    return in_a_row(
        expressions("facts", facts, pass_through=False),
        *points,
        expressions("score", {"score": " + ".join(f"{c.weight} * {c.points}" for c in criteria)}),
        table("grades", "score", ["grade", "debt_ratio", "margin", "graded"], grades),
        expressions("figures", figures),
        expressions("decision", decision, pass_through=False),
    )
