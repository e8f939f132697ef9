# What the lender decides: limits, prices, costs and wording. All figures here are illustrative.
# `fit` adds `risk.logit`, and `grades` adds `risk.loss_grades`.
format: 1
product: personal_loan
currency: USD

loan: {max_amount: 35000, max_term_months: 60}

pricing: {fixed_rate: 0.12, rounding: up, apr: us}

risk:
  lgd: 0.6

returns:
  cost_of_funds: 0.02
  break_even:
    reserve_ratio: 0
    reserve_rate: 0
    operating_expenses: 0.02
    target: {roe: 0.10, core_capital_ratio: 0.105, risk_weight: 0.75}

adverse_factors_only: true
reasons:
  adverse_credit_score:
    message: Your credit bureau score is low for this loan. The bureau's report names the factors behind it.
  adverse_term_months:
    message: The term that you asked for is long.
  adverse_purpose:
    message: Loans for this purpose are less often repaid in full.
  adverse_yearly_income:
    message: Your income is low for this product.
    form_c1: Income insufficient for amount of credit requested
  adverse_inq_last_6mths:
    message: Your credit report shows several recent enquiries.
    form_c1: Number of recent inquiries on credit bureau report
  adverse_pub_rec:
    message: Your credit report shows a derogatory public record.
  adverse_revol_util:
    message: You use a large share of your revolving credit.
