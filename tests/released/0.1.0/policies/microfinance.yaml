# Small loans graded by loss rate, after "An Optimal Decision Assessment Model Based on the Acceptable Maximum LGD of
# Commercial Banks and Its Application" (Scientific Programming, 2016). The loss rates and the loan rate are the
# paper's. The score cut-offs and the limits are illustrative. So are the single costs, which are chosen to add up to
# the paper's limits: a loss of 4.25% meets the target, and 4.96% breaks even.
format: 1
product: microfinance
currency: CNY

loan: {max_amount: 1000000, max_term_months: 60}

attributes:
  score: {from: 0, up_to: 100}

rating:
  linear:  # the score is made upstream; send its inputs instead, and list them here, to name them as reasons
    terms:
      - {feature: attributes.score, coefficient: 1, baseline: 60, reason: repayment_profile}

pricing:
  fixed_rate: 0.105285
  accept_quoted_rate: true
  apr: eu

risk:
  loss_grades:
    feature: score
    grades:
      - {grade: AAA, from: 90, loss_rate: 0.00114}
      - {grade: AA, from: 80, under: 90, loss_rate: 0.00959}
      - {grade: A, from: 70, under: 80, loss_rate: 0.01598}
      - {grade: BBB, from: 60, under: 70, loss_rate: 0.02875}
      - {grade: BB, from: 50, under: 60, loss_rate: 0.04276}
      - {grade: B, from: 40, under: 50, loss_rate: 0.04919}
      - {grade: CCC, from: 30, under: 40, loss_rate: 0.06641}
      - {grade: CC, from: 20, under: 30, loss_rate: 0.10981}
      - {grade: C, under: 20, loss_rate: 0.14797}

returns:
  cost_of_funds: 0.03
  break_even:
    reserve_ratio: 0.2
    reserve_rate: 0.0162
    operating_expenses: 0.018
    depreciation: 0.002235
    other_expenses: 0.002
    target: {roe: 0.10, core_capital_ratio: 0.06, risk_weight: 1, market_risk_capital: 0.008, capital_deductions: 0.005}

offer:
  conditions:
    - text: Your identity and the details in your application are verified.
