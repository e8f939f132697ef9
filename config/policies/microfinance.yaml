# Small loans graded by loss rate, after "An Optimal Decision Assessment Model Based on the Acceptable Maximum LGD of
# Commercial Banks and Its Application" (Scientific Programming, 2016). The loss rates and the loan rate are the
# paper's. The score cut-offs and the limits are illustrative. So are the single costs, which are chosen to add up to
# the paper's limits: a loss of 4.25% meets the target, and 4.96% breaks even.
format: 1
product: microfinance
currency: CNY

loan:
  min_amount: 100
  max_amount: 1000000
  max_term_months: 60
  min_counter_share: 0.5
  shorter_terms: true
  shapes:
    every: [week, fortnight, month, quarter]
    repayment: [annuity, equal_principal, interest_only, bullet]
    max_balloon_share: 0.6
    max_extra_days: 180  # the first payment can wait for a harvest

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

formulas:
  set_aside: max(monthly_payment, total_repayable / term_months)
  left_per_member: (monthly_income - stated_outgoings - set_aside) / known_members

rules:  # illustrative; only the score is required, but other stated facts count too
  - {feature: refinanced_share, up_to: 0.2, otherwise: refer, reason: refinancing_not_covered}
  - {feature: rent_stated, is: true, when: [{feature: any_income_stated, is: true}], otherwise: refer,
     reason: incomplete_application}
  - {feature: youngest_age, from: 18, if_missing: approve, otherwise: reject, reason: under_age}
  - {feature: lowest_credit_score, over: 579, if_missing: approve, otherwise: reject, reason: poor_bureau_score}
  - {feature: worst_credit_history, is_not: in_arrears, if_missing: approve, otherwise: refer, reason: arrears}
  - {feature: down_payment_share, under: 1, if_missing: approve, otherwise: refer, reason: down_payment_covers_price}
  - feature: monthly_income
    from: {feature: stated_outgoings}
    when: [{feature: stated_outgoings, over: 0}]
    otherwise: refer
    reason: outgoings_above_income
  - feature: left_per_member
    from: 300
    when: [{feature: any_income_stated, is: true}]
    otherwise: refer
    reason: little_income_left
  - feature: term_months
    up_to: 36
    when: [{feature: lump_sum, over: 0}]
    otherwise: refer
    reason: lump_sum_too_late
  - {feature: annual_rate, up_to: 0.36, otherwise: refer, reason: rate_too_high}

offer:
  conditions:
    - text: Your identity and the details in your application are verified.
    - text: The debts that this loan replaces are paid off when it is drawn.
      when: [{feature: refinanced_share, over: 0}]
    - text: You show how the price is paid, with no other borrowing, and what any excess of the loan is for.
      when: [{feature: price_unexplained, is: true}]

adverse_factors_only: true
