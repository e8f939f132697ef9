# Home loans, after "Managing Credit Risk on the Balance Sheet", chapter 21 of Financial Markets and Institutions.
# Figures marked "illustrative" are our defaults: set your own.
format: 1
product: mortgage
currency: USD

loan:  # illustrative
  min_amount: 100
  max_amount: 5000000
  max_term_months: 480
  amount_step: 500
  min_counter_share: 0.5
  shorter_terms: true
  shapes: {every: [week, fortnight, month], repayment: [annuity, equal_principal]}

rating:
  scorecard:
    criteria:  # baselines are illustrative; a value on a threshold is in the higher band unless the source says "over"
      - name: income
        feature: yearly_income
        baseline: 40
        reason: low_income
        bands:
          - {under: 10000, value: 0}
          - {from: 10000, under: 25000, value: 15}
          - {from: 25000, under: 50000, value: 35}
          - {from: 50000, up_to: 100000, value: 50}
          - {over: 100000, value: 75}
      - name: tds
        feature: tds
        baseline: 20
        reason: tds_too_high
        bands:
          - {under: 0.05, value: 50}
          - {from: 0.05, under: 0.15, value: 35}
          - {from: 0.15, under: 0.35, value: 20}
          - {from: 0.35, up_to: 0.50, value: 10}
          - {over: 0.50, value: 0}
      - name: accounts
        feature: accounts
        baseline: 30
        reason: limited_relationship
        categories: {none: 0, one: 30, both: 60}
      - name: credit_cards
        feature: credit_cards
        baseline: 15
        reason: no_credit_cards
        bands: [{under: 1, value: 0}, {from: 1, value: 20}]
      # US rules allow scoring age only in a validated model that does not disfavour those aged 62 or more.
      - name: age
        feature: age
        baseline: 25
        reason: age
        bands: [{under: 25, value: 5}, {from: 25, up_to: 60, value: 30}, {over: 60, value: 35}]
      - name: residence
        feature: residence
        baseline: 15
        reason: residence_type
        categories: {rent: 5, mortgage: 20, own: 50}
      - name: residence_years
        feature: residence_years
        baseline: 20
        reason: short_residence
        bands: [{under: 1, value: 0}, {from: 1, up_to: 5, value: 20}, {over: 5, value: 45}]
      - name: job_years
        feature: job_years
        baseline: 25
        reason: short_employment
        bands: [{under: 1, value: 0}, {from: 1, up_to: 5, value: 25}, {over: 5, value: 50}]
      - name: credit_history
        feature: worst_credit_history
        baseline: 35
        reason: credit_record
        reasons: {none: no_credit_history}
        categories: {none: 0, past_arrears: -15, in_arrears: -15, clean: 50}
  grades:  # names and PDs are illustrative
    - {grade: A, over: 190, pd: 0.005, outcome: approve}
    - {grade: B, from: 120, up_to: 190, pd: 0.02, outcome: refer}
    - {grade: C, under: 120, pd: 0.08, outcome: reject}

pricing:
  base_rate: {name: SOFR, max_age_days: 7, floor: 0}
  margin_by:  # illustrative; 720 or more earns the best rate
    feature: lowest_credit_score
    bands: [{under: 660, value: 0.03}, {from: 660, under: 720, value: 0.025}, {from: 720, value: 0.02}]
    if_missing: 0.03
  accept_quoted_rate: true
  compounding: monthly  # Canada: half_yearly
  apr: us

affordability:  # Canada adds `stress: {add: 0.02, floor: 0.0525}`
  debt_service: {gds_under: 0.25, tds_under: 0.40}

risk:
  pd_floor_by:  # yearly; 0.05% is Basel's floor, and the rest is illustrative
    feature: lowest_credit_score
    bands: [{under: 580, value: 0.1}, {from: 580, under: 660, value: 0.02}, {from: 660, value: 0.0005}]
    if_missing: 0.02
    reason: low_bureau_score
  lgd: 0.2  # illustrative
  ltv_on_lower_of_price: true

returns:
  funding_spread: 0.0025  # illustrative

formulas:
  lowest_rate: cost_of_funds + yearly_loss_rate
  left_per_member: (monthly_income - stated_outgoings - monthly_payment) / known_members

rules:
  - feature: lowest_credit_score
    over: 579
    if_missing: approve  # the bureau score is optional; without it, the offer makes it a condition
    otherwise: reject
    reason: poor_bureau_score
  - {feature: worst_credit_history, is_not: in_arrears, otherwise: refer, reason: arrears}  # our default
  - {feature: ltv, up_to: 1, if_undefined: reject, otherwise: refer, reason: ltv_too_high}  # the rest are illustrative
  - {feature: refinanced_share, up_to: 0.2, otherwise: refer, reason: refinancing_not_covered}
  - feature: all_histories_stated  # one applicant's arrears must not hide another's missing history
    is: true
    when: [{feature: worst_credit_history, is: past_arrears}]
    otherwise: refer
    reason: incomplete_application
  - {feature: youngest_age, from: 18, if_missing: approve, otherwise: reject, reason: under_age}
  - {feature: down_payment_share, under: 1, if_missing: approve, otherwise: refer, reason: down_payment_covers_price}
  - feature: left_per_member
    from: 300
    when: [{feature: tds, under: 0.40}]  # above that, TDS is the reason
    otherwise: refer
    reason: little_income_left
  - {feature: annual_rate, from: 0, otherwise: reject, reason: rate_too_low}
  - {feature: annual_rate, from: {feature: lowest_rate}, otherwise: refer, reason: rate_too_low}
  - {feature: annual_rate, up_to: 0.36, otherwise: refer, reason: rate_too_high}

offer:
  conditions:
    - text: Your income is verified.
    - text: Our security over the property is perfected.
    - text: The title and the legal description of the property are confirmed.
    - text: A survey of the property is supplied.
    - text: No property tax is unpaid.
    - text: There are no other claims on the property.
    - text: An independent appraisal supports the property's value.
    - text: Mortgage insurance is in place.
      when: [{feature: ltv, over: 0.8}]  # illustrative
    - text: A credit bureau report shows a score of at least 580.
      when: [{feature: all_scores_stated, is: false}]
    - text: A credit report on each applicant shows no missed payments that the application does not state.
      when: [{feature: all_histories_stated, is: false}]
    - text: The debts that this loan replaces are paid off when it is drawn.
      when: [{feature: refinanced_share, over: 0}]
    - text: You show how the price is paid, with no other borrowing, and what any excess of the loan is for.
      when: [{feature: price_unexplained, is: true}]
    - text: No applicant's credit bureau score is below the lowest that the application states.
      when: [{feature: all_scores_stated, is: false}, {feature: margin, under: 0.03}]

adverse_factors_only: true
languages: {es: {}}  # with the shipped texts
