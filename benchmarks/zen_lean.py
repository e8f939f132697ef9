"""The least of the `household` policy that still gives an outcome, as a ZEN graph: the rival at its fastest.

It has a scorecard, a grade with its rate, one test of affordability and the PD. It gives no reasons and no offer, and
reads only the main applicant. So its outcomes differ from ours, unlike those of `zen_household`.
"""

from collections.abc import Iterable

from benchmarks.zen_nodes import Decide, Node, expressions, in_a_row, table

_FACTS = {
    "amount": "number(loan.amount)",
    "income": "sum(map(applicants[0].incomes, number(#.amount)))",
    "debts": "number(household.debt_payments_monthly)",
    "down": "number(loan.down_payment) / number(loan.purchase_price)",
}
_GRADES = [
    # score, grade, the share of spare income that may go on the payment, yearly rate
    ("> 4", "'A'", 0.6, 0.04),
    ("> 3", "'B'", 0.5, 0.05),
    ("> 2", "'C'", 0.4, 0.06),
    ("> 1.5", "'D'", 0.3, 0.07),
    ("", "'E'", 0.2, 0.08),
]
_LOG_ODDS = [
    "-8.175176",
    "5.60651 * ($.payment + debts) / income",
    "2.140303 * amount / number(collateral.value)",
    "1.078996 * (applicants[0].credit_history == 'clean' ? 1 : 2)",
    "(applicants[0].salary_at_lender ? 0 : 1.042027)",
]
_FIGURES = {
    "factor": "rate / 12 / (1 - 1 / ((1 + rate / 12) ^ loan.term_months))",
    "payment": "amount * $.factor",
    "max_amount": "ratio * (income - 300 * household.members - debts) / $.factor",
    "z": " + ".join(_LOG_ODDS),
    "pd": "1 / (1 + 2.718281828 ^ (0 - $.z))",
}
_REJECTS = "grade == 'E' or amount > max_amount or pd > 0.2"
_REFERS = "grade == 'D' or pd > 0.1"


def _criterion(name: str, field: str, tests: Iterable[str], points: Iterable[int] = (1, 2, 3, 4, 5)) -> Node:
    return table(name, field, [name], zip(tests, points, strict=True))


def _under(*thresholds: float) -> list[str]:
    return [*(f"< {threshold}" for threshold in thresholds), ""]


def lean_graph() -> Decide:
    has_product = [f"contains($, '{name}')" for name in ("time_deposit", "loan", "debit_card", "current_account")]
    scorecard = [
        _criterion("p1", "income", _under(1000, 1500, 2000, 2500)),
        _criterion("p2", "applicants[0].job_years", _under(1, 2, 3, 4)),
        _criterion("p3", "down", _under(0.1, 0.15, 0.2, 0.25)),
        _criterion("p4", "applicants[0].bank_products", [*has_product, ""], points=(5, 4, 3, 2, 1)),
        _criterion("p5", "collateral.liquidity", map(repr, ("very_low", "low", "acceptable", "good", "very_good"))),
    ]
    score = f"({' + '.join(criterion['id'] for criterion in scorecard)}) / {len(scorecard)}"
    return in_a_row(
        expressions("facts", _FACTS),
        *scorecard,
        table("grades", score, ["grade", "ratio", "rate"], _GRADES),
        expressions("figures", _FIGURES),
        expressions("decision", {"outcome": f"{_REJECTS} ? 'reject' : ({_REFERS} ? 'refer' : 'approve')"}),
    )
