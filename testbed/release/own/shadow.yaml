format: 1
product: own
currency: USD
loan:
  max_amount: 50000
  max_term_months: 60
  shapes: {every: [fortnight, month]}
attributes:
  channel: {one_of: [branch, broker]}
pricing: {fixed_rate: 0.06, apr: us}
risk:
  trees:
    horizon_years: 1
    file: xgboost.json
    inputs: [{feature: credit_score, name: score, reason: poor_bureau_score}]
  reject_over: 0.12
