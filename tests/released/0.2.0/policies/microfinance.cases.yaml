application:
  loan: {amount: 30000, currency: CNY, term_months: 12}
  attributes: {score: 75}

cases:
  - name: the paper's two limits
    expect: {outcome: approve, risk.loss_rate: 0.01598, risk.target_loss_rate: 0.0425, risk.break_even_loss_rate: 0.0496}
  - name: a higher rate carries a higher loss
    set: {attributes.score: 35, loan.quoted_rate: 0.13}
    expect: {outcome: approve, risk.grade: CCC}
  - name: no score
    set: {attributes: null}
    expect: {outcome: refer, reasons.0.fields: [attributes.score]}
  - name: a score off the scale
    set: {attributes.score: 720}
    expect: {error: invalid_application}

edges:
  - {feature: loan_amount, expect: {1000000: approve, 1000000.01: reject}}
  - {feature: term_months, expect: {60: approve, 61: reject}}
  - feature: attributes.score
    read: risk.grade
    expect:
      {19.9: C, 20: CC, 29.9: CC, 30: CCC, 39.9: CCC, 40: B, 49.9: B, 50: BB, 59.9: BB, 60: BBB, 69.9: BBB, 70: A,
       79.9: A, 80: AA, 89.9: AA, 90: AAA}
  - {feature: attributes.score, expect: {0: reject, 39.9: reject, 40: refer, 59.9: refer, 60: approve, 100: approve}}
  - {feature: loss_rate, expect: {0.0425: approve, 0.042501: refer, 0.0496: refer, 0.049601: reject}}
  - {feature: youngest_age, expect: {17.9: reject, 18: approve}}
  - {feature: down_payment_share, expect: {0.999: approve, 1: refer}}
  - {feature: lowest_credit_score, expect: {579: reject, 580: approve}}
  - {feature: left_per_member, given: {any_income_stated: true}, expect: {299.99: refer, 300: approve}}
  - {feature: loan.balloon_share, expect: {0.6: approve, 0.601: reject}}
  - {feature: stated_outgoings, expect: {0: approve, 0.01: refer}}
  - {feature: monthly_income, given: {stated_outgoings: 900}, expect: {899.99: refer, 900: approve}}
  - {feature: annual_rate, expect: {0.36: approve, 0.3601: refer}}
  - {feature: term_months, set: {loan.repayment: bullet}, expect: {36: approve, 37: refer}}
  - {feature: lump_sum, set: {loan.term_months: 48}, expect: {0: approve, 0.01: refer}}
  - {feature: loan_amount, expect: {99.99: reject, 100: approve}}
  - {feature: refinanced_share, expect: {0: approve, 0.001: approve, 0.2: approve, 0.201: refer}}
