# A plain bureau-score cut-off for the new policy to beat. It is illustrative, and not LendingClub's own.
format: 1
product: personal_loan
currency: USD

loan: {max_amount: 35000, max_term_months: 60}

pricing: {fixed_rate: 0.12, rounding: up, apr: us}

rules:
  - {feature: credit_score, from: 690, otherwise: reject, reason: repayment_profile}
