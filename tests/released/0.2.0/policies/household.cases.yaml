rates: {EURIBOR3M: 0.02}
application:
  loan: {amount: 100000, currency: EUR, term_months: 120, down_payment: 35000, purchase_price: 135000}
  applicants:
    - incomes: [{type: salary, amount: 2500, per: month}]
      job_years: 4
      bank_products: [current_account, debit_card]
      salary_at_lender: true
      credit_history: clean
  household: {members: 2, debt_payments_monthly: 0}
  collateral: {value: 135000, liquidity: acceptable}

cases:
  - name: the source's first household
    expect:
      {outcome: approve, reasons: [within_policy], rating.score: 4.2, rating.grade: A, offer.annual_rate: 0.04,
       rating.parts.quantitative: 3, rating.parts.qualitative: 1.2, affordability.disposable_income: 1900,
       affordability.max_payment: 1140, affordability.max_amount: ~112598, offer.monthly_payment: 1012.45}
  - name: the source's second household
    set:
      {loan.amount: 40000, loan.term_months: 60, loan.down_payment: 27000, applicants.0.job_years: 3,
       applicants.0.bank_products: [], collateral.liquidity: low, household: {members: 1, debt_payments_monthly: 500}}
    expect:
      {outcome: approve, rating.score: 3.2, rating.grade: B, offer.annual_rate: 0.05,
       affordability.disposable_income: 1700, affordability.max_payment: 850, affordability.max_amount: ~45042}
  - name: the source's third household
    set:
      {loan.amount: 5000, loan.term_months: 12, loan.down_payment: 20250, applicants.0.incomes.0.amount: 1500,
       applicants.0.job_years: 2, applicants.0.bank_products: [], collateral.liquidity: low, household.members: 1}
    expect:
      {outcome: approve, rating.score: 2.4, rating.grade: C, offer.annual_rate: 0.06,
       affordability.disposable_income: 1200, affordability.max_payment: 480, affordability.max_amount: ~5577}
  - name: rent counts in part, and each income is brought to a month
    set: {applicants.0.incomes: [{type: salary, amount: 24000, per: year}, {type: rent, amount: 1500, per: quarter}]}
    expect: {affordability.disposable_income: 1800, rating.points.revenue: 4}
  - name: too much over ten years, but affordable over eleven
    set: {loan.amount: 115000}
    expect: {outcome: reject, reasons: [payment_too_high], counter_offer.amount: 115000, counter_offer.term_months: 132}
  - name: no credit history is outside the PD model
    set: {applicants.0.credit_history: none}
    expect: {outcome: refer, reasons: [no_credit_history], risk.pd: null, offer.annual_rate: 0.04}
  - name: unknown debts are not zero debts
    set: {household.debt_payments_monthly: null}
    expect: {outcome: refer, reasons.0.fields: [household.debt_payments_monthly], rating.grade: A}
  - name: without collateral there is no LTV
    set: {collateral: null, loan.amount: 50000}
    expect: {outcome: refer, reasons.0.fields: [collateral.value], rating.points.collateral: 1}
  - name: no income
    set: {applicants.0.incomes: []}
    expect: {outcome: reject, reasons.0.code: no_disposable_income, counter_offer: null}
  - name: a quoted rate is not accepted
    set: {loan.quoted_rate: 0.01}
    expect: {offer.annual_rate: 0.04}

edges:
  - {feature: loan_amount, given: {yearly_income: 1000000, payment_room: 50000, ltv: 0.5},
     expect: {2000000: approve, 2000000.01: reject}}
  - {feature: term_months, expect: {360: approve, 361: reject}}
  - feature: monthly_revenue
    read: rating.points.revenue
    expect: {999.99: 1, 1000: 2, 1499.99: 2, 1500: 3, 1999.99: 3, 2000: 4, 2499.99: 4, 2500: 5}
  - feature: job_years
    read: rating.points.job_years
    expect: {0.99: 1, 1: 2, 1.99: 2, 2: 3, 2.99: 3, 3: 4, 3.99: 4, 4: 5}
  - feature: down_payment_share
    read: rating.points.down_payment
    expect: {0.0999: 1, 0.10: 2, 0.1499: 2, 0.15: 3, 0.1999: 3, 0.20: 4, 0.2499: 4, 0.25: 5}
  - {feature: score, read: rating.grade, expect: {1.5: E, 1.51: D, 2: D, 2.01: C, 3: C, 3.01: B, 4: B, 4.01: A}}
  - {feature: score, set: {loan.amount: 10000}, expect: {1.5: reject, 1.51: refer, 2: refer, 2.01: approve}}
  - {feature: disposable_income, expect: {0: reject, 0.01: approve}}
  - {feature: monthly_payment, expect: {1140: approve, 1140.01: reject}}
  - {feature: pd, expect: {0.10: approve, 0.100001: refer, 0.20: refer, 0.200001: reject}}
  - {feature: pti, read: risk.collateral_eligible, expect: {0.40: true, 0.4001: false}}
  - {feature: ltv, given: {pti: 0.3}, read: risk.collateral_eligible, expect: {0.75: true, 0.7501: false}}
  - {feature: loss_rate, expect: {0.01314: approve, 0.01315: refer, 0.01681: refer, 0.01682: reject}}
  - {feature: raroc, expect: {0.10: refer, 0.1001: approve}}
  - {feature: youngest_age, expect: {17.9: reject, 18: approve}}
  - {feature: down_payment_share, expect: {0.999: approve, 1: refer}}
  - {feature: lowest_credit_score, expect: {579: reject, 580: approve}}
  - {feature: ltv, given: {pti: 0.1}, expect: {1: approve, 1.0001: refer}}
  - {feature: lowest_credit_score, read: risk.pd_annual, expect: {579: 0.05, 580: ~0.0096}}
  - {feature: loan_amount, expect: {99.99: reject, 100: approve}}
  - {feature: refinanced_share, expect: {0: approve, 0.001: approve, 0.2: approve, 0.201: refer}}
