# Mid-market firms: cash flow, ratios and the officer's five Cs, after
# "Managing Credit Risk on the Balance Sheet", chapter 21 of Financial Markets and Institutions.
# The fee, the compensating balance and the reserve ratio are the book's example. All other figures are illustrative.
format: 1
product: commercial
currency: USD

loan:
  min_amount: 100
  max_amount: 50000000
  max_term_months: 180
  amount_step: 1000
  min_counter_share: 0.5
  shorter_terms: true
  shapes:
    every: [month, quarter]
    repayment: [annuity, equal_principal, interest_only, bullet]
    max_balloon_share: 0.6

statements:
  tolerance: 0
  industries:  # illustrative, not survey data
    manufacturing: {current_ratio: 1.8, days_receivables: 50, days_inventory: 75, debt_to_assets: 0.55, net_margin: 0.05}
    wholesale: {current_ratio: 1.5, days_receivables: 40, days_inventory: 55, debt_to_assets: 0.6, net_margin: 0.025}
    retail: {current_ratio: 1.3, days_receivables: 10, days_inventory: 65, debt_to_assets: 0.65, net_margin: 0.03}
    services: {current_ratio: 1.4, days_receivables: 45, debt_to_assets: 0.55, net_margin: 0.07}
    other: {current_ratio: 1.5, days_receivables: 45, debt_to_assets: 0.6, net_margin: 0.04}

rating:
  scorecard:
    criteria:
      - name: character
        feature: assessment.character
        weight: 0.2
        baseline: 3
        reason: weak_character
        bands: &marks
          - {under: 2, value: 1}
          - {from: 2, under: 3, value: 2}
          - {from: 3, under: 4, value: 3}
          - {from: 4, under: 5, value: 4}
          - {from: 5, value: 5}
      - name: capacity
        feature: assessment.capacity
        weight: 0.2
        baseline: 3
        reason: weak_capacity
        bands: *marks
      - name: capital
        feature: assessment.capital
        weight: 0.2
        baseline: 3
        reason: weak_capital
        bands: *marks
      - name: collateral
        feature: assessment.collateral
        weight: 0.2
        baseline: 3
        reason: weak_collateral
        bands: *marks
      - name: conditions
        feature: assessment.conditions
        weight: 0.2
        baseline: 3
        reason: weak_conditions
        bands: *marks
  grades:
    - {grade: A, over: 4, margin: 0.02, pd: 0.003, outcome: approve}
    - {grade: B, from: 3, up_to: 4, margin: 0.03, pd: 0.01, outcome: approve}
    - {grade: C, over: 2, under: 3, margin: 0.045, pd: 0.04, outcome: refer}
    - {grade: D, up_to: 2, margin: 0.06, pd: 0.12, outcome: reject}

pricing:
  base_rate: {name: SOFR, max_age_days: 7, floor: 0}
  accept_quoted_rate: true
  apr: us
  fees: {origination: 0.00125}

risk:
  pd_floor: 0.0005  # Basel's
  lgd: 0.45

returns:
  funding_spread: 0.005
  roa: {compensating_balance: 0.08, reserve_ratio: 0.10}
  raroc:
    required_roe: 0.10
    fee_income: 0.001
    count_origination: true
    irb: {asset_class: corporate}

formulas:
  lowest_rate: cost_of_funds + yearly_loss_rate

rules:  # `if_undefined: approve` lets a firm pass that has no short-term debts, no interest or no credit sales
  - {feature: operating_cash_flow, over: 0, otherwise: reject, reason: negative_operating_cash_flow}
  - {feature: equity, over: 0, otherwise: reject, reason: negative_equity}
  - {feature: assessment.character, from: 2, otherwise: reject, reason: weak_character}
  - {feature: assessment.capacity, from: 2, otherwise: refer, reason: weak_capacity}
  - {feature: current_ratio, from: 1.2, if_undefined: approve, otherwise: refer, reason: low_liquidity}
  - {feature: quick_ratio, from: 0.6, if_undefined: approve, otherwise: refer, reason: low_liquidity}
  - {feature: days_receivables, up_to: 90, if_undefined: approve, otherwise: refer, reason: slow_collections}
  - {feature: times_interest_earned, from: 2, if_undefined: approve, otherwise: refer, reason: low_interest_cover}
  - {feature: debt_to_assets_after_loan, up_to: 0.8, otherwise: refer, reason: high_leverage}
  - {feature: debt_service_coverage, from: 1, otherwise: reject, reason: low_debt_service_cover}
  - {feature: debt_service_coverage, from: 1.25, otherwise: refer, reason: low_debt_service_cover}
  - feature: whole_term_coverage
    from: 1.25
    when: [{feature: lump_sum, over: 0}]
    otherwise: refer
    reason: lump_sum_not_covered
  - feature: whole_term_coverage
    from: 1.25
    when: [{feature: lump_sum, up_to: 0}]
    otherwise: refer
    reason: low_debt_service_cover
  - {feature: statement_age, from: 0, otherwise: refer, reason: statements_in_future}
  - {feature: youngest_age, from: 18, if_missing: approve, otherwise: reject, reason: under_age}
  - {feature: lowest_credit_score, over: 579, if_missing: approve, otherwise: refer, reason: poor_bureau_score}
  - {feature: worst_credit_history, is_not: in_arrears, if_missing: approve, otherwise: refer, reason: arrears}
  - {feature: down_payment_share, under: 1, if_missing: approve, otherwise: refer, reason: down_payment_covers_price}
  - {feature: annual_rate, from: 0, otherwise: reject, reason: rate_too_low}
  - {feature: annual_rate, from: {feature: lowest_rate}, otherwise: refer, reason: rate_too_low}
  - {feature: annual_rate, up_to: 0.36, otherwise: refer, reason: rate_too_high}

offer:
  conditions:
    - text: The financial statements are verified.
    - text: Our security is perfected, and a search shows no other claims on it.
    - text: Key-person insurance is in place and is kept up.
    - text: 8% of the loan is kept on deposit with us.
    - text: You show how the price is paid, with no other borrowing, and what any excess of the loan is for.
      when: [{feature: price_unexplained, is: true}]
    - text: Statements for the latest financial year show no worse a position.
      when: [{feature: statement_age, over: 1}]
  covenants:
    - {text: The current ratio stays at 1.2 or more., feature: current_ratio, minimum: 1.2}
    - {text: Liabilities stay at 80% of assets or less., feature: debt_to_assets, maximum: 0.8}
  sign_off:
    - by: committee
      text: The credit committee signs off.
      when: [{feature: loan_amount, over: 5000000}]
    - by: two_officers
      text: Two loan officers sign off.
      when: [{feature: existing_client, is: false}, {feature: sales, from: 5000000}]
    - {by: officer, text: A loan officer signs off.}

adverse_factors_only: true
