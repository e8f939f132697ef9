application:
  loan: {amount: 300000, currency: EUR, term_months: 300}
  applicants:
    - {age: 34, incomes: [{type: salary, amount: 50000, per: year}]}
    - {age: 38, incomes: [{type: salary, amount: 30000, per: year}]}
  collateral: {value: 400000}
  attributes: {buyer: first_time}

cases:
  - name: a first-time buyer may borrow four times the income
    expect: {outcome: approve, outputs.lti: 3.75}
  - name: a mover is referred, and offered three and a half times
    set: {attributes.buyer: mover}
    expect: {outcome: refer, reasons: [above_usual_multiple], counter_offer.amount: 280000}
  - name: a landlord's income does not matter, but the deposit does
    set: {attributes.buyer: landlord, applicants.0.incomes: null}
    expect: {outcome: reject, reasons: [ltv_too_high], counter_offer.amount: 280000}
  - name: the older applicant's age counts
    set: {applicants.1.age: 46}
    expect: {outcome: reject, reasons: [ends_too_late]}
  - name: an unknown kind of buyer never falls through to the last row
    set: {attributes.buyer: null}
    expect: {outcome: refer, reasons.0.fields: [attributes.buyer]}

edges:
  - {feature: loan_amount, given: {lti: 3, ltv: 0.5}, expect: {1500000: approve, 1500001: reject}}
  - {feature: term_months, given: {age_at_end: 60}, expect: {420: approve, 421: reject}}
  - {feature: lti, expect: {4: approve, 4.01: refer, 4.5: refer, 4.51: reject}}
  - {feature: lti, set: {attributes.buyer: mover}, expect: {3.5: approve, 3.51: refer}}
  - {feature: ltv, expect: {0.9: approve, 0.9001: reject}}
  - {feature: age_at_end, expect: {70: approve, 70.1: reject}}
