application:
  loan: {amount: 320000, currency: USD, term_months: 360}
  applicants: [{credit_score: 780}, {credit_score: 700}]
  collateral: {value: 400000}
  attributes: {occupancy: home}

cases:
  - name: the lower score prices the loan, and the fee raises the APR
    expect: {outcome: approve, outputs.fee_share: 0.015, offer.upfront_fee: 4800, offer.apr: ~0.0614}
  - name: a property to let costs more
    set: {attributes.occupancy: let}
    expect: {offer.upfront_fee: 12800}
  - name: beyond the grid, the largest loan on it is offered
    set: {loan.amount: 390000}
    expect: {outcome: reject, reasons: [ltv_too_high], counter_offer.amount: 380000, counter_offer.upfront_fee: 6650}
  - name: one unknown score leaves the loan unpriced
    set: {applicants.1.credit_score: null}
    expect: {outcome: refer, reasons.0.fields: ["applicants[1].credit_score"], offer: null}
  - name: another kind of occupancy is invalid
    set: {attributes.occupancy: Home}
    expect: {error: invalid_application}

edges:
  - {feature: loan_amount, given: {ltv: 0.5}, expect: {800000: approve, 800001: reject}}
  - {feature: term_months, expect: {360: approve, 361: reject}}
  - {feature: lowest_score, expect: {639: reject, 640: approve}}
  - {feature: ltv, expect: {0.95: approve, 0.9501: reject}}
  - feature: lowest_score
    read: outputs.fee_share
    expect: {679: 0.0225, 680: 0.015, 719: 0.015, 720: 0.00875, 759: 0.00875, 760: 0.00375}
  - feature: ltv
    set: {attributes.occupancy: let}
    read: outputs.fee_share
    expect: {0.6: 0.01125, 0.6001: 0.0175, 0.75: 0.0175, 0.7501: 0.04, 0.85: 0.04, 0.8501: 0.0425}
  - {feature: amount_advanced, expect: {0: reject, 0.01: approve}}
