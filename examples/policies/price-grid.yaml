# Illustrative: a grid of credit score by loan-to-value, charged as a fee at signing. The figures are invented.
format: 1
product: price_grid
currency: USD
loan: {max_amount: 800000, max_term_months: 360, amount_step: 1000}

attributes:
  occupancy: {one_of: [home, second_home, let]}

formulas:
  lowest_score: min(applicants.credit_score)
  fee_share: grid + occupancy_add_on

tables:
  grid: {file: price-grid.csv, gaps: refer}  # the rules below reject what lies outside it
  occupancy_add_on:
    inputs: [attributes.occupancy, ltv]
    rules:
      - ['"home"', "-", 0]
      - ['"second_home", "let"', "<= 0.75", 0.01]
      - ['"second_home", "let"', "> 0.75", 0.025]

pricing:
  fixed_rate: 0.06
  apr: us
  fees: {origination: {feature: fee_share}}

rules:
  - {feature: lowest_score, from: 640, otherwise: reject, reason: low_credit_score}
  - {feature: ltv, up_to: 0.95, otherwise: reject, reason: ltv_too_high}

outputs: [lowest_score, fee_share]

reasons:
  low_credit_score: {message: An applicant's credit score is below the lowest that we lend to.}
