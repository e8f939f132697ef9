rates: {SOFR: 0.04}
application:
  loan: {amount: 83396, currency: USD, term_months: 360}
  applicants:
    - incomes: [{type: salary, amount: 67000, per: year}]
      bank_products: []
      credit_cards: 4
      age: 37
      residence: mortgage
      residence_years: 2.5
      job_years: 2.5
      credit_history: clean
      credit_score: 740
  household: {debt_payments_monthly: 45, property_tax_annual: 1500}
  collateral: {value: 120000}

cases:
  - name: the source's scorecard example
    expect: {outcome: approve, rating.score: 250, affordability.tds: ~0.12, offer.monthly_payment: 500, bureau.score: 740}
  - name: the source's applicant who fails both ratios
    set:
      {loan.amount: 500375, applicants.0.incomes.0.amount: 150000, collateral.value: 700000,
       household: {debt_payments_monthly: 2000, property_tax_annual: 3500}}
    expect:
      {outcome: reject, reasons: [gds_too_high, tds_too_high], affordability.gds: ~0.2633, affordability.tds: ~0.4233,
       affordability.max_payment: 2708.33}
  - name: the source's applicant who passes both
    set: {applicants.0.incomes.0.amount: 60000, household.debt_payments_monthly: 200}
    expect: {outcome: approve, affordability.gds: 0.125, affordability.tds: 0.165}
  - name: a weak card names its weakest characteristics
    set: {applicants.0.credit_history: past_arrears, applicants.0.job_years: 0.5}
    expect: {outcome: refer, rating.score: 160, reasons: [credit_record, limited_relationship, short_employment]}
  - name: no bureau score pays the highest margin and adds a condition
    set: {applicants.0.credit_score: null}
    expect:
      {outcome: approve, pricing.margin: 0.03, bureau: null,
       offer.conditions.7: A credit bureau report shows a score of at least 580.}
  - name: a quoted rate stands in for base and margin
    set: {loan.quoted_rate: 0.075, loan.amount: 200000, loan.term_months: 180}
    expect: {affordability.monthly_payment: 1854.02, pricing.margin: null}
  - name: arrears today go to a person, whatever the score
    set: {applicants.0.credit_history: in_arrears, applicants.0.residence: own}
    expect: {outcome: refer, rating.grade: A, reasons: [arrears]}

edges:
  - {feature: loan_amount, given: {yearly_income: 5000000, ltv: 0.5}, expect: {5000000: approve, 5000000.01: reject}}
  - {feature: term_months, expect: {480: approve, 481: reject}}
  - feature: yearly_income
    read: rating.points.income
    expect: {9999.99: 0, 10000: 15, 24999.99: 15, 25000: 35, 49999.99: 35, 50000: 50, 100000: 50, 100000.01: 75}
  - feature: tds
    read: rating.points.tds
    expect: {0.0499: 50, 0.05: 35, 0.1499: 35, 0.15: 20, 0.3499: 20, 0.35: 10, 0.50: 10, 0.5001: 0}
  - {feature: tds, expect: {0.3999: approve, 0.40: reject}}
  - {feature: credit_cards, read: rating.points.credit_cards, expect: {0: 0, 1: 20}}
  - {feature: age, read: rating.points.age, expect: {24: 5, 25: 30, 60: 30, 61: 35}}
  - {feature: residence_years, read: rating.points.residence_years, expect: {0.99: 0, 1: 20, 5: 20, 5.01: 45}}
  - {feature: job_years, read: rating.points.job_years, expect: {0.99: 0, 1: 25, 5: 25, 5.01: 50}}
  - {feature: lowest_credit_score, expect: {579: reject, 580: approve}}
  - {feature: lowest_credit_score, read: pricing.margin, expect: {659: 0.03, 660: 0.025, 719: 0.025, 720: 0.02}}
  - {feature: score, expect: {119: reject, 120: refer, 190: refer, 191: approve}}
  - {feature: gds, expect: {0.2499: approve, 0.25: reject}}
  - {feature: ltv, expect: {1: approve, 1.0001: refer}}
  - {feature: ltv, read: offer.conditions.7, expect: {0.8: null, 0.8001: Mortgage insurance is in place.}}
  - {feature: youngest_age, expect: {17.9: reject, 18: approve}}
  - {feature: down_payment_share, expect: {0.999: approve, 1: refer}}
  - {feature: left_per_member, expect: {299.99: refer, 300: approve}}
  - {feature: annual_rate, set: {loan.amount: 20000}, expect: {-0.0001: reject, 0: refer, 0.0434: refer, 0.0435: approve, 0.36: approve, 0.3601: refer}}
  - {feature: lowest_credit_score, read: risk.pd_annual, expect: {579: 0.1, 580: 0.02, 659: 0.02, 660: 0.005}}
  - {feature: loan_amount, expect: {99.99: reject, 100: approve}}
  - {feature: refinanced_share, expect: {0: approve, 0.001: approve, 0.2: approve, 0.201: refer}}
  - {feature: margin, set: {applicants.0.credit_score: null}, read: offer.conditions.8,
     expect: {0.03: null, 0.029: No applicant's credit bureau score is below the lowest that the application states.}}
