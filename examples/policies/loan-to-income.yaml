# Illustrative: limits on loan-to-income and loan-to-value by kind of buyer. The figures are invented.
format: 1
product: loan_to_income
currency: EUR
loan: {max_amount: 1500000, max_term_months: 420, amount_step: 1000}
pricing: {fixed_rate: 0.04, apr: eu}

attributes:
  buyer: {one_of: [first_time, mover, landlord]}

formulas:
  lti: loan_amount / yearly_income
  age_at_end: max(applicants.age) + term_months / 12

tables:
  income_multiple:
    inputs: [attributes.buyer, lti]
    outputs: [outcome, reason]
    hit: first
    rules:
      - ['"landlord"', "-", approve, "-"]
      - ['"first_time"', "<= 4", approve, "-"]
      - ['"mover"', "<= 3.5", approve, "-"]
      - ["-", "<= 4.5", refer, above_usual_multiple]  # an underwriter may make an exception
      - ["-", "-", reject, loan_too_large_for_income]
  max_ltv:
    inputs: [attributes.buyer]
    rules:
      - ['"first_time", "mover"', 0.9]
      - ['"landlord"', 0.7]

rules:
  - {feature: ltv, up_to: {feature: max_ltv}, otherwise: reject, reason: ltv_too_high}
  - {feature: age_at_end, up_to: 70, otherwise: reject, reason: ends_too_late}

outputs: [lti]

reasons:
  above_usual_multiple: {message: The loan is a higher multiple of your income than we usually lend.}
  loan_too_large_for_income:
    message: The loan is too large for your income.
    form_c1: Income insufficient for amount of credit requested
  ends_too_late: {message: The loan would end later in life than we allow.}
