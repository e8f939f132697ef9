format: 1
product: own
currency: USD
loan:
  max_amount: 50000
  max_term_months: 60
  shapes: {every: [fortnight, month]}
attributes:
  channel: {one_of: [branch, broker]}
pricing: {fixed_rate: 0.07, apr: eu}
risk:
  scorecard:
    horizon_years: 1
    scale: {points: 600, odds: 50, doubling: 20}
    base_points: 500
    characteristics:
      - feature: credit_score
        reason: poor_bureau_score
        baseline: 60
        bands: [{under: 700, value: 20}, {from: 700, value: 90}]
  refer_over: 0.12
