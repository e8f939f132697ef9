# Invented figures. Stored releases hold the versions of the files in this folder, so add files, and edit none.
format: 1
product: own
currency: USD
loan:
  max_amount: 50000
  max_term_months: 60
  shapes: {every: [fortnight, month]}
attributes:
  channel: {one_of: [branch, broker]}
formulas:
  lowest_score: min(applicants.credit_score)
  spare: monthly_income - monthly_payment
  margin_due: grid + add_on
tables:
  grid: {file: grid.csv}
  add_on:
    inputs: [attributes.channel]
    rules:
      - ['"branch"', 0]
      - ['"broker"', 0.005]
include:
  - {file: needs.dmn, inputs: {People: count(applicants)}}
pricing: {fixed_rate: 0.05, margin: {feature: margin_due}, apr: us}
rules:
  - {feature: spare, from: {feature: Needed}, otherwise: reject, reason: low_income}
risk:
  trees:
    horizon_years: 1
    file: lightgbm.txt
    inputs: [{feature: lowest_score, name: score, reason: poor_bureau_score}]
  refer_over: 0.12
outputs: [spare, Needed]
