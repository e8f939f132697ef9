application:
  loan: {amount: 250000, currency: USD, term_months: 360}  # 1,498.88 a month
  applicants: [{credit_score: 660, job_years: 2, incomes: [{type: salary, amount: 5000, per: month}]}]
  household: {debt_payments_monthly: 300, property_tax_annual: 2400}

cases:
  - name: with no factor, housing costs of 34% are too high
    expect: {outcome: reject, reasons: [gds_too_high], reasons.0.limit: 0.3, counter_offer.amount: 216000}
  - name: three payments in savings widen the limits
    set: {attributes.savings: 4500}
    expect: {outcome: approve, outputs: {factors: 1, limits: {housing: 0.36, total: 0.46}}}
  - name: a smaller loan can earn a factor that the larger one lacks
    set: {attributes.savings: 4400}
    expect: {outcome: reject, outputs.factors: 0, counter_offer.amount: 244000}
  - name: two factors widen them further
    set: {attributes.current_rent: 1450, applicants.0.job_years: 5, loan.amount: 253000}
    expect: {outcome: approve, outputs.limits.housing: 0.4}

edges:
  - {feature: loan_amount, given: {gds: 0.2, tds: 0.2}, expect: {600000: approve, 600001: reject}}
  - {feature: term_months, given: {factors: 1}, expect: {360: approve, 361: reject}}
  - {feature: lowest_score, given: {factors: 1}, expect: {599: reject, 600: approve}}
  - {feature: gds, given: {factors: 1}, expect: {0.3599: approve, 0.36: reject}}
  - {feature: tds, given: {factors: 1}, expect: {0.4599: approve, 0.46: reject}}
