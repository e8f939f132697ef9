"""The catalogue of features that any policy can read. Blocks add their own results to it."""

from credit_worker.policy.features import business, joint, personal, repaying

CATALOGUE = {feature.name: feature for part in (personal, joint, repaying, business) for feature in part.FEATURES}

_BY_BLOCK = {
    "income": "monthly_revenue",
    "rating": "score",
    "rating.grades": "grade",
    "affordability.disposable": "living_cost debt_ratio disposable_income payment_room max_payment max_amount",
    "affordability.debt_service": "gds tds",
    "affordability.stress": "stress_rate stressed_payment",
    "risk.logit": "log_odds pd pd_annual",
    "risk.merton": "distance_to_default",
    "risk.lgd": "lgd expected_loss",
    "risk.loss_grades": "loss_grade loss_rate yearly_loss_rate",
    "risk.central_bank_collateral": "collateral_eligible",
    "returns.cost_of_funds": "cost_of_funds",
    "returns.break_even": "target_loss_rate break_even_loss_rate",
    "returns.roa": "roa",
    "returns.raroc": "unexpected_default_rate capital_at_risk raroc min_rate",
}
ADDED_BY = {name: block for block, names in _BY_BLOCK.items() for name in names.split()}
"""The features that only some policies have, each with a block that adds it."""

_ALWAYS = "loan_amount term_months base_rate margin annual_rate monthly_payment upfront_fee apr total_repayable"
COMMON_NAMES = (*(name for name in CATALOGUE if not name.startswith("_")), *ADDED_BY, *_ALWAYS.split())
"""What a name may mean before a policy is compiled."""
