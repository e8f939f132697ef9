# Listed companies: Altman's Z and Merton's model, after
# "Managing Credit Risk on the Balance Sheet", chapter 21 of Financial Markets and Institutions.
# The coefficients and zones are Altman's. All other figures are illustrative: set your own.
format: 1
product: corporate
currency: USD

loan:
  min_amount: 100
  max_amount: 2000000000
  max_term_months: 180
  amount_step: 10000
  min_counter_share: 0.5
  shorter_terms: true
  shapes:
    every: [month, quarter]
    repayment: [annuity, equal_principal, interest_only, bullet]
    max_balloon_share: 0.6

statements: {tolerance: 0}

rating:
  linear:  # for a private firm, read `book_equity_to_liabilities` with that model's coefficients and zones
    report_as: altman_z
    terms:
      - {feature: working_capital_to_assets, coefficient: 1.2, baseline: 0.2, reason: low_liquidity}
      - {feature: retained_earnings_to_assets, coefficient: 1.4, baseline: 0.25, reason: low_retained_earnings}
      - {feature: ebit_to_assets, coefficient: 3.3, baseline: 0.1, reason: low_profitability}
      - {feature: market_equity_to_liabilities, coefficient: 0.6, baseline: 1.5, reason: low_market_equity}
      - {feature: asset_turnover, coefficient: 1.0, baseline: 1.2, reason: low_asset_turnover}
  grades:
    - {grade: safe, over: 2.99, margin: 0.02, outcome: approve}
    - {grade: grey, from: 1.81, up_to: 2.99, margin: 0.035, outcome: refer}
    - {grade: distress, under: 1.81, margin: 0.06, outcome: reject}

pricing:
  base_rate: {name: SOFR, max_age_days: 7, floor: 0}
  accept_quoted_rate: true
  apr: us
  fees: {origination: 0.00125}

risk:
  merton: {risk_free_rate: 0.05, horizon_years: 1}
  refer_over: 0.02
  reject_over: 0.10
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

rules:
  - {feature: operating_cash_flow, over: 0, otherwise: reject, reason: negative_operating_cash_flow}
  - {feature: equity, over: 0, otherwise: reject, reason: negative_equity}
  - {feature: debt_to_assets_after_loan, up_to: 0.85, otherwise: refer, reason: high_leverage}
  - {feature: debt_service_coverage, from: 1, otherwise: refer, reason: low_debt_service_cover}
  - feature: whole_term_coverage
    from: 1
    when: [{feature: lump_sum, over: 0}]
    otherwise: refer
    reason: lump_sum_not_covered
  - feature: whole_term_coverage
    from: 1
    when: [{feature: lump_sum, up_to: 0}]
    otherwise: refer
    reason: low_debt_service_cover
  - {feature: interest_cover_after_loan, from: 2, if_undefined: approve, otherwise: refer, reason: low_interest_cover}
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
    - text: Audited financial statements are supplied.
    - text: The board's resolution to borrow is supplied.
    - text: 8% of the loan is kept on deposit with us.
    - text: You show how the price is paid, with no other borrowing, and what any excess of the loan is for.
      when: [{feature: price_unexplained, is: true}]
    - text: Statements for the latest financial year show no worse a position.
      when: [{feature: statement_age, over: 1}]
  covenants:
    - {text: EBIT stays at twice interest or more., feature: times_interest_earned, minimum: 2}
  sign_off:
    - by: committee
      text: The credit committee signs off.
      when: [{feature: loan_amount, over: 5000000}]
    - {by: two_officers, text: Two loan officers sign off.}

adverse_factors_only: true
