at: 2026-06-30T12:00:00Z
rates: {SOFR: 0.04}
application:
  loan: {amount: 20000, currency: USD, term_months: 36}
  applicants:
    - customer_id: C-1
      incomes: [{type: salary, amount: 60000, per: year}]
      age: 37
      residence: rent
      credit_score: 780
  household: {debt_payments_monthly: 45, housing_costs_monthly: 900}
data:
  history: {applications: []}
  bureau:
    - provider: Example Bureau
      score: 740
      scored_on: 2026-06-30
      key_factors: [Balances on cards are high]
      inquiries_6m: 1
      alerts: []
      accounts:
        - {open: true, payment: 120, balance: 3000, late_now: false}
        - {open: false, payment: 900, balance: 0, late_now: false}

cases:
  - name: a sound applicant, on the report's score and open accounts
    expect: {outcome: approve, offer.annual_rate: 0.09, offer.monthly_payment: 636, affordability.tds: 0.3312,
             bureau.score: 740, bureau.provider: Example Bureau, bureau.key_factors: [Balances on cards are high]}
  - name: the report contradicts the stated debts
    set: {data.bureau.0.accounts.0.payment: 1000}
    expect: {outcome: reject, reasons.0.code: tds_too_high}
  - name: a stated debt counts though the report lacks it
    set: {household.debt_payments_monthly: 1000}
    expect: {outcome: reject, reasons.0.code: tds_too_high}
  - name: the report contradicts the stated score
    set: {data.bureau.0.score: 540}
    expect: {outcome: reject, reasons: [poor_bureau_score]}
  - name: a report without key factors
    set: {data.bureau.0.key_factors: null, data.bureau.0.scored_on: null}
    expect: {outcome: approve}

  - name: a frozen file
    data: {bureau: [{status: frozen}]}
    expect: {outcome: refer, reasons: [data_unavailable], sources.1.status: frozen, offer.annual_rate: 0.16}
  - name: no record
    data: {bureau: [{status: not_found}]}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: a failure
    data: {bureau: [{status: failed}]}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: no score
    set: {data.bureau.0.score: null}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: an open account that states no payment
    set: {data.bureau.0.accounts.0.payment: null}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: a closed one need not
    set: {data.bureau.0.accounts.1.payment: null}
    expect: {outcome: approve}
  - name: a closed account that is still being repaid counts
    set: {data.bureau.0.accounts.1.balance: 25000}
    expect: {outcome: reject, reasons.0.code: tds_too_high}
  - name: and must state its payment
    set: {data.bureau.0.accounts.1.balance: 25000, data.bureau.0.accounts.1.payment: null}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: a closed account that states no balance does not count
    set: {data.bureau.0.accounts.1.balance: null}
    expect: {outcome: approve, affordability.tds: 0.3312}
  - name: a fraud alert
    set: {data.bureau.0.alerts: [fraud]}
    expect: {outcome: refer, reasons: [report_alert]}
  - name: alerts that are unknown
    set: {data.bureau.0.alerts: null}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: an account that may be open
    set: {data.bureau.0.accounts.1.open: null}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: an account that is late now, though closed
    set: {data.bureau.0.accounts.1.late_now: true}
    expect: {outcome: refer, reasons: [arrears]}
  - name: an account that may be late
    set: {data.bureau.0.accounts.0.late_now: null}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: arrears that the applicant admits
    set: {applicants.0.credit_history: in_arrears}
    expect: {outcome: refer, reasons: [arrears]}
  - name: a joint applicant's frozen file
    set:
      applicants:
        - {customer_id: C-1, incomes: [{type: salary, amount: 60000, per: year}], age: 37, residence: rent}
        - {customer_id: C-2, incomes: [], age: 35, residence: rent, credit_score: 800}
    data: {bureau: [{score: 740, inquiries_6m: 0, alerts: [], accounts: []}, {status: frozen}]}
    expect: {outcome: refer, reasons: [data_unavailable]}

  - name: no customer id, so no history
    set: {applicants.0.customer_id: null}
    expect: {outcome: refer}
  - name: history fails
    data: {history: {status: failed}}
    expect: {outcome: refer, reasons: [data_unavailable]}
  - name: a loan was approved last week
    set: {data.history.applications: [{received_at: 2026-06-23T09:00:00Z, outcome: approve}]}
    expect: {outcome: refer, reasons: [lately_approved]}
  - name: another application arrives at the same time
    set: {data.history.applications: [{received_at: 2026-06-30T12:00:00Z, outcome: pending}]}
    expect: {outcome: refer, reasons: [another_application_open]}
  - name: the fifth application in a day is rejected without a report
    data:
      bureau: null
      history:
        applications: [&today {received_at: 2026-06-30T09:00:00Z, outcome: reject}, *today, *today, *today]
    expect: {outcome: reject, reasons.0.code: many_applications, counter_offer: null}
  - name: older rejections do not count
    data:
      history:
        applications: [&old {received_at: 2026-06-29T11:00:00Z, outcome: reject}, *old, *old, *old]
    expect: {outcome: approve}

edges:
  - {feature: loan_amount, set: {applicants.0.incomes.0.amount: 500000},
     expect: {99.99: reject, 100: approve, 100000: approve, 100000.01: reject}}
  - {feature: term_months, expect: {84: approve, 85: reject}}
  - {feature: tds, expect: {0.3999: approve, 0.40: reject}}
  - {feature: youngest_age, expect: {17.9: reject, 18: approve}}
  - {feature: applications_in_a_day, expect: {3: approve, 4: reject}}
  - {feature: lately_approved, expect: {0: approve, 1: refer}}
  - {feature: undecided, expect: {0: approve, 1: refer}}
  - {feature: lowest_credit_score, expect: {579: reject, 580: approve}}
  - {feature: lowest_credit_score, read: pricing.margin, expect: {659: 0.12, 660: 0.08, 719: 0.08, 720: 0.05}}
  - {feature: report_alerts, expect: {0: approve, 1: refer}}
  - {feature: accounts_late_now, expect: {0: approve, 1: refer}}
  - {feature: most_inquiries, expect: {6: approve, 7: refer}}
  - {feature: refinanced_share, expect: {0: approve, 0.001: approve, 0.2: approve, 0.201: refer}}
  - {feature: left_per_member, expect: {299.99: refer, 300: approve}}
