# Secured loans to households. The rating and affordability follow Bistriceanu, "Determining the Credit Rating and the
# Maximum Amount of Bank Loan for the Household Debtor"; the PD follows Ergeshidze, "Credit Risk Model: Assessing
# Default Probability of Mortgage Loan Borrower". Figures marked "illustrative" are our defaults: set your own.
format: 1
product: household
currency: EUR

loan:  # illustrative
  min_amount: 100
  max_amount: 2000000
  max_term_months: 360
  min_counter_share: 0.5
  shorter_terms: true
  shapes: {every: [fortnight, month, quarter], repayment: [annuity, equal_principal]}

income:
  factors:  # the source allows 30% to 80% for all but salary and pension; the choice within that is illustrative
    {salary: 1, pension: 1, rent: 0.8, foreign: 0.7, seafarer: 0.7, liberal_profession: 0.7, self_employment: 0.7,
     commission: 0.5, dividend: 0.5, royalty: 0.5, interest: 0.5, securities_sale: 0.3, other: 0.3}

rating:
  scorecard:
    criteria:  # baselines are illustrative
      - name: revenue
        feature: monthly_revenue
        weight: 0.2
        group: quantitative
        baseline: 3
        reason: low_income
        bands:
          - {under: 1000, value: 1}
          - {from: 1000, under: 1500, value: 2}
          - {from: 1500, under: 2000, value: 3}
          - {from: 2000, under: 2500, value: 4}
          - {from: 2500, value: 5}
      - name: job_years
        feature: job_years
        weight: 0.2
        group: quantitative
        baseline: 3
        reason: short_employment
        bands:
          - {under: 1, value: 1}
          - {from: 1, under: 2, value: 2}
          - {from: 2, under: 3, value: 3}
          - {from: 3, under: 4, value: 4}
          - {from: 4, value: 5}
      - name: down_payment
        feature: down_payment_share
        weight: 0.2
        group: quantitative
        baseline: 3
        reason: low_down_payment
        bands:
          - {under: 0.10, value: 1}
          - {from: 0.10, under: 0.15, value: 2}
          - {from: 0.15, under: 0.20, value: 3}
          - {from: 0.20, under: 0.25, value: 4}
          - {from: 0.25, value: 5}
      - name: relationship
        feature: relationship
        weight: 0.2
        group: qualitative
        baseline: 3
        reason: limited_relationship
        categories: {none: 1, current_account: 2, account_and_card: 3, account_and_loan: 4, package: 5}
      - name: collateral
        feature: collateral_liquidity
        weight: 0.2
        group: qualitative
        baseline: 3
        reason: illiquid_collateral
        categories: {none: 1, very_low: 1, low: 2, acceptable: 3, good: 4, very_good: 5}  # `none` is our default
  grades:  # the outcomes of D and E are our defaults
    - {grade: A, over: 4, debt_ratio: 0.6, margin: 0.02, outcome: approve}
    - {grade: B, over: 3, up_to: 4, debt_ratio: 0.5, margin: 0.03, outcome: approve}
    - {grade: C, over: 2, up_to: 3, debt_ratio: 0.4, margin: 0.04, outcome: approve}
    - {grade: D, over: 1.5, up_to: 2, debt_ratio: 0.3, margin: 0.05, outcome: refer}
    - {grade: E, up_to: 1.5, debt_ratio: 0.2, margin: 0.06, outcome: reject}

pricing:
  base_rate: {name: EURIBOR3M, max_age_days: 45}  # max_age_days suits a monthly series; illustrative
  apr: eu

affordability:
  disposable: {living_cost: 300}
  housing_costs: tenants  # our default

risk:
  logit:  # fitted to 503 Georgian mortgages of 2011: fit your own. Baselines are illustrative.
    horizon_years: 4
    intercept: -8.175176
    terms:
      - {feature: pti, coefficient: 5.606510, baseline: 0.3, reason: pti_too_high}
      - {feature: ltv, coefficient: 2.140303, baseline: 0.6, reason: ltv_too_high}
      - feature: worst_credit_history
        coefficient: 1.078996
        coding: {clean: 1, past_arrears: 2, in_arrears: 3}
        baseline: 1
        reason: arrears
        unlisted_reason: no_credit_history
        at_best: true
      - feature: salary_at_lender
        coefficient: 1.042027
        coding: {true: 0, false: 1}
        baseline: 0
        reason: salary_paid_elsewhere
  refer_over: 0.10
  reject_over: 0.20  # our default
  pd_floor_by:  # yearly; 0.05% is Basel's floor, and the rest is illustrative
    feature: lowest_credit_score
    bands: [{under: 580, value: 0.05}, {from: 580, value: 0.0005}]
    if_missing: 0.0005
    reason: poor_bureau_score
  lgd: 0.25  # illustrative
  ltv_on_lower_of_price: true
  central_bank_collateral:  # add a list for each further set of limits that your central bank accepts
    - [{feature: pti, up_to: 0.40}, {feature: ltv, up_to: 0.75}]

returns:  # all illustrative
  funding_spread: -0.002
  break_even:
    reserve_ratio: 0.01
    reserve_rate: 0
    operating_expenses: 0.005
    target: {roe: 0.10, core_capital_ratio: 0.105, risk_weight: 0.35}
  raroc:
    required_roe: 0.10
    irb: {asset_class: mortgage}

rules:  # our defaults
  - {feature: refinanced_share, up_to: 0.2, otherwise: refer, reason: refinancing_not_covered}
  - feature: all_histories_stated  # one applicant's arrears must not hide another's missing history
    is: true
    when: [{feature: worst_credit_history, is: past_arrears}]
    otherwise: refer
    reason: incomplete_application
  - {feature: youngest_age, from: 18, if_missing: approve, otherwise: reject, reason: under_age}
  - {feature: lowest_credit_score, over: 579, if_missing: approve, otherwise: reject, reason: poor_bureau_score}
  - {feature: worst_credit_history, is_not: in_arrears, if_missing: approve, otherwise: refer, reason: arrears}
  - feature: anyone_without_history  # the PD would see only the other applicant's arrears
    is: false
    when: [{feature: worst_credit_history, is: [past_arrears, in_arrears]}]
    otherwise: refer
    reason: no_credit_history
  - {feature: ltv, up_to: 1, if_undefined: reject, otherwise: refer, reason: ltv_too_high}
  - {feature: down_payment_share, under: 1, if_missing: approve, otherwise: refer, reason: down_payment_covers_price}
  # To limit age: {feature: age_at_end, up_to: 75, otherwise: refer, reason: too_old_at_end}

offer:
  conditions:
    - text: Your income is verified.
    - text: The collateral is valued independently and our security over it is registered.
    - text: A credit bureau report shows a score of at least 580.
      when: [{feature: all_scores_stated, is: false}]
    - text: A credit report on each applicant shows no missed payments that the application does not state.
      when: [{feature: all_histories_stated, is: false}]
    - text: The debts that this loan replaces are paid off when it is drawn.
      when: [{feature: refinanced_share, over: 0}]
    - text: You show how the price is paid, with no other borrowing, and what any excess of the loan is for.
      when: [{feature: price_unexplained, is: true}]

adverse_factors_only: true
reasons:
  no_disposable_income:
    message: Living costs, housing costs and existing debts take up all of your income.
    form_c1: Income insufficient for amount of credit requested
  payment_too_high:
    message: The payment is more than your income allows after living costs, housing costs and existing debts.
    form_c1: Income insufficient for amount of credit requested
