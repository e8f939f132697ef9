application:
  loan: {amount: 250000, currency: USD, term_months: 360}  # 1,498.88 a month
  applicants: [{incomes: [{type: salary, amount: 5000, per: month}]}]
  household: {members: 4, debt_payments_monthly: 400, property_tax_annual: 3600}
  attributes: {region: north, monthly_taxes: 1200}

cases:
  - name: a family of four in the north
    expect: {outcome: approve, outputs.residual: 1601.12, outputs.needed: 1100}
  - name: each member beyond four adds to it
    set: {household.members: 6, attributes.region: coast}
    expect: {outputs.needed: 1430}
  - name: heavy debts raise what is needed, and a smaller loan is offered
    set: {household.debt_payments_monthly: 800}
    expect: {outcome: reject, reasons: [low_residual_income], reasons.0.limit: 1320, counter_offer.amount: 230000}
  - name: unknown taxes are not zero
    set: {attributes.monthly_taxes: null}
    expect: {outcome: refer, reasons.0.fields: [attributes.monthly_taxes], outputs.residual: null}

edges:
  - {feature: loan_amount, given: {residual: 9000}, expect: {1000000: approve, 1000001: reject}}
  - {feature: term_months, expect: {360: approve, 361: reject}}
  - {feature: residual, expect: {1099.99: reject, 1100: approve}}
  - {feature: members, read: outputs.needed, expect: {1: 500, 2: 800, 3: 950, 4: 1100, 5: 1190}}
  - {feature: pti, read: outputs.needed, expect: {0.42: 1100, 0.4201: 1320}}
