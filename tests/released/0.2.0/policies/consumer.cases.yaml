rates: {SOFR: 0.04}
application:
  loan: {amount: 20000, currency: USD, term_months: 36}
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

cases:
  - name: a sound applicant
    expect: {outcome: approve, rating.score: 295, offer.annual_rate: 0.09, offer.monthly_payment: 636}
  - name: instalments round up to the cent
    set: {loan.amount: 100, loan.term_months: 3, loan.quoted_rate: 0}
    expect: {offer.monthly_payment: 33.34, offer.last_payment: 33.32, offer.total_repayable: 100, offer.apr: 0}
  - name: a tenant need not state property tax
    set: {applicants.0.residence: rent, household.property_tax_annual: null, household.housing_costs_monthly: 900}
    expect: {outcome: approve}
  - name: an owner must
    set: {household.property_tax_annual: null}
    expect: {outcome: refer, reasons.0.fields: [household.property_tax_annual]}
  - name: no income
    set: {applicants.0.incomes.0.amount: 0}
    expect: {outcome: reject, reasons.0.code: tds_too_high, counter_offer: null}

edges:
  - {feature: loan_amount, given: {yearly_income: 500000}, expect: {100000: approve, 100000.01: reject}}
  - {feature: term_months, expect: {84: approve, 85: reject}}
  - feature: yearly_income
    read: rating.points.income
    expect: {9999.99: 0, 10000: 25, 24999.99: 25, 25000: 50, 49999.99: 50, 50000: 75, 100000: 75, 100000.01: 110}
  - feature: tds
    read: rating.points.tds
    expect: {0.0499: 75, 0.05: 55, 0.1499: 55, 0.15: 30, 0.3499: 30, 0.35: 15, 0.50: 15, 0.5001: 0}
  - {feature: tds, expect: {0.3999: approve, 0.40: reject}}
  - {feature: credit_cards, read: rating.points.credit_cards, expect: {0: 0, 1: 20}}
  - {feature: age, read: rating.points.age, expect: {24: 5, 25: 30, 60: 30, 61: 35}}
  - {feature: residence_years, read: rating.points.residence_years, expect: {0.99: 0, 1: 20, 5: 20, 5.01: 45}}
  - {feature: job_years, read: rating.points.job_years, expect: {0.99: 0, 1: 25, 5: 25, 5.01: 50}}
  - {feature: lowest_credit_score, expect: {579: reject, 580: approve}}
  - {feature: lowest_credit_score, read: pricing.margin, expect: {659: 0.12, 660: 0.08, 719: 0.08, 720: 0.05}}
  - {feature: score, expect: {139: reject, 140: refer, 220: refer, 221: approve}}
  - {feature: youngest_age, expect: {17.9: reject, 18: approve}}
  - {feature: down_payment_share, expect: {0.999: approve, 1: refer}}
  - {feature: left_per_member, expect: {299.99: refer, 300: approve}}
  - {feature: annual_rate, expect: {-0.0001: reject, 0: refer, 0.0574: refer, 0.0575: approve, 0.36: approve, 0.3601: refer}}
  - {feature: lowest_credit_score, read: risk.pd_annual, expect: {579: 0.15, 580: 0.06, 659: 0.06, 660: 0.02}}
  - {feature: loan.balloon_share, expect: {0.4: approve, 0.401: reject}}
  - {feature: tds_with_saving, set: {loan.balloon: 5000}, expect: {0.3999: approve, 0.40: refer}}
  - {feature: lump_sum, given: {tds_with_saving: 0.5}, expect: {0: approve, 0.01: refer}}
  - {feature: loan_amount, expect: {99.99: reject, 100: approve}}
  - {feature: refinanced_share, expect: {0: approve, 0.001: approve, 0.2: approve, 0.201: refer}}
  - {feature: margin, set: {applicants.0.credit_score: null}, read: offer.conditions.2,
     expect: {0.12: null, 0.119: No applicant's credit bureau score is below the lowest that the application states.}}
