# Small firms: the owner's score joined to the firm's ratios, after
# "Managing Credit Risk on the Balance Sheet", chapter 21 of Financial Markets and Institutions.
# The applicants are its owners. A start-up (`statements: []`) is referred, since it rests on the owner's own assets.
# All figures are illustrative: set your own.
format: 1
product: small_business
currency: USD

loan:
  min_amount: 100
  max_amount: 1000000
  max_term_months: 120
  min_counter_share: 0.5
  shorter_terms: true
  shapes:
    every: [month, quarter]
    repayment: [annuity, equal_principal, interest_only, bullet]
    max_balloon_share: 0.6

statements: {tolerance: 0}

rating:
  scorecard:
    criteria:
      - name: owner_score
        feature: lowest_credit_score
        weight: 0.4
        group: owner
        baseline: 4
        reason: low_bureau_score
        bands:
          - {under: 620, value: 1}
          - {from: 620, under: 660, value: 2}
          - {from: 660, under: 720, value: 4}
          - {from: 720, value: 5}
      - name: leverage
        feature: debt_to_assets
        weight: 0.3
        group: firm
        baseline: 3
        reason: high_leverage
        bands: [{up_to: 0.5, value: 5}, {over: 0.5, up_to: 0.75, value: 3}, {over: 0.75, value: 1}]
      - name: profitability
        feature: return_on_assets
        weight: 0.3
        group: firm
        baseline: 3
        reason: low_profitability
        bands: [{up_to: 0, value: 1}, {over: 0, under: 0.05, value: 3}, {from: 0.05, value: 5}]
  grades:
    - {grade: A, over: 4, margin: 0.03, pd: 0.01, outcome: approve}
    - {grade: B, over: 3, up_to: 4, margin: 0.045, pd: 0.025, outcome: approve}
    - {grade: C, over: 2, up_to: 3, margin: 0.06, pd: 0.06, outcome: refer}
    - {grade: D, up_to: 2, margin: 0.08, pd: 0.15, outcome: reject}

pricing:
  base_rate: {name: SOFR, max_age_days: 7, floor: 0}
  accept_quoted_rate: true
  apr: us

risk:
  pd_floor_by:  # yearly; 0.05% is Basel's floor, and the rest is illustrative
    feature: lowest_credit_score
    bands: [{under: 580, value: 0.08}, {from: 580, value: 0.0005}]
    if_missing: 0.0005
    reason: poor_bureau_score
  lgd: 0.5

returns:
  funding_spread: 0.0025

formulas:
  lowest_rate: cost_of_funds + yearly_loss_rate

rules:
  - {feature: operating_cash_flow, over: 0, otherwise: reject, reason: negative_operating_cash_flow}
  - {feature: equity, over: 0, otherwise: reject, reason: negative_equity}
  - {feature: lowest_credit_score, over: 579, otherwise: reject, reason: poor_bureau_score}
  - {feature: worst_credit_history, is_not: in_arrears, if_missing: approve, otherwise: refer, reason: arrears}
  - {feature: current_ratio, from: 1, if_undefined: approve, otherwise: refer, reason: low_liquidity}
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
  - feature: monthly_income  # of the owners, who guarantee the loan
    from: {feature: stated_outgoings}
    when: [{feature: stated_outgoings, over: 0}]
    otherwise: refer
    reason: outgoings_above_income
  - {feature: refinanced_share, up_to: 0.2, otherwise: refer, reason: refinancing_not_covered}
  - {feature: times_interest_earned, from: 1, if_undefined: approve, otherwise: refer, reason: low_interest_cover}
  - {feature: debt_to_assets_after_loan, up_to: 0.8, otherwise: refer, reason: high_leverage}
  - {feature: all_scores_stated, is: true, otherwise: refer, reason: incomplete_application}
  - {feature: statement_age, from: 0, otherwise: refer, reason: statements_in_future}
  - {feature: youngest_age, from: 18, if_missing: approve, otherwise: reject, reason: under_age}
  - {feature: down_payment_share, under: 1, if_missing: approve, otherwise: refer, reason: down_payment_covers_price}
  - {feature: annual_rate, from: 0, otherwise: reject, reason: rate_too_low}
  - {feature: annual_rate, from: {feature: lowest_rate}, otherwise: refer, reason: rate_too_low}
  - {feature: annual_rate, up_to: 0.36, otherwise: refer, reason: rate_too_high}

offer:
  conditions:
    - text: The statements are checked against the firm's tax returns.
    - text: The owner guarantees the loan, and our security over any assets pledged is perfected.
    - text: The debts that this loan replaces are paid off when it is drawn.
      when: [{feature: refinanced_share, over: 0}]
    - text: A credit report on each applicant shows no missed payments that the application does not state.
      when: [{feature: all_histories_stated, is: false}]
    - text: You show how the price is paid, with no other borrowing, and what any excess of the loan is for.
      when: [{feature: price_unexplained, is: true}]
    - text: Statements for the latest financial year show no worse a position.
      when: [{feature: statement_age, over: 1}]

adverse_factors_only: true
